"""The peaks of a move's speed, acceleration and jerk, and whether they keep its limits."""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import joined
from ...numerics.arrays import ROUNDING, Array, clip, in_blocks, norm
from ...numerics.piecewise import Piecewise
from ...settings import Settings
from ...settings.profiles import FASTEST
from ...settings.rules import ALL_LIMITS, LIMITS
from ...wording import option, setting
from ..advice import (
    Refusal,
    Remedy,
    change,
    excess_of,
    higher_limits,
    lower_speed,
    no_limits,
    other_continuity,
    other_frame,
    rounded_corners,
    stop_at,
    with_unit,
    with_value,
)
from ..problem import TimingProblem, TimingSolution
from ..timing import Peak, Timing, peaks_of
from ..waypoints.itinerary import Stop, itinerary

EPSILON = 1e-14  # the rounding of a speed or a time, as a fraction of the greatest


def peak_jerk(timing: Timing, is_sampled: bool, fps: float) -> Peak:
    """Return the greatest jerk. Where the acceleration jumps, that is what is seen from one frame to the next."""
    if timing.speed.controls.size == 1:
        return Peak(0.0, 0.0)
    if is_sampled:
        return jerk_between_frames(timing, fps)
    exact = _within_pieces(timing)
    jumps = np.abs(timing.jumps()[1]).max(initial=0) > 1e-5 * np.abs(timing.speed.controls).max()
    return max(exact, jerk_between_frames(timing, fps)) if jumps or len(acceleration_jumps(timing)) else exact


def acceleration_jumps(timing: Timing) -> Array:
    """Return the times at which the acceleration jumps by more than the error of a solver."""
    seconds, _, jump = timing.jumps()
    top, widths = np.abs(timing.speed.controls).max(), timing.speed.widths
    peak = np.abs(timing.acceleration.controls).max() + top / timing.duration
    return seconds[np.abs(jump) > 1e-4 * peak + EPSILON * top / np.minimum(widths[:-1], widths[1:])]


def _within_pieces(timing: Timing) -> Peak:
    speed, jerk = timing.speed, timing.acceleration.derivative()
    noise = 1e3 * EPSILON * np.abs(speed.controls).max() / speed.widths**2
    # A piece whose speed bends by little more than its rounding says nothing.
    jerk = Piecewise(jerk.breaks, jerk.controls * (np.abs(jerk.controls).max(axis=0) > noise))
    return peaks_of(jerk, lambda *place: np.abs(jerk.on(*place))[None])[0]


def jerk_between_frames(timing: Timing, fps: float) -> Peak:
    step = min(1 / fps, timing.duration / 4)
    jerk = np.abs(np.diff(timing.distance(np.arange(int(timing.duration / step + 1e-9) + 1) * step), 3)) / step**3
    return Peak(float(jerk.max()), (int(jerk.argmax()) + 1.5) * step)


SLACK = 1e-6  # a peak that is over by this fraction is rounding error
RIDING_SLACK = 1e-3  # a move that rides its limits follows a curved one in straight pieces
STEP_SECONDS = 1e-6  # a quicker change of speed is a step


class StopMissed(Refusal):
    """A refusal because the limits do not let the move meet `stop`."""

    def __init__(
        self, fault: str, stop: Stop, remedies: list[Remedy], otherwise: str, excess: float | None = None
    ) -> None:
        super().__init__("limit", fault, remedies, otherwise, excess)
        self.stop = stop


class LimitBroken(StopMissed):
    """A broken limit. `stop` ends the leg at fault, and `needs` holds the limits that the move would keep."""

    def __init__(
        self, fault: str, stop: Stop, needs: dict[str, float] | None = None, excess: float | None = None
    ) -> None:
        remedies = [other_frame(stop.waypoints), lower_speed, higher_limits(needs)]
        super().__init__(fault, stop, remedies, "Give it more time, or leave out a given speed or a limit.", excess)


@dataclass(frozen=True)
class Peaks:
    """The peak of each limited quantity. Corners and jumps in speed have no finite size, and are left out."""

    max_speed: Peak
    max_acceleration: Peak
    max_braking: Peak
    max_cornering: Peak

    @classmethod
    def of(cls, problem: TimingProblem, timing: Timing) -> "Peaks":
        speed, cornering = timing.speed, _cornering_peak(problem, timing)
        if speed.controls.size == 1:  # one even speed
            return cls(Peak(abs(speed.controls.item()), 0.0), Peak(0.0, 0.0), Peak(0.0, 0.0), cornering)

        def measures(piece: Array, fraction: Array) -> Array:
            gain = timing.acceleration.on(piece, fraction)
            if not timing.only_advances:
                # Just inside the piece, since at rest speed has no sign.
                gain *= np.sign(speed.on(piece, clip(fraction, 1e-6, 1 - 1e-6)))
            return np.array([np.abs(speed.on(piece, fraction)), gain, -gain])

        top, rising, falling = peaks_of(speed, measures)
        return cls(top, rising, falling, cornering)


def limit_of(settings: Settings, name: str) -> float | None:
    return getattr(settings, name) or (settings.max_acceleration if name == "max_braking" else None)


def needed_limits(settings: Settings, peaks: dict[str, float]) -> dict[str, float]:
    """Return the value to which each given limit must rise for these peaks. Braking may go by `max_acceleration`."""
    needs: dict[str, float] = {}
    for name, peak in peaks.items():
        given = name if getattr(settings, name) else "max_acceleration"
        needs[given] = max(needs.get(given, 0.0), peak)
    return needs


def limits_text(settings: Settings) -> str:
    given = [with_value(name, getattr(settings, name)) for name in ALL_LIMITS if getattr(settings, name)]
    return "within " + joined(given or ["its speed ceilings"])  # the turns of views set some without any limit


def check_limits(problem: TimingProblem, solution: TimingSolution, peaks: Peaks) -> None:
    settings = problem.settings
    if not problem.ceilings and not settings.max_jerk and not any(getattr(settings, name) for name in LIMITS):
        return
    slack = RIDING_SLACK if solution.rides_limits else SLACK
    # One that rides its limits stops at every corner, and its speed is continuous.
    if not solution.rides_limits and (sudden := _sudden_change(problem, solution, peaks)):
        seconds, fault, remedies = sudden
        stop = _leg_end(problem, solution, seconds)
        fault = f"On the way to {stop.name}, on frame {problem.frame(seconds):.6g}, {fault}"
        raise Refusal("limit", fault, remedies, "Smooth the move there.")
    if not solution.rides_limits and (fault := broken_ceiling(problem, solution.timing)):
        stop = _leg_end(problem, solution, fault[1])
        raise LimitBroken(f"On the way to {stop.name} the move breaks {setting(fault[0])}", stop)
    broken = {
        name: getattr(peaks, name)
        for name in LIMITS
        if getattr(peaks, name).value > (limit_of(settings, name) or math.inf) * (1 + slack)
    }
    if settings.max_jerk and (jerk := _excessive_jerk(problem, solution)):
        broken["max_jerk"] = jerk
    if not broken:
        return
    needs = needed_limits(settings, {name: peak.value for name, peak in broken.items()})
    name, peak = next(iter(broken.items()))
    stop, given = _leg_end(problem, solution, peak.seconds), next(iter(needs))
    when = f", worst on frame {problem.frame(peak.seconds):.0f}" if 0 < peak.seconds < solution.timing.duration else ""
    limit = with_unit(name, getattr(settings, given))
    fault = f"On the way to {stop.name} the move breaks {setting(given)}, {limit}{when}"
    raise LimitBroken(fault, stop, needs, None if solution.rides_limits else excess_of(settings, needs))


def broken_ceiling(problem: TimingProblem, timing: Timing) -> tuple[str, float] | None:
    """Return the setting of one of the problem's ceilings that a timing exceeds, and when it does so most."""
    for ceiling in problem.ceilings:
        seconds = np.union1d(timing.grid[0], timing.crossings(ceiling.distance)[0])
        excess = timing.speed(seconds) ** 2 - ceiling.at(timing.distance(seconds)) * (1 + SLACK)
        if excess.max() > 0:
            return ceiling.setting, float(seconds[excess.argmax()])
    return None


def _excessive_jerk(problem: TimingProblem, solution: TimingSolution) -> Peak | None:
    settings, timing, fps = problem.settings, solution.timing, problem.inputs.clock.fps
    is_sampled = settings.profile.is_sampled or solution.on_route is not None
    peak, limit = peak_jerk(timing, is_sampled, fps), settings.max_jerk or math.inf
    if settings.profile.copies_animation:  # a third difference magnifies the rounding of what was read
        limit += 4 * ROUNDING * max(map(abs, timing.extent)) * fps**3
    return peak if peak.value > limit * (1 + (RIDING_SLACK if solution.rides_limits else SLACK)) else None


def _sudden_change(
    problem: TimingProblem, solution: TimingSolution, peaks: Peaks
) -> tuple[float, str, list[Remedy]] | None:
    """Find a discontinuity that breaks a limit of any size. Return its time, the fault, and what would fix it."""
    settings, route, timing = problem.settings, problem.route, solution.timing
    on_route = solution.on_route or timing

    def noise(seconds: Array) -> Array:
        """Return the speed that the rounding of 32-bit positions and keys can account for at these times."""
        distance = on_route.distance(seconds)
        rounding = route.resolution_at(distance) + ROUNDING * np.abs(distance) * settings.profile.follows_progress
        local = 1e-3 * np.abs(timing.speed(seconds)) + 20 * rounding * problem.inputs.clock.fps
        return np.minimum(local, 1e-3 * peaks.max_speed.value)

    if settings.max_acceleration or settings.max_braking:
        seconds, jump, _ = timing.jumps()
        gained = np.abs(timing.speed.controls[0, 1:]) > np.abs(timing.speed.controls[-1, :-1])
        jumps = seconds[(np.abs(jump) > noise(seconds)) & (~gained | (settings.max_acceleration is not None))]
        if len(jumps):
            limit = "max_acceleration" if settings.max_acceleration else "max_braking"
            remedies = [other_continuity("speed"), no_limits("max_acceleration", "max_braking")]
            return _jump(problem, on_route, float(jumps[0]), "speed", limit, remedies)
    if settings.max_jerk:
        seconds, jump, _ = timing.jumps()
        jumps, what = seconds[np.abs(jump) > noise(seconds)], "speed"
        if len(jumps) == 0 and not settings.profile.is_sampled:
            jumps, what = acceleration_jumps(on_route), "acceleration"
        if len(jumps):
            remedies = [other_continuity("acceleration"), no_limits("max_jerk")]
            return _jump(problem, on_route, float(jumps[0]), what, "max_jerk", remedies)
    if settings.max_cornering:
        distances = problem.sharp_turns(*timing.extent, reversals=False, corners=True)
        seconds, which = timing.crossings(distances)
        if len(at_speed := np.flatnonzero(np.abs(timing.speed(seconds)) > noise(seconds))):
            corner = float(distances[which[at_speed[0]]])
            corner = problem.track.route_distance(corner) if problem.track else corner
            remedies = [
                change(f"the {setting('profile')} {option('profile', 'fastest')}", profile=FASTEST),
                stop_at(corner),
                rounded_corners,
                no_limits("max_cornering"),
            ]
            fault = f"the corner at {route.describe(corner)} breaks any {setting('max_cornering')}"
            return float(seconds[at_speed[0]]), fault, remedies
    return None


def _jump(
    problem: TimingProblem, on_route: Timing, seconds: float, what: str, limit: str, remedies: list[Remedy]
) -> tuple[float, str, list[Remedy]]:
    """Describe a jump. One that the pace on the path does not have comes from the offset."""
    if problem.track and what == "speed":
        times, jump, _ = on_route.jumps()
        if not (np.abs(times - seconds)[np.abs(jump) > 1e-4 * abs(on_route.speed(seconds))] < STEP_SECONDS).any():
            what = f"path's curvature jumps, and with an {setting('offset')} the rider's speed"
            remedies = [
                change(f"the {setting('profile')} {option('profile', 'fastest')}", profile=FASTEST),
                *remedies[1:],
            ]
    return seconds, f"the {what} jumps, which breaks any {setting(limit)}", remedies


def _leg_end(problem: TimingProblem, solution: TimingSolution, seconds: float) -> Stop:
    stops = itinerary(problem) if problem.settings.waypoints else [Stop("the start", 0), Stop("the end", 0)]
    return next(
        (stop for stop in stops[1:] if stop.waypoints and solution.arrivals[stop.waypoints[0]] >= seconds), stops[-1]
    )


def _cornering_peak(problem: TimingProblem, timing: Timing) -> Peak:
    def beside_steps(seconds: Array) -> Array:
        """A step in speed at a step in curvature may be rounded to either side of it."""
        return (timing.speed(seconds + np.array([[-STEP_SECONDS], [STEP_SECONDS]])) ** 2).min(axis=0)

    if track := problem.track:
        seconds, which = timing.crossings(track.sample_distances)
        return _highest(beside_steps(seconds) * track.sampled_curvature[which], seconds)
    route, samples, curvature = problem.route, problem.route.path.samples, problem.bends.sampled_curvature
    if not np.count_nonzero(curvature):
        return Peak(0.0, 0.0)
    # Where the move passes each sample of the path; on very many laps, only the tightest ones.
    low, high = timing.extent
    locations = np.arange(len(curvature))
    if (maximum := int(500_000 / (1 + (high - low) / route.path.length))) < len(locations):
        locations = np.argpartition(curvature, -maximum)[-maximum:]
    distances, which = route.passes(samples.location.distance[locations], low, high)
    closely = problem.settings.max_cornering is not None or len(timing.speed.widths) > 8
    seconds, crossed = timing.crossings(distances, polished=closely)
    has_steps = closely and timing.speed.widths.min() < STEP_SECONDS

    def squared_speed(seconds: Array) -> Array:
        return beside_steps(seconds) if has_steps else timing.speed(seconds) ** 2

    values = squared_speed(seconds) * curvature[locations[which[crossed]]]

    def curvature_at(seconds: Array) -> Array:
        return norm(problem.bends.curvature(route.location(timing.distance(seconds))))

    def exact(seconds: Array) -> Array:
        return squared_speed(seconds) * curvature_at(seconds)

    if closely:
        # In a bend as small as the error of a crossing, a sample's curvature does not go with the speed found for it.
        miss = np.abs(timing.distance(seconds) - distances[crossed]) * curvature[locations[which[crossed]]]
        if len(tiny := np.flatnonzero(miss > 1e-5)):
            values[tiny] = exact(seconds[tiny])
    if closely or len(seconds) < 16:
        inner = clip(timing.grid[0], timing.duration * 1e-4, timing.duration * (1 - 1e-4))
        seconds, values = np.append(seconds, inner), np.append(values, in_blocks(exact, inner))
    if problem.settings.max_cornering:
        # A limit must hold everywhere, so look between the samples around the highest of them.
        order = np.argsort(seconds, kind="stable")
        best = np.argsort(values[order])[-32:]
        before, after = (seconds[order][clip(best + side, 0, len(order) - 1)] for side in (-2, 2))
        between = np.linspace(before, after, 130)[1:-1].ravel()
        seconds, values = np.append(seconds, between), np.append(values, exact(between))
        if has_steps and len(over := np.flatnonzero(values > problem.settings.max_cornering)):
            # Beside a step the speed may follow a steep ceiling, so each side needs its own curvature.
            sides = [clip(seconds[over] + side, 0, timing.duration) for side in (-STEP_SECONDS, STEP_SECONDS)]
            values[over] = np.min([timing.speed(each) ** 2 * curvature_at(each) for each in sides], axis=0)
    return _highest(values, seconds)


def _highest(values: Array, seconds: Array) -> Peak:
    return Peak(float(values.max()), float(seconds[values.argmax()])) if len(values) else Peak(0.0, 0.0)
