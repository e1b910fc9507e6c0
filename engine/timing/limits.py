"""The peaks of a move, and whether they keep its limits."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, clip, norm
from ..errors import PathpaceError
from ..settings import SETTINGS, Settings
from ..settings.rules import LIMITS
from .itinerary import Stop, itinerary
from .request import Pace, Request
from .timing import Peak, Timing, peaks_of

SLACK = 1e-6  # a peak that is over by this share is rounding error


class LimitBroken(PathpaceError):
    """A refusal that `advice` completes. `stop` ends the leg at fault."""

    def __init__(self, problem: str, stop: Stop, needs: dict[str, float] | None = None, cure: str = "") -> None:
        super().__init__("limit", problem)
        self.stop, self.needs, self.cure = stop, needs, cure


@dataclass(frozen=True)
class Peaks:
    """Named after the limits. Sudden changes, at a corner or a jump in speed, have no size and are left out."""

    max_speed: Peak
    max_acceleration: Peak
    max_braking: Peak
    max_cornering: Peak

    @classmethod
    def of(cls, request: Request, timing: Timing) -> "Peaks":
        speed, cornering = timing.speed, _cornering_peak(request, timing)
        if speed.controls.size == 1:  # one even speed
            return cls(Peak(abs(speed.controls.item()), 0.0), Peak(0.0, 0.0), Peak(0.0, 0.0), cornering)

        def measures(piece: Array, share: Array) -> Array:
            gain = timing.acceleration.on(piece, share)
            if not timing.only_advances:
                # Just inside the piece, since at rest speed has no sign.
                gain *= np.sign(speed.on(piece, clip(share, 1e-6, 1 - 1e-6)))
            return np.array([np.abs(speed.on(piece, share)), gain, -gain])

        top, rising, falling = peaks_of(speed, measures)
        return cls(top, rising, falling, cornering)


def limit_of(settings: Settings, name: str) -> float | None:
    return getattr(settings, name) or (settings.max_acceleration if name == "max_braking" else None)


def with_unit(name: str, value: float) -> str:
    return f"{value:g} {SETTINGS[name].kind.dimension.symbol}"


def limits_text(settings: Settings) -> str:
    given = [f"{name} {with_unit(name, getattr(settings, name))}" for name in LIMITS if getattr(settings, name)]
    return "within " + " and ".join(filter(None, [", ".join(given[:-1]), given[-1]]))


def check_limits(request: Request, pace: Pace, peaks: Peaks) -> None:
    settings = request.settings
    if sudden := _sudden_change(request, pace.timing, peaks):
        seconds, problem, cure = sudden
        stop = _leg_end(request, pace, seconds)
        raise LimitBroken(
            f"On the way to {stop.name}, on frame {request.frame(seconds):.6g}, {problem}", stop, cure=cure
        )
    broken = {
        name: getattr(peaks, name)
        for name in LIMITS
        if getattr(peaks, name).value > (limit_of(settings, name) or math.inf) * (1 + SLACK)
    }
    if not broken:
        return
    needs: dict[str, float] = {}
    for name, peak in broken.items():
        setting = name if getattr(settings, name) else "max_acceleration"
        needs[setting] = max(needs.get(setting, 0.0), peak.value)
    name, peak = next(iter(broken.items()))
    stop, setting = _leg_end(request, pace, peak.seconds), next(iter(needs))
    when = f", worst on frame {request.frame(peak.seconds):.0f}" if 0 < peak.seconds < pace.timing.duration else ""
    limit = with_unit(name, getattr(settings, setting))
    raise LimitBroken(f"On the way to {stop.name} the move breaks {setting}, {limit}{when}", stop, needs)


def _sudden_change(request: Request, timing: Timing, peaks: Peaks) -> tuple[float, str, str] | None:
    """When a limit is broken by more than any number: the time, the fault and its cure."""
    settings, route, joints = request.settings, request.route, request.route.path.joints
    moving = 1e-3 * peaks.max_speed.value
    if settings.max_acceleration or settings.max_braking:
        seconds, change, _ = timing.jumps()
        gained = np.abs(timing.speed.controls[0, 1:]) > np.abs(timing.speed.controls[-1, :-1])
        jumps = seconds[(np.abs(change) > moving) & (~gained | (settings.max_acceleration is not None))]
        if len(jumps):
            limit = "max_acceleration" if settings.max_acceleration else "max_braking"
            return (
                float(jumps[0]),
                f"the speed jumps, which breaks any {limit}",
                'continuity "speed", or no such limit,',
            )
    if settings.max_cornering:
        low, high = timing.extent
        distances = route.passes(
            joints.distance[request.bends.corners | joints.stalled], low + route.slack, high - route.slack
        )[0]
        seconds, which = timing.crossings(distances)
        if len(at_speed := np.flatnonzero(np.abs(timing.speed(seconds)) > moving)):
            place = route.describe(float(distances[which[at_speed[0]]]))
            cure = 'the profile "fastest", or a waypoint with speed 0 there,'
            return float(seconds[at_speed[0]]), f"the corner at {place} breaks any max_cornering", cure
    return None


def _leg_end(request: Request, pace: Pace, seconds: float) -> Stop:
    stops = itinerary(request) if request.settings.waypoints else [Stop("the start", 0), Stop("the end", 0)]
    return next(
        (stop for stop in stops[1:] if stop.waypoints and pace.arrivals[stop.waypoints[0]] >= seconds), stops[-1]
    )


def _cornering_peak(request: Request, timing: Timing) -> Peak:
    route, survey = request.route, request.route.path.survey
    curvature = norm(request.bends.curvature(survey.spot, survey.curvature))
    if not np.count_nonzero(curvature):
        return Peak(0.0, 0.0)
    # Where the move passes each spot of the survey; on very many laps, only the tightest spots.
    low, high = timing.extent
    spots = np.arange(len(curvature))
    if (most := int(500_000 / (1 + (high - low) / route.path.length))) < len(spots):
        spots = np.argpartition(curvature, -most)[-most:]
    distances, which = route.passes(survey.spot.distance[spots], low, high)
    closely = request.settings.max_cornering is not None or len(timing.speed.widths) > 8
    seconds, crossed = timing.crossings(distances, polished=closely)
    values = timing.speed(seconds) ** 2 * curvature[spots[which[crossed]]]

    def exact(seconds: Array) -> Array:
        return timing.speed(seconds) ** 2 * norm(request.bends.curvature(route.spot(timing.distance(seconds))))

    if closely or len(seconds) < 16:
        inner = clip(timing.grid[0], timing.duration * 1e-4, timing.duration * (1 - 1e-4))
        seconds, values = np.append(seconds, inner), np.append(values, exact(inner))
    if request.settings.max_cornering:
        # A limit is a promise, so look between the samples around the highest of them.
        order = np.argsort(seconds, kind="stable")
        best = np.argsort(values[order])[-32:]
        before, after = (seconds[order][clip(best + side, 0, len(order) - 1)] for side in (-2, 2))
        between = np.linspace(before, after, 130)[1:-1].ravel()
        seconds, values = np.append(seconds, between), np.append(values, exact(between))
    best = int(values.argmax())
    return Peak(float(values[best]), float(seconds[best]))
