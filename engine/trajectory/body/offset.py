"""The body of a rider with an offset. Its pace is set on the path, and its limits hold on its own track."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...caches import Cache
from ...geometry.bends import Bends
from ...geometry.corner_arcs import CornerArcs, Swings
from ...geometry.path import Path
from ...geometry.route import Route
from ...inputs import ParentSpace, SceneSamples, TimingInputs
from ...numerics.arrays import Array, clip, cross, dot, norm, rotate, subdivided
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import Track
from ...settings import Settings
from ...timing.limits.peaks import Peaks
from ...timing.problem import MoveProblem, TimingProblem, TimingSolution
from ...timing.rider_track import RiderTrack, fitted_track
from ...timing.solver import profile_solution, within_limits
from ...timing.timing import Peak, Timing
from ...timing.waypoints.itinerary import itinerary
from ...timing.waypoints.short_legs import with_time_to_turn
from ..aim.aiming import orient_on_path
from ..aim.cues import Subjects
from ..aim.roll import find_vertical
from ..breakpoints import CORNER_FRAMES, Breakpoints
from ..trajectory import Trajectory
from ..vehicle.ride import offset
from .on_path import PathBody, reversal_notices
from .path_frames import PathFrames

PROBE_FRAMES = 500  # or more, for many pieces: the length of the even move on which the track is measured
MIN_PIECES = 32
NO_SWING = 1e-4  # of the offset

_LAST = Cache[tuple[Swings | None, RiderTrack | None]](1)  # a move is timed again for each remedy that is tried


@dataclass(frozen=True, eq=False, kw_only=True)
class OffsetBody(PathBody):
    """`timing` is that of the rider's place on the path. If the offset never turns, the rider's own is the same."""

    swings: Swings | None = None
    track: RiderTrack | None = None
    track_timing: Timing | None = None

    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return isinstance(inputs.path, Path) and any(settings.offset)

    @classmethod
    def timed(cls, problem: MoveProblem) -> "PathBody":
        assert isinstance(problem, TimingProblem)
        settings = problem.settings
        plain = None if settings.profile.rides_limits else profile_solution(problem)
        stops = [stop.distance for stop in itinerary(problem)] if problem.has_stops or not plain else [0.0]
        span = plain.timing.extent if plain else (min(stops), max(stops))
        swings, track = _measured(problem, span, stops)
        if track is None:
            wanted = plain or profile_solution(problem)
        elif plain:
            wanted = replace(plain, timing=track.timing_on_track(plain.timing), on_route=plain.timing)
        else:
            wanted = _solved_on(track, problem)
        solution, peaks = within_limits(problem.on(track) if track else problem, wanted)
        timing = solution.on_route or (track.timing_on_route(solution.timing) if track else solution.timing)
        notices = solution.notices + reversal_notices(problem.route, timing, settings)
        own = {"swings": swings, "track": track, "track_timing": solution.timing if track else None}
        return cls(problem.inputs, settings, timing, peaks, solution.arrivals, notices, solved=problem, **own)

    @property
    def rider_timing(self) -> Timing:
        return self.track_timing or self.timing

    @cached_property
    def arcs(self) -> CornerArcs | None:
        return self.swings and CornerArcs.of(self.bends, self.swings)

    def breakpoints(self, with_turns: bool) -> list[Breakpoints]:
        edges = [Breakpoints.at(self.frames_passing(self.arcs.edges)[0])] if self.arcs else []
        return [*super().breakpoints(with_turns), *edges]

    @property
    def corner_frames(self) -> Array:
        sharp = self.bends.corners & ~self.route.path.joints.reversal
        return self._frames_at_joints(sharp & (self.swings.radius == 0) if self.swings else sharp)

    def cornering(self, frames: Array) -> Array:
        if self.track is None:
            return super().cornering(frames)
        timing, seconds = self.rider_timing, self.clock.seconds(frames)
        curvature = np.interp(timing.distance(seconds), self.track.sample_distances, self.track.sampled_curvature)
        return timing.speed(seconds) ** 2 * curvature

    def _frames_on(self, route: Route, bends: Bends, scale: float) -> PathFrames:
        if (arcs := self.swings and CornerArcs.of(bends, self.swings, scale)) is None:
            return super()._frames_on(route, bends, scale)
        before, after = self._turn_lengths(route, bends, scale)
        before[arcs.joint] = after[arcs.joint] = 0.0
        return ArcFrames(route, bends, self.settings, (before, after), arcs)


class ArcFrames(PathFrames):
    """The frames of the anchors from which the offset is measured."""

    def __init__(
        self, route: Route, bends: Bends, settings: Settings, turns: tuple[Array, Array], arcs: CornerArcs
    ) -> None:
        super().__init__(route, bends, settings, turns)
        self._arcs = arcs

    def at(self, distance: Array) -> tuple[Array, Array, Array, Array | None]:
        route = self.route
        along, near, shift, axis, angle = self._arcs.anchors(route.on_path(distance))
        position, forward, ahead, tilt = super().at((along - route.origin) * route.direction)
        position[:, near] += shift
        forward[:, near] = rotate(forward[:, near], axis, angle)  # which is `ahead` too, unless that looks ahead
        return position, forward, ahead, tilt


def _solved_on(track: RiderTrack, problem: TimingProblem) -> TimingSolution:
    """Solve a profile that rides its limits along the track. The legs between views are judged on the route."""
    originals: dict[Timing, Timing] = {}

    def solve(problem: TimingProblem) -> TimingSolution:
        solution = problem.settings.profile.solve(problem.on(track))
        originals[on_route := track.timing_on_route(solution.timing)] = solution.timing
        return replace(solution, timing=on_route)

    solution = with_time_to_turn(problem, solve)
    return replace(solution, timing=originals[solution.timing], on_route=solution.timing)


def _measured(
    problem: TimingProblem, span: tuple[float, float], stops: list[float]
) -> tuple[Swings | None, RiderTrack | None]:
    """Return how the offset swings at corners, and the rider's track, over a span of route distances."""
    route, settings = problem.route, problem.settings
    # An end that differs only by a solver's rounding is the same.
    low, high = (next((each for each in (0.0, route.length) if abs(end - each) <= route.slack), end) for end in span)
    if high - low <= route.slack:
        return None, None

    def measured() -> tuple[Swings | None, RiderTrack | None]:
        probe = Probe(problem, low, high)
        swings = probe.swings(np.array(stops)) if problem.bends.corners.any() and not settings.wheelbase else None
        return swings, replace(probe, corner_swings=swings).track()

    # Of the settings that shape the track, a remedy changes only the corner radius, and with it the route.
    return _LAST.get((route, settings.offset, low, high, *stops), measured)


@dataclass(frozen=True, eq=False)
class Probe:
    """An even move over a span of the route, in the scene of the first frame, that shows where the rider is."""

    problem: TimingProblem
    low: float
    high: float
    corner_swings: Swings | None = None

    def swings(self, stops: Array) -> Swings | None:
        route, bends, joints = self.problem.route, self.problem.bends, self.problem.route.path.joints
        lap, slack = route.path.length, route.slack
        laps = route.path.closed and self.high - self.low >= lap - slack
        corners = np.flatnonzero(bends.corners)
        distance, which = route.passes(
            joints.distance[corners],
            self.low + slack,
            min(self.high + (slack if laps else -slack), self.low + lap + slack),
        )
        if len(which) == 0:
            return None
        joint, gap = corners[which], 1.2 * CORNER_FRAMES * self._step + 2 * slack
        sides = distance + np.array([[-gap], [gap]])[:: route.direction]
        sides = np.where(laps & (sides > self.high), sides - lap, sides)
        before, after = (self._positions(each) - route.path.position(route.location(each)) for each in sides)
        incoming, outgoing, angle = joints.incoming[:, joint], joints.outgoing[:, joint], joints.angle[joint]
        size, jump = float(np.hypot(*self.problem.settings.offset)), norm(after - before)
        backwards = joints.reversal[joint] & (dot(before, cross(bends.axes(joint), incoming)) > 0)
        inside = ~joints.reversal[joint] & (dot(after - before, incoming + outgoing) < 0)
        radii, flipped = np.zeros(len(joints.piece)), np.zeros(len(joints.piece), bool)
        radii[joint] = (jump > NO_SWING * size) * np.where(inside, -1, 1) * jump / (2 * np.sin(angle / 2))
        flipped[joint] = backwards
        ends = [] if route.whole_laps(self.high - self.low) else [self.low, self.high]
        return Swings(radii, flipped, route.on_path(np.array(ends)), route.on_path(stops), route.direction)

    def track(self) -> RiderTrack | None:
        """Fit the rider's track. Return None if it is only a shifted copy of the route."""
        route, settings, arcs = self.problem.route, self.problem.settings, self._body.arcs
        edges = np.append(arcs.places(route.path.edges), arcs.edges) if arcs else route.path.edges
        inner = route.passes(edges, self.low + route.slack, self.high - route.slack)[0]
        breaks = np.concatenate([[self.low], inner[np.diff(inner, prepend=-np.inf) > route.slack], [self.high]])
        breaks = subdivided(breaks, np.ceil(np.diff(breaks) * MIN_PIECES / (self.high - self.low)))
        samples = subdivided(breaks, 3)
        offsets = self._positions(samples) - route.path.position(route.location(samples))
        if np.ptp(offsets, axis=1).max() <= 1e-6 * np.hypot(*settings.offset):
            return None
        curve = fitted_track(self._positions, breaks, 1e-10 * route.path.length)
        return RiderTrack(curve, _polygon_rounding(route, self.problem.bends, arcs), settings.corner_angle)

    def _positions(self, distance: Array) -> Array:
        frames = self._body.frame_start + (distance - self.low) / self._step
        return self._trajectory.without_layers(frames).position

    @cached_property
    def _step(self) -> float:
        """The distance that it travels in a frame."""
        path, length = self.problem.route.path, self.high - self.low
        return length / max(PROBE_FRAMES, min(4 * len(path.straight) * length / path.length, 200 * PROBE_FRAMES))

    @cached_property
    def _body(self) -> OffsetBody:
        inputs, settings = self.problem.inputs, self.problem.settings
        # Bank and a target's horizon depend on the time, which is not known yet.
        known = settings.horizon != "target" and (settings.horizon != "center" or inputs.center is not None)
        settings = replace(settings, bank=0.0, smoothing=0.0, horizon=settings.horizon if known else "level")
        speed, none = self._step * inputs.clock.fps, Peak(0.0, 0.0)
        timing = Timing(Piecewise.of([self.low, self.high], (self.high - self.low) / speed))
        peaks = Peaks(Peak(speed, 0.0), none, none, none)
        settings = settings if known else replace(settings, center=None)
        return OffsetBody(inputs, settings, timing, peaks, solved=self.problem, swings=self.corner_swings)

    @cached_property
    def _trajectory(self) -> Trajectory:
        body, center = self._body, self.problem.inputs.center
        settings, identity = body.settings, np.eye(4)[:3, :, None]
        targets = {}
        if settings.center and center is not None:
            targets[settings.center] = Track(np.concatenate([identity[:, :3], center[:, None]], axis=1))
        world = ParentSpace(Track(identity), Track(identity[:, :3]), np.ones(3), np.zeros(3), "XYZ", "Y", "Z")
        breakpoints = Breakpoints.merged(body.frame_start, body.frame_end, *body.breakpoints(with_turns=True))
        samples, subjects = SceneSamples(world, targets=targets), Subjects.of(settings, {})
        return offset(
            orient_on_path(find_vertical(Trajectory(body, samples, settings, {}, subjects, breakpoints, body.poses)))
        )


def _polygon_rounding(route: Route, bends: Bends, arcs: CornerArcs | None) -> Callable[[Array], tuple[Array, Array]]:
    """Count a polygon's small kinks as the bend that they stand for, as `Bends` does on the path."""
    path, step = route.path, 1e-6 * route.path.length

    def rounding(distance: Array) -> tuple[Array, Array]:
        along, rate = route.on_path(distance), 1.0
        if arcs:
            rate = (arcs.anchors(along + step).along - arcs.anchors(along - step).along) / (2 * step)
            along = arcs.anchors(along).along
        location = path.location(along if path.closed else clip(along, 0.0, path.length))
        own = path.curvature(location)
        turned = (bends.tangent(location) - path.tangent(location)) * route.direction
        return turned * rate, (bends.curvature(location, own) - own) * rate**2

    return rounding
