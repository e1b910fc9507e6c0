"""The lens, shift and depth of field that the rider takes from the cameras of its looks, or else of its views."""

from collections.abc import Callable

import numpy as np

from ...inputs import PICTURE_PATHS
from ...numerics.arrays import Array
from ...numerics.tracks import Track
from ..trajectory import Trajectory
from .cues import Cues
from .moving_views import followed

LENS, SHIFT_X, SHIFT_Y, FOCUS, F_STOP, ORTHO_SCALE = range(len(PICTURE_PATHS))

Blend = Callable[[Array], Array]  # from frames to values


def is_keyed(trajectory: Trajectory, row: int) -> bool:
    samples = trajectory.scene_samples.views
    return samples is not None and PICTURE_PATHS[row] in samples.keyed


def taken_from_views(trajectory: Trajectory, row: int) -> Blend | None:
    """Return a row of `Picture` over time, if the move keys it."""
    if not is_keyed(trajectory, row):
        return None
    if (looks := _cameras_of_looks(trajectory)).values:
        return _eased(looks, row)
    track = followed(trajectory.body, row if row in (F_STOP, ORTHO_SCALE) else LENS)
    assert track is not None
    if row in (SHIFT_X, SHIFT_Y):
        return lambda frames: track.shift(frames)[row - SHIFT_X]
    return track.focus_distance if row == FOCUS else track.focal_length


def given_lens(trajectory: Trajectory) -> Blend | None:
    """Return the focal length that the settings, the looks or the views give, if any do."""
    given, looks = trajectory.cues.get("focal_length"), _cameras_of_looks(trajectory)
    if looks.values and is_keyed(trajectory, LENS) and not trajectory.settings.focal_length:
        lenses = dict(zip(looks.frames.tolist(), looks.values, strict=True))
        if given:
            constants = (Track(np.array([[lens]])) for lens in given.values)
            lenses |= dict(zip(given.frames.tolist(), constants, strict=True))
        return _eased(Cues(np.array(sorted(lenses)), [lenses[frame] for frame in sorted(lenses)]), LENS)
    if given:
        return lambda frames: np.exp(given.eased(frames, np.log(given.values)))
    track = followed(trajectory.body)
    return track.focal_length if track and track.has_lenses else None


def shifted_picture(trajectory: Trajectory, picture: Array, frames: Array, rise: Array | None = None) -> Array:
    """Move the rider's own picture, in the layout of `SceneSamples.camera`, by its views' shift and a pose's `rise`."""
    picture, samples = picture * np.ones(len(frames)), trajectory.scene_samples.views
    for row in (SHIFT_X, SHIFT_Y):
        if samples and (shift := taken_from_views(trajectory, row)):
            picture[row] = shift(frames) * samples.shift_unit * picture[3] - picture[row + 2] / 2
    if rise is not None:
        picture[SHIFT_Y] += rise
    return picture


def shift_y(picture: Array, shift_unit: float) -> Array:
    """Return the camera's Shift Y that gives a picture in that layout."""
    return (picture[2] + picture[4] / 2) / (picture[3] * shift_unit)


def _cameras_of_looks(trajectory: Trajectory) -> Cues:
    samples, looks = trajectory.scene_samples.views, trajectory.cues.get("aim")
    if looks is None or samples is None:
        return Cues(np.zeros(0), [])
    return looks.given([samples.pictures.get(look.view) for look in looks.values])


def _eased(cues: Cues, row: int) -> Blend:
    """Ease between a row of the cues' tracks. All but a shift blend by their logarithm, in which a zoom looks even."""
    if row in (SHIFT_X, SHIFT_Y):
        return lambda frames: cues.blended(frames, lambda track, which: track.at(frames[which])[row])
    return lambda frames: np.exp(cues.blended(frames, lambda track, which: np.log(track.at(frames[which])[row])))
