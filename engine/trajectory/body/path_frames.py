"""The rider's position and direction of travel at each distance, for one fixed shape of the path."""

import numpy as np

from ...errors import PathpaceError
from ...geometry.bends import Bends
from ...geometry.path import PathLocation
from ...geometry.route import Route
from ...numerics.arrays import TINY, Array, clip, dot, norm, rotate, smoothstep, unit, wrapped
from ...numerics.roots import Which, find_roots
from ...settings import Settings
from ...timing.timed_path import TimedPath

CORNER_FRAMES = 0.25  # keys cannot represent an instant turn, so a corner takes this many frames, or a few more


class PathFrames:
    """The frames along one shape of the path. `scale` is its length over that of the shape used for timing."""

    def __init__(
        self, route: Route, bends: Bends, timed_path: TimedPath, settings: Settings, scale: float = 1.0
    ) -> None:
        self.route, self.bends, self._settings = route, bends, settings
        if settings.wheelbase > route.path.length:
            raise self._too_long()
        self._has_corners = bool(np.count_nonzero(bends.corners))
        self.turn_edges = np.array([])  # path distances at which a corner's turn starts or ends, except on the corner
        if self._has_corners:
            self._before, self._after = before, after = self._turn_lengths(timed_path, scale)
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

    def _turn_lengths(self, timed_path: TimedPath, scale: float) -> tuple[Array, Array]:
        """Return the distances in metres that each joint's turn extends before and after the joint."""
        route, corners, path, joints = self.route, self.bends.corners, self.route.path, self.route.path.joints
        # A turn ends on its corner. But the move's own ends face along the move, so there the turn stays outside it.
        steps = np.zeros(len(corners))
        steps[corners] = timed_path.longest_steps_near(joints.distance[corners] / scale) * scale
        window = np.where(corners, CORNER_FRAMES * steps + route.slack, 0.0)
        beyond_end = joints.distance - route.on_path(np.array(timed_path.timing.end * scale))
        last = np.abs(wrapped(beyond_end, path.length)) <= route.slack
        early = (last & (not timed_path.loops)) != (route.direction > 0)
        # A turn that is to be smoothed is centred, and wide enough for the samples that are averaged. At a reversal
        # it is wider still, since opposite directions average to zero.
        smoothed = self._settings.smoothing * timed_path.clock.fps
        swing = np.where(joints.reversal, smoothed / 4, min(smoothed / 12, 1)) * steps
        at_start = np.abs(wrapped(joints.distance - route.origin, path.length)) <= route.slack
        swing *= corners & (timed_path.loops | ~(last | at_start))
        lengths = np.diff(path.edges)
        return (
            np.minimum(np.maximum(window * early, swing), lengths[joints.piece - 1] / 2),
            np.minimum(np.maximum(window * ~early, swing), lengths[joints.piece] / 2),
        )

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
            f'The wheelbase, {self._settings.wheelbase:g} m, does not fit "{path.name}", which is {path.length:.4g} m '
            f"long and {np.ptp(path.outline, axis=1).max():.4g} m across. Use a shorter wheelbase.",
        )
