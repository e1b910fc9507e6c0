"""Timing without waypoints: one speed shape, scaled to the move's end frame, its speed, or both."""

import math

from ...errors import Notice, PathpaceError, rounded_up
from ...wording import setting
from ..advice import Refusal, other_frame, other_value
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing
from .shapes import Shape, linear


def scaled_pace(problem: TimingProblem) -> TimingSolution:
    settings = problem.settings
    assert settings.profile.shape is not None
    return scaled_to(problem, settings.profile.shape(settings), settings.speed)


def accelerating_pace(problem: TimingProblem) -> TimingSolution:
    return scaled_to(problem, *_acceleration(problem))


def scaled_to(problem: TimingProblem, shape: Shape, top_speed: float | None) -> TimingSolution:
    settings, distance = problem.settings, problem.route.length
    if top_speed is None:
        return TimingSolution(Timing.of_speed(shape.covering(distance, problem.time_allowed())))

    needed = shape.duration(distance, top_speed)
    spare = 0.0 if settings.frame_end is None else problem.time_allowed() - needed
    if abs(spare) <= 1e-6 * needed:
        return TimingSolution(Timing.of_speed(shape.covering(distance, needed + spare)))
    if spare > 0:
        notice = _ends_early(problem, needed, f"At {top_speed:.4g} m/s")
        return TimingSolution(Timing.of_speed(shape.covering(distance, needed)), notices=(notice,))
    timing = Timing.of_speed(shape.over(needed + spare).scaled(top_speed))
    if settings.duration is None:
        given, enough = f"by frame {settings.frame_end:.7g}", f"by frame {math.ceil(problem.frame(needed))}"
    else:
        given, enough = f"in its duration, {settings.duration:.7g} s", f"in {rounded_up(needed, 4):g} s"
    message = (
        f"At {top_speed:.4g} m/s the move stops short: it covers {timing.end:.5g} m of {distance:.5g} m {given}. "
        f"It would reach the end {enough}."
    )
    return TimingSolution(timing, notices=(Notice("stops_short", message),))


def _ends_early(problem: TimingProblem, seconds: float, pace: str) -> Notice:
    settings = problem.settings
    if settings.duration is None:
        when = f"on frame {problem.frame(seconds):.6g}, before {setting('frame_end')}, {settings.frame_end:.7g}"
    else:
        when = f"after {seconds:.4g} s of its duration, {settings.duration:.7g} s"
    return Notice("ends_early", f"{pace} the move reaches its end {when}, and rests there.")


def notices_once_slowed(problem: TimingProblem, plain: TimingSolution, timing: Timing, pace: str) -> tuple[Notice, ...]:
    """Return a solution's notices for a slower timing, for which its warning of when it ends no longer holds."""
    notices = tuple(each for each in plain.notices if each.code != "ends_early")
    if notices != plain.notices and timing.duration < problem.time_allowed() * (1 - 1e-4):
        notices += (_ends_early(problem, timing.duration, pace),)
    return notices


def _acceleration(problem: TimingProblem) -> tuple[Shape, float | None]:
    """Return the "accelerate" shape and its top speed, which is None if the end frame determines the end speed."""
    settings = problem.settings
    first, last, peak = settings.speed_start, settings.speed_end, settings.speed
    last = peak if last is None else last
    if last is None:
        mean = problem.route.length / problem.time_allowed()
        if first > 2 * mean * (1 + 1e-6):
            latest = problem.frame(2 * problem.route.length / first)
            raise Refusal(
                "bad_speed",
                f"From a {setting('speed_start')} of {first:g} m/s the move would have to turn back to last so long",
                [other_value("speed_start", 2 * mean), other_frame([], latest + 1)],
                "Start slower, or end sooner.",
            )
        return linear(first, max(0.0, 2 * mean - first)), None
    end_speeds = f"{setting('speed_start')} and {setting('speed_end')}"
    if max(first, last) == 0:
        raise PathpaceError("bad_speed", f"{end_speeds} are both zero, so nothing would move. Raise one.")
    if peak is not None and not math.isclose(peak, max(first, last), rel_tol=1e-6):
        raise PathpaceError(
            "conflicting_settings",
            f"{setting('speed')} is the move's peak, {peak:g} m/s, but {end_speeds} reach "
            f"{rounded_up(max(first, last)):g} m/s. Leave {setting('speed')} out.",
        )
    return linear(first, last), max(first, last)
