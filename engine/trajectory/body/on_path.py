"""The body that travels along a path and faces along it, whether the path is still, moves or deforms."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Notice, rounded_down
from ...geometry.bends import Bends
from ...geometry.ground import GroundPath
from ...geometry.moving_paths import shapes
from ...geometry.path import Path
from ...geometry.rounding import Fillets
from ...geometry.route import Route
from ...geometry.splines import Spline
from ...inputs import Deformation, TimingInputs
from ...numerics.arrays import Array, clip, norm, reject, stays_off_vertical, transformed, unit, wrapped
from ...numerics.tracks import Track
from ...path_steps import apply_path_steps
from ...settings import Settings
from ...settings.places import Place
from ...timing.problem import MoveProblem, TimingProblem
from ...timing.solver import solved
from ...timing.timing import Timing
from ...timing.waypoints.view_stops import PlacedViews
from ...wording import setting
from ..aim.view_track import ViewTrack
from ..breakpoints import ALWAYS, CORNER_FRAMES, NOTICEABLE, Breakpoints
from ..pose import Pose
from .body import Body
from .path_frames import PathFrames, PathUp

MAX_STEEPNESS_SAMPLES = 4096  # with more, checking a wheelbase's steepness costs more than it saves


@dataclass(frozen=True, eq=False, kw_only=True)
class PathBody(Body):
    """A route, and the rider's distance along it over time."""

    solved: TimingProblem

    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return isinstance(inputs.path, Path)

    @classmethod
    def problem(cls, inputs: TimingInputs, settings: Settings) -> MoveProblem:
        return TimingProblem.of(inputs, settings)

    @classmethod
    def timed(cls, problem: MoveProblem) -> "PathBody":
        assert isinstance(problem, TimingProblem)
        (solution, peaks), settings = solved(problem), problem.settings
        notices = solution.notices + reversal_notices(problem.route, solution.timing, settings)
        return cls(problem.inputs, settings, solution.timing, peaks, solution.arrivals, notices, solved=problem)

    @property
    def route(self) -> Route:
        return self.solved.route

    @property
    def bends(self) -> Bends:
        return self.solved.bends

    @property
    def views(self) -> PlacedViews | None:
        return self.solved.views

    @property
    def drawn_path(self) -> Path:
        assert isinstance(self.inputs.path, Path)
        return self.inputs.path

    @property
    def path_motion(self) -> Track | Deformation | None:
        return self.samples and self.samples.path_motion

    @property
    def is_carried(self) -> bool:
        return self.path_motion is not None

    @property
    def loops(self) -> bool:
        return self.route.whole_laps(self.timing.end - float(self.timing.grid[1][0]))

    @property
    def path_length(self) -> float:
        return self.route.path.length

    @property
    def lap_length(self) -> float | None:
        return self.path_length if self.route.path.closed else None

    @property
    def slack(self) -> float:
        return self.route.slack

    def frames_passing(self, along: Array) -> tuple[Array, Array]:
        """Return every frame on which the rider reaches one of these path distances, and which one it is."""
        low, high = self.timing.extent
        distances, which = self.route.passes(along, low - self.route.slack, high + self.route.slack)
        seconds, crossed = self.timing.crossings(distances)
        return self.clock.frames(seconds), which[crossed]

    # Poses

    def poses(self, frames: Array) -> Pose:
        return self.path_poses(frames)

    def path_poses(self, frames: Array) -> Pose:
        if isinstance(motion := self.path_motion, Deformation):
            values = self._deformed.at(frames) * np.ones(len(frames))
            return Pose(frames, values[:3], unit(values[3:6]), unit(values[6:9]), values[9])
        position, forward, ahead, tilt = self._path_frames.at(self.distance(frames))
        if motion is not None:
            matrices = motion.at(frames)
            position = transformed(matrices, position)
            forward, ahead = (unit(transformed(matrices[:, :3], each)) for each in (forward, ahead))
        return Pose(frames, position, forward, ahead, tilt)

    def curvature(self, frames: Array) -> Array:
        if isinstance(motion := self.path_motion, Deformation):
            return self._deformed.at(frames)[10:]
        curvature = self._path_frames.curvature(self.distance(frames))
        return curvature if motion is None else transformed(motion.at(frames)[:, :3], curvature)

    def deformed_poses(self, splines: Sequence[Spline], frames: Array) -> Array:
        first, distance, values = self.route, self.distance(frames), np.zeros((13, len(frames)))
        for samples, path in self._shapes(splines):
            scale = path.length / first.path.length
            route = replace(first, path=path, origin=first.origin * scale, length=first.length * scale)
            path_frames = self._frames_on(route, Bends(path, self.settings.corner_angle), scale)
            position, forward, ahead, tilt = path_frames.at(distance[samples] * scale)
            values[:9, samples] = np.concatenate([position, forward, ahead])
            if tilt is not None:
                values[9, samples] = tilt
            if self.settings.bank:
                values[10:, samples] = path_frames.curvature(distance[samples] * scale) * scale**2
        return values

    def path_up(self) -> Callable[[Pose], Array]:
        route, motion = self.route, self.path_motion
        if isinstance(motion, Deformation):
            track = motion.grid.track(self._deformed_up(motion))
            return lambda pose: unit(reject(track.at(pose.frames), pose.forward))
        frame = PathUp.of(route.path)

        def up(pose: Pose) -> Array:
            location, along = route.location(self.distance(pose.frames)), pose.forward * route.direction
            if motion is None:
                return frame.at(location, along)
            turn = motion.at(pose.frames)[:, :3]
            return unit(transformed(turn, frame.at(location, unit(transformed(turn.swapaxes(0, 1), along)))))

        return up

    @cached_property
    def is_never_steep(self) -> bool:
        (first, last), wheelbase = self.timing.extent, self.settings.wheelbase
        steps = 8 * (last - first) / wheelbase + 64 if wheelbase else 0
        if self.is_carried or steps >= MAX_STEEPNESS_SAMPLES:
            return False
        if wheelbase:
            return stays_off_vertical(self._path_frames.at(np.linspace(first, last, int(steps)))[1])
        return self.route.path.is_never_steep

    def breakpoints(self, with_turns: bool) -> list[Breakpoints]:
        parts = [self._joint_breakpoints(), *super().breakpoints(with_turns)]
        # On a path that deforms, the turns are part of what was sampled.
        if with_turns and not isinstance(self.path_motion, Deformation) and len(edges := self._path_frames.turn_edges):
            parts.append(Breakpoints.at(self.frames_passing(edges)[0]))
            if lead := self.settings.look_ahead:  # the aim has a kink as that point passes a corner
                before = self.route.path.joints.distance[self.bends.corners] - lead * self.route.direction
                parts.append(Breakpoints.at(self.frames_passing(before)[0]))
        return parts

    def _joint_breakpoints(self) -> Breakpoints:
        joints, step = self.route.path.joints, self.peaks.max_speed.value / self.clock.fps
        (frames, which), (metres, radians) = self.frames_passing(joints.distance), NOTICEABLE
        miss = joints.angle * (step / 6 / metres) + joints.curvature_jump * (step**2 / 50 / metres)
        weight = np.maximum(miss, joints.curvature_jump * (step / 8 / radians))
        weight[self.bends.corners | joints.reversal] = ALWAYS
        return Breakpoints(frames, weight[which])

    # Places

    def arrivals_at(self, place: Place, what: str, not_before: float) -> Iterator[float]:
        distance, timing = self.route.first_reach(place, what), self.timing
        if lap := self.lap_length:
            distance += max(0, np.ceil((float(timing.distance(not_before)) - self.slack - distance) / lap)) * lap
        # A place within rounding error of a stop is that stop.
        stops = timing.distance(timing.distance.breaks)
        nearest = float(stops[np.abs(stops - distance).argmin()])
        first = timing.first_arrival(nearest if abs(nearest - distance) <= self.slack else distance, not_before)
        if first is not None:
            yield first
            along = self.route.on_path(timing.distance(np.array([first])))
            passes = np.sort(self.clock.seconds(self.frames_passing(along)[0]))
            yield from passes[passes > first].tolist()

    def describe(self, place: Place) -> str:
        return self.route.describe(self.route.first_reach(place, "the place"))

    @cached_property
    def view_track(self) -> ViewTrack | None:
        if self.views is None:
            return None
        passing = self.frames_passing(np.unique(self.views.along))[0]
        return ViewTrack.on_route(self.views, self.clock, self.timing, passing)

    # What warnings and the overlay need

    @property
    def corner_frames(self) -> Array:
        return self._frames_at_joints(self.bends.corners & ~self.route.path.joints.reversal)

    @property
    def reversal_frames(self) -> Array:
        return self._frames_at_joints(self.route.path.joints.reversal)

    @property
    def off_ground_frames(self) -> Array:
        path = self.route.path
        return self.frames_passing(path.off_edge)[0] if isinstance(path, GroundPath) else np.array([])

    def review(self) -> tuple[Notice, ...]:
        """Warn if the rider passes a corner whose legs have no room for `corner_radius`."""
        settings, drawn, taken = self.settings, self.drawn_path, self.route.path
        # Smoothing widens the corners again.
        is_rounded = settings.corner_radius and not settings.path_smoothing
        if not is_rounded or (fillets := Fillets.of(drawn, settings.corner_radius, settings.corner_angle)) is None:
            return ()
        tight = np.flatnonzero(fillets.radius < 0.99 * settings.corner_radius)
        if len(tight) == 0:
            return ()
        order = drawn.point_distances.argsort()
        before = np.concatenate([[0], drawn.point_distances[order], [drawn.length]])
        after = np.concatenate([[0], taken.point_distances[order], [taken.length]])
        frames, which = self.frames_passing(np.interp(drawn.edges[fillets.piece[tight]], before, after))
        if len(frames) == 0:
            return ()
        radii, count = fillets.radius[tight[which]], len(np.unique(which)) - 1
        others = f" {count} more corner{'s are' if count > 1 else ' is'} too tight." if count else ""
        message = (
            f"The corner on frame {frames[radii.argmin()]:.0f} has room for a radius of only "
            f"{rounded_down(radii.min()):g} m.{others} Move the points there apart, or use a smaller "
            f"{setting('corner_radius')}."
        )
        return (Notice("tight_corner", message),)

    def outline_frames(self, max_count: int) -> Array:
        along = self.route.path.samples.location.distance
        stride = math.ceil(len(along) * (1 + self.timing.travelled / self.path_length) / max_count)
        return self.frames_passing(along[::stride])[0]

    def outline(self, frames: Array) -> Array:
        path = self.route.path
        return path.position(path.approximate_location(self.route.on_path(self.distance(frames))))

    def cornering(self, frames: Array) -> Array:
        return self.speed(frames) ** 2 * norm(self.bends.curvature(self.route.location(self.distance(frames))))

    def _frames_at_joints(self, chosen: Array) -> Array:
        return self.frames_passing(self.route.path.joints.distance[chosen])[0]

    @cached_property
    def _path_frames(self) -> PathFrames:
        return self._frames_on(self.route, self.bends, 1.0)

    def _frames_on(self, route: Route, bends: Bends, scale: float) -> PathFrames:
        """Return the frames on one shape of the path, which is `scale` times as long as the shape that was timed."""
        turns = self._turn_lengths(route, bends, scale) if np.count_nonzero(bends.corners) else None
        return PathFrames(route, bends, self.settings, turns)

    def _turn_lengths(self, route: Route, bends: Bends, scale: float) -> tuple[Array, Array]:
        """Return the distances in metres that each joint's turn extends before and after the joint."""
        corners, path, joints = bends.corners, route.path, route.path.joints
        # A turn ends on its corner. But the move's own ends face along the move, so there the turn stays outside it.
        steps = np.zeros(len(corners))
        steps[corners] = self._longest_steps_near(joints.distance[corners] / scale) * scale
        window = np.where(corners, CORNER_FRAMES * steps + route.slack, 0.0)
        beyond_end = joints.distance - route.on_path(np.array(self.timing.end * scale))
        last = np.abs(wrapped(beyond_end, path.length)) <= route.slack
        early = (last & (not self.loops)) != (route.direction > 0)
        # A turn that is to be smoothed is centred, and wide enough for the samples that are averaged. At a reversal
        # it is wider still, since opposite directions average to zero.
        smoothed = self.settings.smoothing * self.clock.fps
        swing = np.where(joints.reversal, smoothed / 4, min(smoothed / 12, 1)) * steps
        at_start = np.abs(wrapped(joints.distance - route.origin, path.length)) <= route.slack
        swing *= corners & (self.loops | ~(last | at_start))
        lengths = np.diff(path.edges)
        return (
            np.minimum(np.maximum(window * early, swing), lengths[joints.piece - 1] / 2),
            np.minimum(np.maximum(window * ~early, swing), lengths[joints.piece] / 2),
        )

    def _longest_steps_near(self, along: Array) -> Array:
        """Return the greatest distance travelled in one frame, within a second of passing each path distance."""
        if self.timing.speed.controls.size == 1:
            return np.full(len(along), self.peaks.max_speed.value / self.clock.fps)
        frames, which = self.frames_passing(along)
        steps = np.zeros(len(along))
        for shift in (-1, -0.25, 0, 0.25, 1):
            seconds = clip(self.clock.seconds(frames) + shift, 0.0, self.timing.duration)
            np.maximum.at(steps, which, np.abs(self.timing.speed(seconds)) / self.clock.fps)
        return steps

    def _shapes(self, splines: Sequence[Spline]) -> Iterator[tuple[slice, Path]]:
        for samples, shape in shapes(splines, self.route.path.name):
            yield samples, apply_path_steps(shape, self.inputs, self.settings)

    @cached_property
    def _deformed(self) -> Track:
        """The rows of `deformed_poses`: exact on each shape that was read, and cubic between them."""
        motion = self.path_motion
        assert isinstance(motion, Deformation)
        known = motion.poses
        return motion.grid.track(self.deformed_poses(motion.splines, motion.grid.frames) if known is None else known)

    def _deformed_up(self, deformation: Deformation) -> Array:
        """Return the rider's up vector on each frame on which the path's shape was read."""
        frames, frame = deformation.grid.frames, None
        fractions = self.route.on_path(self.distance(frames)) / self.path_length
        along, up = self.path_poses(frames).forward * self.route.direction, np.empty((3, len(frames)))
        for samples, path in self._shapes(deformation.splines):
            frame = PathUp.of(path, frame)
            up[:, samples] = frame.at(path.location(fractions[samples] * path.length), along[:, samples])
        return up


def reversal_notices(route: Route, timing: Timing, settings: Settings) -> tuple[Notice, ...]:
    joints = route.path.joints
    # Views may double back on purpose. That needs a warning only if the rider cannot stop, or has to turn round.
    backs_up = (settings.path_is_views or bool(settings.views)) and not settings.aim.faces_travel
    is_recorded = (settings.profile.is_recorded or settings.aim.is_recorded) and not settings.aim.faces_travel
    if not np.count_nonzero(joints.reversal) or (backs_up and settings.profile.can_wait) or is_recorded:
        return ()
    low, high = timing.extent[0] + route.slack, timing.extent[1] - route.slack
    distances = route.passes(joints.distance[joints.reversal], low, min(high, low + route.path.length))[0]
    if len(distances) == 0:
        return ()
    places = " and at ".join(route.describe(distance) for distance in distances[:4])
    more = f", and in {len(distances) - 4} more places" if len(distances) > 4 else ""
    advice = "Move the views off one line" if settings.path_is_views else "Check its handles there"
    return (Notice("reversal", f"The path doubles back at {places}{more}. {advice}."),)
