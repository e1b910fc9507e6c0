"""Carries an orbit with its subject, and gives the body of a chase, which is an orbit of no length."""

import numpy as np

from ...errors import PathpaceError
from ...geometry.path import Spot
from ...inputs import TimingInputs
from ...numerics.arrays import Array, norm, transformed, unwrapped
from ...numerics.piecewise import Piecewise, fitting_nodes
from ...numerics.tracks import Track
from ...settings import Settings
from ...timing.limits.peaks import Peaks
from ...timing.problem import MoveProblem
from ...timing.timing import Peak, Timing
from ...wording import choice
from ..aim.directions import NEAR_VERTICAL
from ..aim.moving_averages import smoothed_angles
from ..aim.moving_views import IDENTITY, ComputedTrack
from .body import Body
from .standing import StandingBody

STILL = 1e-9  # metres or radians; a subject that moves less does not carry its orbit


def headings(matrices: Array, axes: Array) -> Array:
    """Return the angles anticlockwise from Y in which a subject faces, from its matrices in order of time.

    They are interpolated where it faces along the vertical. If it always does, it is taken to have pitched there.
    """
    forward, up = np.einsum("ijn,aj->ain", matrices[:, :3], axes)
    known = np.hypot(*forward[:2]) > NEAR_VERTICAL * norm(forward)
    if not known.any():
        forward, known = -up * np.sign(forward[2]), np.ones_like(known)
    angles = unwrapped(np.arctan2(-forward[0, known], forward[1, known]))
    return np.interp(np.arange(len(known)), np.flatnonzero(known), angles)


def orbit_motion(subject: Track, axes: Array | None, body: Body | None = None) -> Track | None:
    """Return the motion of an orbit from where it lies on the first frame. It takes no pitch, roll or scale.

    For an orbit that turns, `axes`, (2, 3), are the subject's local forward and up. A `body` smooths the heading.
    """
    if subject.pieces is None:
        return None
    breaks, turn = subject.pieces.breaks, None
    matrices = subject.at(fitting_nodes(breaks))
    if axes is not None:
        angles = headings(matrices, axes) - headings(subject.first, axes)
        turn = Piecewise.through(breaks, angles) if np.abs(angles).max() > STILL else None
    if turn is None and np.ptp(matrices[:, 3], axis=1).max() < STILL:
        return None
    if (sharp := turn) is not None and body is not None and body.settings.smoothing:
        turn = smoothed_angles(lambda frames: sharp(frames)[None], body, body.settings.smoothing)

    def motion(frames: Array) -> Array:
        angle = np.zeros(len(frames)) if turn is None else turn(frames).ravel()
        cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros(len(frames))
        rotation = np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]])
        shift = subject.at(frames)[:, 3] - transformed(rotation, subject.first[:, 3])
        return np.concatenate([rotation, shift[:, None]], axis=1)

    return ComputedTrack(IDENTITY, subject.pieces, subject.cuts, values_at=motion)


class ChaseBody(StandingBody):
    """A rider that keeps its place relative to a subject, for as long as the move lasts."""

    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return settings.source.stands

    @classmethod
    def timed(cls, problem: MoveProblem) -> "ChaseBody":
        if (profile := problem.settings.profile).shape is None:
            raise PathpaceError(
                "conflicting_settings",
                f"An orbit of single values has no length, so the {choice('profile', profile.name)} has nothing to "
                "pace. Give the orbit a pair of values, or use another profile.",
            )
        spot = problem.inputs.path
        assert isinstance(spot, Spot)
        timing, peaks = Timing.of_speed(Piecewise.of([0.0], problem.time_allowed())), Peaks(*[Peak(0.0, 0.0)] * 4)
        return cls(problem.inputs, problem.settings, timing, peaks, position=spot.position, legs=range(0))

    arrivals_at = Body.arrivals_at
