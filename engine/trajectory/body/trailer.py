"""Solves a trailer's motion from its hitch's. The track of its axle is the path that is measured.

The track is a tractrix. With the hitch h in bar lengths, the direction u of the bar obeys
u' = h' - u (u · h'). A straight step of h is then a Lorentz boost of the sphere of directions, which is
a 2 by 2 matrix that acts on u as a spinor.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...errors import Notice, PathpaceError
from ...geometry.curves import PiecewiseBezier
from ...geometry.ground import Ground
from ...geometry.path import Path
from ...geometry.route import Route
from ...geometry.splines import Spline
from ...inputs import Clock, TimingInputs
from ...numerics.arrays import Array, clip, dot, norm, reject, resolution, running_sum, subdivided, unit
from ...numerics.averages import moving_average
from ...numerics.piecewise import Piecewise, fitting_nodes
from ...numerics.roots import Which, find_roots
from ...numerics.tracks import SampleGrid
from ...settings import Settings
from ...timing.timing import Timing
from ...wording import setting

PIECES_PER_LENGTH = 16  # of the hitch's way and of the axle's, for each length of the trailer
MAX_PIECES = 100_000
MAX_SETTLING_LAPS = 16
GROUND_SPACING = 0.15  # metres between rays
MAX_RAYS = 20_000


@dataclass(frozen=True, eq=False)
class Trailer:
    """The hitch and the direction from the axle to it, over seconds, and the way and the pace of the axle."""

    hitch: Piecewise
    direction: Piecewise
    route: Route
    timing: Timing
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, given: Route, inputs: TimingInputs, settings: Settings) -> "Trailer":
        """`given` is the route along the move's own path, which says only where the trailer starts."""
        hitch, length = hitch_over_time(inputs, settings), settings.tow
        reaches = np.linalg.norm(np.diff(hitch.controls, axis=0), axis=1).sum(axis=0)
        spacing = max(length / PIECES_PER_LENGTH, reaches.sum() / MAX_PIECES)
        breaks = subdivided(hitch.breaks, np.maximum(np.ceil(reaches / spacing), 1))
        times = fitting_nodes(breaks)
        points, middles = hitch(times), hitch((times[:-1] + times[1:]) / 2)

        assert inputs.leader_forward is not None
        first = _first_direction(given, points, inputs.leader_forward, length)
        directions = bar_directions(points / length, middles / length, first)
        # A loop has no start, so the trailer goes round until it has settled.
        for _ in range(MAX_SETTLING_LAPS if given.path.closed and _loops(hitch) else 0):
            if norm(directions[:, -1] - directions[:, 0]) < 1e-8:
                break
            # A pulled trailer settles towards the end, and a pushed one towards the start.
            first = directions[:, -1 if norm(directions[:, 0] - first) < 1e-10 else 0]
            directions = bar_directions(points / length, middles / length, first)
        notices = _jackknife_notice(inputs.clock.frames(times), points / length, directions)
        if settings.ground:
            odometer = _odometer(hitch)(times)
            directions = _on_ground(Ground.of(inputs), odometer, points, directions, length)

        axle, direction = (Piecewise.through(breaks, each) for each in (points - length * directions, directions))
        cusps = _cusps(axle, direction)
        timing = Timing(_odometer(axle.cut(np.union1d(breaks, cusps))))
        if timing.end <= 10 * resolution(points[:, 0]):
            raise _still_leader(settings)
        path = _track(axle, timing, cusps, max(spacing, 5 * timing.end / MAX_PIECES), given.path.name)
        # The two lengths differ only by the errors of their fits.
        timing = Timing(timing.distance.scaled(path.length / timing.end))
        return cls(hitch, direction, Route(path, {}, 0.0, 1, path.length), timing, notices)

    def on_moving_ground(self, ground: Ground, clock: Clock, length: float) -> "Trailer":
        """Pitch the trailer to the ground as it is on each frame. Its pace stays that on the first frame's ground."""
        breaks = self.direction.breaks
        frames = SampleGrid(*clock.frames(breaks[[0, -1]]).tolist()).breaks
        seconds, times = clock.seconds(frames), fitting_nodes(breaks)

        def level(at: Array) -> Array:
            return unit(reject(self.direction(at), ground.up(self.hitch(at))))

        pitch = _pitch_to_ground(ground.on(frames), seconds, self.hitch(seconds), level(seconds), length)
        directions = _pitched(level(times), ground.up(self.hitch(times)), Piecewise.monotone(seconds, pitch)(times))
        return replace(self, direction=Piecewise.through(breaks, directions))


def hitch_over_time(inputs: TimingInputs, settings: Settings) -> Piecewise:
    assert inputs.pace_track is not None
    if (pieces := inputs.pace_track.pieces) is None:
        raise _still_leader(settings)
    return Piecewise(inputs.clock.seconds(pieces.breaks), pieces.controls)


def _still_leader(settings: Settings) -> PathpaceError:
    return PathpaceError(
        "still_leader",
        f"The leader {settings.leader} does not pull the trailer anywhere during this move's frames. "
        "Animate or bake it first.",
    )


def _first_direction(route: Route, points: Array, facing: Array, length: float) -> Array:
    """Return the direction to the hitch from the path behind it, or the leader's own if the path is out of reach."""
    path, hitch = route.path, points[:, :1]
    away = np.flatnonzero(norm(points - hitch) > 100 * resolution(hitch[:, 0]))
    travel = unit(points[:, away[0]] - hitch[:, 0]) if len(away) else facing
    nearest = path.nearest(hitch, travel * route.direction)
    location = path.location(np.array([nearest]))
    tangent, offset = path.tangent(location)[:, 0], (hitch - path.position(location))[:, 0]
    if not path.closed:  # the hitch may lie beyond an end, from which the path is extended straight
        nearest += tangent @ offset
    # A leader may back up, or never turn, so its facing, its travel and the route's direction vote on what is behind.
    ahead = math.copysign(1, route.direction / 2 + tangent @ (facing + travel))
    along = nearest - ahead * np.linspace(0, 2 * length, 65)
    for _ in range(4):
        beyond = norm(path.position(path.location(along)) - hitch) >= length
        if beyond[0] or not beyond.any():
            return facing if abs(facing @ travel) > 0.5 else travel
        along = np.linspace(along[beyond.argmax() - 1], along[beyond.argmax()], 65)
    return unit(hitch - path.position(path.location(along[:1])))[:, 0]


def _loops(hitch: Piecewise) -> bool:
    """Tell whether the hitch ends where it began, and is under way in the same direction there."""
    ends = hitch.breaks[[0, -1]]
    (start, end), (leaving, arriving) = hitch(ends).T, hitch.derivative()(ends).T
    under_way = min(norm(leaving), norm(arriving)) * ends[1] > _odometer(hitch).controls[-1, -1] / 20
    return bool(norm(end - start) <= 10 * resolution(start) and under_way and unit(leaving) @ unit(arriving) > 0.9)


def _jackknife_notice(frames: Array, points: Array, directions: Array) -> tuple[Notice, ...]:
    folded = dot(travel_directions(points, directions[:, 0]), directions[:, 1:]) < -0.1
    if not folded.any():
        return ()
    message = (
        f"On frame {frames[folded.argmax() + 1]:.0f} the trailer folds by more than a right angle. "
        f"Widen the turn, shorten {setting('tow')}, or back up only along the way that the leader came."
    )
    return (Notice("jackknife", message),)


def _on_ground(ground: Ground, odometer: Array, points: Array, directions: Array, length: float) -> Array:
    """Pitch the trailer about its hitch until the axle is on the ground. Off the edge, it keeps its last pitch."""
    if odometer[-1] <= 0:
        return directions
    even = np.linspace(0, odometer[-1], int(clip(odometer[-1] / GROUND_SPACING, 16, MAX_RAYS)) + 1)
    hitch, free = (np.array([np.interp(even, odometer, row) for row in each]) for each in (points, directions))
    rounded = Piecewise.b_spline(even, moving_average(_pitch_to_ground(ground, even, hitch, free, length), 2, "odd"))
    return _pitched(directions, ground.up(points), rounded(odometer))


def _pitch_to_ground(ground: Ground, nodes: Array, hitch: Array, free: Array, length: float) -> Array:
    """Return the angles by which to pitch the directions `free`. Off the edge, they are interpolated over `nodes`."""
    pitch = np.zeros(len(nodes))
    for _ in range(4):
        axle = hitch - length * _pitched(free, ground.up(hitch), pitch)
        # From a little above, so that an axle just under a bridge's deck finds the deck.
        heights = ground.height(axle) - ground.height_under(axle + ground.up(axle) * min(length / 4, 1.0))
        if not (found := np.isfinite(heights)).any():
            break
        pitch = clip(pitch + np.interp(nodes, nodes[found], heights[found]) / length, -1.0, 1.0)
    return pitch


def _pitched(directions: Array, vertical: Array, angle: Array) -> Array:
    return unit(directions * np.cos(angle) + unit(reject(vertical + 0 * directions, directions)) * np.sin(angle))


def _odometer(position: Piecewise) -> Piecewise:
    """Return the distance that a point has travelled, from its speed at the ends and the middle of each piece."""
    velocity = position.derivative().controls
    start, end = norm(velocity[0]), norm(velocity[2])
    middle = norm(velocity[0] + 2 * velocity[1] + velocity[2]) / 4
    return Piecewise(position.breaks, np.array([start, 2 * middle - (start + end) / 2, end])).integral()


def _cusps(axle: Piecewise, direction: Piecewise) -> Array:
    """Return the times at which the axle changes between rolling forwards and backwards."""
    velocity, times = axle.derivative().controls, axle.breaks.repeat(2)[1:-1]
    speeds = np.column_stack([dot(velocity[end], direction.controls[end]) for end in (0, -1)]).ravel()
    moving = np.flatnonzero(np.abs(speeds) > 1e-4 * np.abs(speeds).max())
    times, speeds = times[moving], speeds[moving]
    at = np.flatnonzero(speeds[:-1] * speeds[1:] < 0)
    cusps = times[at] + np.diff(times)[at] * speeds[at] / (speeds[at] - speeds[at + 1])
    # One that is all but on a break would leave a piece too short to have a speed.
    piece, fraction = axle.locate(cusps)
    return np.where(np.abs(fraction - 0.5) > 0.49, axle.breaks[piece + (fraction > 0.5)], cusps)


def _track(axle: Piecewise, timing: Timing, cusps: Array, spacing: float, name: str) -> Path:
    """Fit a path to the axle's positions, in even pieces between its cusps."""
    least, turns = min(spacing, timing.end) / 100, timing.distance(cusps)
    turns = turns[(np.diff(turns, prepend=0) > least) & (turns < timing.end - least)]
    stops = np.concatenate([[0], turns, [timing.end]])
    edges = subdivided(stops, np.ceil(np.diff(stops) / spacing))
    levels, breaks = fitting_nodes(edges), timing.distance.breaks
    reached = np.maximum.accumulate(timing.distance(breaks))
    piece = clip(reached.searchsorted(levels) - 1, 0, len(breaks) - 2)

    def equations(time: Array, which: Which) -> tuple[Array, Array]:
        return timing.distance(time) - levels[which], timing.speed(time)

    low, high = breaks[piece], breaks[piece + 1]
    times = find_roots(equations, (low + high) / 2, low, high, 1e-10 * timing.end).values
    curve = PiecewiseBezier(edges, Piecewise.through(edges, axle(times)).controls)
    return Path(Spline(curve, edges[[0, -1]]), name)


RETRACED = 2e-3  # radians by which a bar that is guided backwards may miss the direction that it had
LINED_UP = 0.6  # likewise at the start, where it can be set down ready for the push
CHORD = 1 / 256  # bar lengths over which the direction of travel is measured


def bar_directions(points: Array, middles: Array, first: Array) -> Array:
    """Return the bar's direction at each of the points, (3, n), that its front end passes, in bar lengths.

    `middles` lie on the way, midway between the points. Pushing a bar magnifies any error by e for each length, so
    where it backs along the way that it came, it is solved in the stable direction, from the far end.
    """
    # Two straight steps that enclose the same area as the arc make the method one of fourth order.
    corners = middles + (middles - (points[:, :-1] + points[:, 1:]) / 2) / 3
    travel = travel_directions(points, first)
    gears = np.where(dot(travel, np.diff(points)) < 0, -1, 1)
    moved = np.flatnonzero(norm(np.diff(points)) > 0)
    if len(moved):
        gears = gears[moved[np.minimum(moved.searchsorted(np.arange(len(gears))), len(moved) - 1)]]
    along = running_sum(norm(np.diff(points)) * gears)
    directions = np.empty_like(points)
    directions[:, 0] = first
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(gears)) + 1).tolist(), len(gears)]):
        way, bends = points[:, start : end + 1], corners[:, start:end]
        if gears[start] < 0:
            # It ends as it was when last pulled past there. Failing that, as it began a whole lap, or in line.
            before = np.flatnonzero(along[:start] <= along[end])
            last = first if start == 0 and norm(way[:, -1] - way[:, 0]) < CHORD else travel[:, end - 1]
            if len(before):
                pair = slice(before[-1], before[-1] + 2)
                last = np.array([np.interp(along[end], along[pair], row[pair]) for row in directions])
            guided = _integrated(way[:, ::-1], bends[:, ::-1], unit(last))[:, ::-1]
            miss = directions[:, start : start + 1] - guided[:, :1]
            if start == 0 and norm(miss).item() <= LINED_UP:
                directions[:, : end + 1] = guided
                continue
            if norm(miss).item() <= RETRACED:
                directions[:, start : end + 1] = unit(guided + miss * np.exp(along[start : end + 1] - along[start]))
                continue
        directions[:, start : end + 1] = _integrated(way, bends, directions[:, start])
    return directions


def travel_directions(points: Array, first: Array) -> Array:
    """Return the tangent of the way on each step. It starts on the side of `first`, and does not flip at a reversal."""
    odometer = running_sum(norm(np.diff(points)))
    marks = np.flatnonzero(np.diff(odometer // CHORD, prepend=-1))
    chords = np.diff(points[:, marks])
    long = norm(chords) > CHORD / 4
    if not long.any():
        return np.repeat(first[:, None], len(odometer) - 1, axis=1)
    chords = unit(chords[:, long])
    flips = np.append(first @ chords[:, 0] < 0, dot(chords[:, :-1], chords[:, 1:]) < -0.9)
    chords *= np.where(np.cumsum(flips) % 2, -1, 1)
    return chords[:, marks[:-1][long][1:].searchsorted(np.arange(len(odometer) - 1), "right")]


def _integrated(points: Array, corners: Array, first: Array) -> Array:
    """Lead the bar along the polygon that goes from each point by a corner to the next."""
    steps = np.einsum("ijn,jkn->ikn", _boosts(points[:, 1:] - corners), _boosts(corners - points[:, :-1]))
    x, y, z = first.tolist()
    top, bottom = (complex(1 + z), complex(x, y)) if z > 0 else (complex(x, -y), complex(1 - z))
    spinors = [(top, bottom)]
    # Prefix products would round each result differently, and a push magnifies that into jumps.
    for a, b, c, d in zip(*steps.reshape(4, -1).tolist(), strict=True):
        top, bottom = a * top + b * bottom, c * top + d * bottom
        size = abs(top) + abs(bottom)
        top, bottom = top / size, bottom / size
        spinors.append((top, bottom))
    tops, bottoms = np.array(spinors).T
    level = 2 * tops.conj() * bottoms
    return unit(np.array([level.real, level.imag, np.abs(tops) ** 2 - np.abs(bottoms) ** 2]))


def _boosts(steps: Array) -> Array:
    x, y, z = unit(steps) * np.tanh(np.minimum(norm(steps), 16) / 2)  # beyond that, the matrix would be singular
    return np.array([[1 + z, x - 1j * y], [x + 1j * y, 1 - z]])
