"""The position, direction of travel and twist-free up vector at each distance, on one fixed shape of a path."""

from typing import NamedTuple

import numpy as np

from ...errors import PathpaceError
from ...geometry.bends import Bends
from ...geometry.path import Path, PathLocation
from ...geometry.route import Route
from ...numerics.arrays import (
    TINY,
    Array,
    clip,
    cross,
    dot,
    level_up,
    norm,
    reject,
    rotate,
    running_sum,
    smoothstep,
    unit,
    wrapped,
)
from ...numerics.roots import Which, find_roots
from ...settings import Settings
from ...wording import setting
from ..aim.horizon import rolled, transported, twist

FLAT = 0.1  # a loop lies in a plane if its thickness is under this fraction of its width
STEEP = np.cos(np.radians(0.5))  # level is not defined for a direction with more Z than this


class PathFrames:
    """The frames along one shape of the path. `turns` are the metres that each corner's turn takes before and after."""

    def __init__(self, route: Route, bends: Bends, settings: Settings, turns: tuple[Array, Array] | None) -> None:
        self.route, self.bends, self._settings = route, bends, settings
        if settings.wheelbase > route.path.length:
            raise self._too_long()
        self._has_corners = turns is not None
        self.turn_edges = np.array([])  # path distances at which a corner's turn starts or ends, except on the corner
        if turns is not None:
            self._before, self._after = before, after = turns
            distance = route.path.joints.distance
            self.turn_edges = np.concatenate([(distance - before)[before > 0], (distance + after)[after > 0]])

    def at(self, distance: Array) -> tuple[Array, Array, Array, Array | None]:
        """Return the position, forward and look-ahead vectors, each (3, n), and any tilt, at route distances."""
        path, settings, location = self.route.path, self._settings, self.route.location(distance)
        position, tilt = path.position(location), path.tilt(location)
        if settings.wheelbase:
            forward = unit(self._front_axle(distance, position)[1] - position)
        else:
            forward = self._tangent(location) if self.route.direction > 0 else -self._tangent(location)
        ahead = forward
        if settings.look_ahead:
            chord = path.position(self.route.location_past_ends(distance + settings.look_ahead)) - position
            ahead = unit(chord + forward * min(1e-10 * path.length, 1e-6 * settings.look_ahead))
        return position, forward, ahead, None if tilt is None else tilt * self.route.direction

    def curvature(self, distance: Array) -> Array:
        return self.bends.curvature(self.route.location(distance))

    def _tangent(self, location: PathLocation) -> Array:
        tangent, path = self.bends.tangent(location), self.route.path
        if not self._has_corners:
            return tangent
        joints = path.joints
        for side in (0, 1):  # the joint behind, and the one ahead
            joint = location.piece + side - (not path.closed)
            exists = path.closed | ((joint >= 0) & (joint < len(joints.piece)))
            joint %= len(joints.piece)
            past = location.distance - path.edges[location.piece + side]
            reach = (self._before if side else self._after)[joint]
            near = np.flatnonzero(exists & (reach > 0) & (np.abs(past) < reach))
            joint = joint[near]
            done = smoothstep((past[near] + self._before[joint]) / (self._before[joint] + self._after[joint]))
            tangent[:, near] = rotate(tangent[:, near], self.bends.axes(joint), joints.angle[joint] * (done - 1 + side))
        return tangent

    def _front_axle(self, distance: Array, rear: Array) -> tuple[Array, Array]:
        """Find the first point one wheelbase from each rear axle. Return its lead along the path, and its position."""
        route, wheelbase = self.route, self._settings.wheelbase
        front, along, tried = np.empty_like(rear), np.empty_like(rear), np.empty_like(distance)

        def equations(lead: Array, which: Which) -> tuple[Array, Array]:
            location = route.location_past_ends(distance[which] + lead)
            position, tangent = route.path.position(location), route.path.tangent(location) * route.direction
            front[:, which], along[:, which], tried[which] = position, tangent, lead
            chord = position - rear[:, which]
            length = norm(chord)
            # Express the residual as a step along the path, since near a corner the chord hardly grows.
            return (length - wheelbase) / np.maximum(dot(chord, tangent) / (length + TINY), 1e-4), np.ones(len(lead))

        low, high = np.full(len(distance), wheelbase), np.full(len(distance), wheelbase)
        if len(distance) > 512:
            # Solving a few samples first and interpolating them as the initial guess saves most of the work.
            few = np.argsort(distance, kind="stable")[np.append(np.arange(0, len(distance), 24), -1)]
            guess = np.interp(distance, distance[few], self._front_axle(distance[few], rear[:, few])[0])
            high = guess + wheelbase
        else:
            short = np.arange(len(distance))
            while len(short := short[equations(high[short], short)[0] < -1e-9 * wheelbase]):
                low[short] = high[short]
                high[short] += wheelbase / 8
                if high.max() > route.path.length + (0 if route.path.closed else 3 * wheelbase) + wheelbase / 8:
                    raise self._too_long()
            guess = low
        lead = find_roots(equations, guess, low * (1 - 1e-9), high, 1e-6 * wheelbase).values
        return lead, front + along * clip(lead - tried, -wheelbase, wheelbase)

    def _too_long(self) -> PathpaceError:
        path = self.route.path
        return PathpaceError(
            "bad_wheelbase",
            f'The {setting("wheelbase")}, {self._settings.wheelbase:g} m, does not fit "{path.name}", which is '
            f"{path.length:.4g} m long and {np.ptp(path.outline, axis=1).max():.4g} m across. "
            f"Use a shorter {setting('wheelbase')}.",
        )


class PathUp(NamedTuple):
    """A rotation-minimising frame on a path's samples. The twist left after a lap is spread along the lap."""

    path: Path
    up: Array
    left_over: float
    in_plane: bool

    @classmethod
    def of(cls, path: Path, previous: "PathUp | None" = None) -> "PathUp":
        """Find the frame. On a path that deforms, it carries on from that of the `previous` shape."""
        tangent, distance = path.samples.tangent, path.samples.location.distance
        level, following = level_up(tangent), np.roll(tangent, -1, axis=1)
        twists = twist(following, np.roll(level, -1, axis=1), transported(level, tangent, following))
        left_over = 0.0
        if path.closed:
            before = previous.left_over if previous else 0.0
            left_over = before + float(wrapped(twists.sum() - before))
        roll = running_sum(twists[:-1]) - left_over * distance / path.length
        normal, flat = _plane(path) if path.closed else (None, False)
        in_plane = previous.in_plane if previous else flat
        if normal is not None and in_plane:
            # Up is outward on a belt, which is a loop that stands. It is the normal of one that lies.
            goal = cross(tangent, normal) if abs(normal[2, 0]) < 0.5**0.5 else normal * np.sign(normal[2])
            misses = twist(tangent, level, reject(goal, tangent)) - roll
            roll += np.angle(np.exp(1j * misses[:-1]) @ np.diff(distance))
        else:
            roll -= roll[np.argmax(np.abs(tangent[2]) < STEEP)]
        if previous:
            carried = transported(previous.up[:, 0], previous.path.samples.tangent[:, 0], tangent[:, 0])
            step = np.pi / 2 if in_plane else np.pi
            roll += step * np.rint((twist(tangent[:, 0], level[:, 0], carried) - roll[0]) / step)
        return cls(path, rolled(tangent, level, roll), left_over, in_plane)

    def at(self, location: PathLocation, along: Array) -> Array:
        """Return up for riders that face `along`: the path's own direction there, or near it."""
        samples, cuts = self.path.samples, self.up.shape[1] // len(self.path.straight) - 1
        rank = clip(np.floor(location.fraction * cuts), 0, cuts - 1).astype(int)
        first = location.piece * (cuts + 1) + rank
        before, after = (
            transported(self.up.take(each, axis=1), samples.tangent.take(each, axis=1), along)
            for each in (first, first + 1)
        )
        return unit(before + (after - before) * (location.fraction * cuts - rank))


def _plane(path: Path) -> tuple[Array, bool]:
    """Return the normal about which a loop runs anticlockwise, (3, 1), and whether the loop lies in that plane."""
    points = path.outline - path.outline.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(points @ points.T)
    normal = axes[:, :1]
    area = dot(cross(points[:, :-1], points[:, 1:]), normal).sum()
    has_width = variances[1] > 1e-12 * variances[2] + TINY
    return normal * np.copysign(1, area), bool(has_width and variances[0] < FLAT**2 * variances[1])
