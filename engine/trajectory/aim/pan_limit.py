"""The limit on how fast the line of sight turns.

Where the aim depends on the place alone, its turn per metre gives a speed ceiling at once, even from a survey: a
timing without any limits. Where it depends on time too, the same ceiling is only an estimate, which each attempt
improves. Where that stalls, a whole turn is slowed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...numerics.arrays import Array, angle_between, clip, differences, norm, subdivided, unit
from ...settings import Settings
from ...settings.places import Subject
from ...settings.rules import ALL_LIMITS
from ...timing.advice import (
    Refusal,
    Works,
    change,
    excess_of,
    higher_limits,
    lower_speed,
    other_frame,
    with_unit,
    with_value,
)
from ...timing.limits.ceilings import SpeedCeiling
from ...timing.problem import MoveProblem
from ...wording import setting
from ..body.body import Body
from ..breakpoints import Breakpoints
from ..pose import Pose, dense_poses, forward_turns
from ..trajectory import Attempt, Trajectory
from .cues import TURN_TIME, look_frames

SLACK = 5e-4  # by which a measured peak may lie over the limit
FINE_TURN = math.radians(0.3)  # between the samples that a ceiling is made from
MIN_SAMPLES = 1000
MAX_ATTEMPTS = 16
FREE_ATTEMPTS = 3  # after which ceilings are only ever lowered, so that they settle
EVEN_ATTEMPTS = 8  # more attempts for slowing evenly, and those within which that must show progress
EVEN_MARGIN = 1.02  # by which a turn is slowed beyond its excess
SMALL_EXCESS = 1.25  # attempts that stall below this have been misled by the sampling, or by the pace nearby
NEARBY_SECONDS = 0.25
AT_REST = "it turns while it is at rest"
TRAVEL_MARGIN = 1.15  # a longer turn to look takes in more of the travel
MAX_TRIAL_SLOWING = 30  # the factor, where slowing is not expected to help
UNLIMITED = 1e3  # times the move's top speed


def first_attempt(settings: Settings, is_static: Callable[[], bool]) -> Attempt:
    """Begin with a survey where that can spare a timing: the move is then slowed for all its limits at once."""
    if settings.max_pan and settings.slow_for_limits:
        others = dict.fromkeys(name for name in ALL_LIMITS if name != "max_pan" and getattr(settings, name))
        if others and not (settings.looks or settings.stops_to_look or settings.smoothing) and is_static():
            return Attempt(settings, replace(settings, **others), is_survey=True)
    return Attempt(settings, settings)


def limit_pan(trajectory: Trajectory, attempt: Attempt) -> Attempt | None:
    if (limit := trajectory.settings.max_pan) is None:
        return None
    by_place, after_survey = _goes_by_place(trajectory), Attempt(attempt.asked, attempt.asked)
    if attempt.is_survey and not by_place:
        return after_survey
    pose = _close_poses(trajectory)
    frames, rates = pose.frames, _rates(trajectory, pose)
    if (excess := rates.max() / limit) <= 1 + SLACK:
        return after_survey if attempt.is_survey else None
    middles, count = (frames[:-1] + frames[1:]) / 2, len(attempt.excesses)
    attempt = attempt._replace(excesses=(*attempt.excesses, excess))
    # An estimate aims lower each time, since it may approach the limit from above and never get there.
    goal = limit * (1 - 2e-4 - min(0.002 * (2**count - 1), 0.002 if by_place else 0.1))
    worst = float(middles[rates.argmax()])
    cause = _fixed_cause(trajectory, worst) or _jump(trajectory, *frames[rates.argmax() :][:2])
    if attempt.is_survey:
        ceilings = _ceilings(trajectory, frames, rates / goal)
        return after_survey if cause else after_survey._replace(ceilings=ceilings, excesses=(excess,))
    settings, in_turn = _with_longer_turns(trajectory, attempt, pose, rates / goal)
    # A longer turn moves the peak, so it takes more attempts to tell whether they get anywhere.
    patience = FREE_ATTEMPTS * (1 if settings.waypoints == attempt.asked.waypoints else 2)
    stalled = count >= MAX_ATTEMPTS or (count > patience and excess - 1 > 0.9 * (attempt.excesses[-3] - 1))
    can_slow = _can_slow(settings)
    if in_turn.any() and not stalled and (count < FREE_ATTEMPTS or not can_slow):
        rates = np.where(in_turn, 0, rates)  # see what the longer turns do first
        if rates.max() <= limit * (1 + SLACK) or not can_slow:
            return attempt._replace(settings=settings)
    elif stalled or not can_slow or (cause and not in_turn[rates.argmax()] and (count or by_place)):
        if can_slow and (evenly := _even_slowing(trajectory, attempt, middles, rates / limit, cause)) is not None:
            return attempt._replace(ceilings=(*attempt.ceilings, *_ceilings(trajectory, frames, evenly)))
        raise _refusal(trajectory, worst, rates.max(), cause, stalled)
    if cause:  # a jump has no finite rate, and slowing by the one that was measured would stop the move
        rates = np.minimum(rates, MAX_TRIAL_SLOWING * goal)
    elif count and by_place:  # what is left are peaks so narrow that the samples see only half of their height
        rates = rates * clip(rates / goal, 1.0, SMALL_EXCESS)
    kept = [each for each in attempt.ceilings if each.setting != "max_pan" or by_place or count >= FREE_ATTEMPTS]
    return attempt._replace(settings=settings, ceilings=(*kept, *_ceilings(trajectory, frames, rates / goal)))


def _even_slowing(trajectory: Trajectory, attempt: Attempt, frames: Array, excess: Array, cause: str) -> Array | None:
    """Return the factor by which to slow down on each frame, or None if slowing cannot remove the worst excess.

    A turn to a look that is given by place lasts as long as the travel to it, so all of that travel is slowed.
    """
    body, settings, excesses = trajectory.body, trajectory.settings, attempt.excesses
    no_progress = len(excesses) > EVEN_ATTEMPTS and excesses[-1] > max(SMALL_EXCESS, 0.9 * excesses[-EVEN_ATTEMPTS])
    if no_progress or len(excesses) > MAX_ATTEMPTS + EVEN_ATTEMPTS or cause not in ("", AT_REST):
        return None
    factors, widths, moving = np.zeros(len(frames)), np.gradient(frames), body.speed(frames) != 0
    turns = np.zeros(len(frames), bool)
    for start, end in _turns_to_places(trajectory):
        own = (frames > start) & (frames < end)
        if (travel := widths[own & moving].sum()) and (worst := excess[own].max()) > 1:
            factors[own] = np.maximum(factors[own], 1 + (worst * EVEN_MARGIN - 1) * widths[own].sum() / travel)
            turns |= own
    if not turns[excess.argmax()] and (cause or excess.max() > SMALL_EXCESS):
        return None
    if len(over := frames[(excess > 1) & ~turns]):
        reach = (NEARBY_SECONDS + settings.smoothing / 2) * body.clock.fps
        nearby = over.searchsorted(frames + reach) > over.searchsorted(frames - reach)
        factors[nearby] = np.maximum(factors[nearby], min(excess[~turns].max(), SMALL_EXCESS) * EVEN_MARGIN)
    return factors


def _turns_to_places(trajectory: Trajectory) -> Iterator[tuple[float, float]]:
    """Yield the first and last frame of each turn that ends with a look given by place."""
    looks = trajectory.settings.looks
    frames = look_frames(trajectory.settings, trajectory.body)
    placed = {frame for frame, look in zip(frames, looks, strict=True) if look.at is not None}
    for cues in filter(None, map(trajectory.cues.get, ("aim", "screen"))):
        yield from (span for span in pairwise(cues.frames.tolist()) if span[1] in placed)


def pan_rates(trajectory: Trajectory) -> tuple[Array, Array]:
    """Return closely spaced frames, and the mean rate of turn between each two, in radians a second."""
    pose = _close_poses(trajectory)
    return pose.frames, _rates(trajectory, pose)


def _close_poses(trajectory: Trajectory) -> Pose:
    """Sample a move `MIN_SAMPLES` times or more, and so closely that it turns by about `FINE_TURN` at most."""
    breakpoints, fps = trajectory.breakpoints, trajectory.body.clock.fps
    # Where a bend begins between two samples, a ceiling would fall too late.
    required = (
        Breakpoints.at(breakpoints.frames) if len(breakpoints.frames) < MIN_SAMPLES / 4 else breakpoints
    ).required_frames
    span = required[-1] - required[0]
    count = max(MIN_SAMPLES, span, span / fps * (trajectory.settings.max_pan or 0) / FINE_TURN)
    if count <= 2 * MIN_SAMPLES:  # then one pass is enough for a move that is near its limit
        pose = trajectory.without_layers(subdivided(required, np.ceil(differences(required) * count / span)))
        if _turns(pose).max() <= 2 * FINE_TURN:
            return pose
    pose = dense_poses(trajectory.poses, required)
    turns = _turns(pose)
    parts = np.maximum(turns / max(FINE_TURN, turns.sum() / 50_000), MIN_SAMPLES * differences(pose.frames) / span)
    return trajectory.without_layers(subdivided(pose.frames, clip(np.ceil(parts), 1, 16)))


def _turns(pose: Pose) -> Array:
    turns = forward_turns(pose)
    if pose.rise is None or pose.focal_length is None:
        return turns
    return np.hypot(turns, differences(np.arctan(pose.rise / pose.focal_length)))  # a shift stands for a pitch


def _rates(trajectory: Trajectory, pose: Pose) -> Array:
    return _turns(pose) / differences(pose.frames) * trajectory.body.clock.fps


def peak_pan(pose: Pose) -> tuple[float, float]:
    """Return the highest rate of turn between poses that are in order, in radians a frame, and its frame."""
    gaps = differences(pose.frames)
    turns = norm(differences(pose.forward)) if pose.rise is None else _turns(pose)
    at = int((turns / np.where(gaps > 1e-3, gaps, np.inf)).argmax())  # over less, it is mostly rounding
    turn, gap = turns.item(at), gaps.item(at)
    angle = 2 * math.asin(min(turn / 2, 1.0)) if pose.rise is None else turn
    return angle / max(gap, 1e-3), pose.frames.item(at) + gap / 2


def _can_slow(settings: Settings) -> bool:
    return settings.profile.rides_limits or settings.slow_for_limits


def _goes_by_place(trajectory: Trajectory) -> bool:
    settings, samples = trajectory.settings, trajectory.scene_samples
    timed = (
        settings.smoothing or settings.stops_to_look or any(len(each.frames) > 1 for each in trajectory.cues.values())
    )
    carried = trajectory.body.is_carried or "ground" in samples.surfaces
    return not (timed or carried or any(track.moves for track in samples.aim_tracks))


def _ceilings(trajectory: Trajectory, frames: Array, excess: Array) -> tuple[SpeedCeiling, ...]:
    # An estimate says little about a stretch that is well within the limit.
    known = _goes_by_place(trajectory) | (excess > 0.7)
    return slowing_ceilings("max_pan", trajectory.body, frames, excess * known)


def slowing_ceilings(name: str, body: Body, frames: Array, excess: Array) -> tuple[SpeedCeiling, ...]:
    """Lower the speed between each two frames by its excess. Return a ceiling for each run in one direction."""
    distance, free = body.distance(frames), UNLIMITED * body.peaks.max_speed.value
    steps = differences(distance)
    speed = np.abs(steps) / differences(frames) * body.clock.fps
    allowed = np.where(excess > 0, np.minimum(speed / (excess + 1e-12), free), free) ** 2
    moving = np.flatnonzero(np.abs(steps) > 1e-12 * body.timing.travelled)
    ceilings = []
    for run in np.split(moving, np.flatnonzero(np.diff(np.sign(steps[moving]))) + 1) if len(moving) else ():
        nodes, cells = np.append(distance[run], distance[run[-1] + 1]), np.pad(allowed[run], 1, "edge")
        order = slice(None, None, 1 if steps[run[0]] > 0 else -1)
        nodes, values = nodes[order], np.minimum(cells[:-1], cells[1:])[order]
        # Beyond the run it says nothing, apart from a margin for the rounding of its ends.
        low, high = nodes[[0, -1]] + np.array([-1, 1]) * body.slack
        nodes = np.concatenate([[low - 1, low, low], nodes, [high, high, high + 1]])
        ceilings.append(SpeedCeiling(name, nodes, np.pad(np.pad(values, 1, "edge"), 2, constant_values=free**2)))
    return tuple(ceilings)


def _with_longer_turns(trajectory: Trajectory, attempt: Attempt, pose: Pose, excess: Array) -> tuple[Settings, Array]:
    """Lengthen each default `turn_time` that is too short. Return the settings, and which frames lie in those turns."""
    frames = (pose.frames[:-1] + pose.frames[1:]) / 2
    settings, body, in_turns = attempt.settings, trajectory.body, np.zeros(len(frames), bool)
    if (cues := trajectory.cues.get("look_at")) is None:
        return settings, in_turns
    # Between two objects the time is that of the travel.
    turning = np.array([False, *((a is None) != (b is None) for a, b in pairwise(cues.values)), False])
    turning, seconds = turning[cues.frames.searchsorted(frames)], body.clock.seconds(frames)
    waypoints = list(settings.waypoints)
    for index, (asked, arrival) in enumerate(zip(attempt.asked.waypoints, body.arrivals, strict=True)):
        time = waypoints[index].turn_time or TURN_TIME * settings.time_scale
        own = turning & (seconds > arrival - time) & (seconds < arrival + asked.hold + time)
        if asked.look_at and asked.turn_time is None and excess[own].max(initial=0) > 1:
            worst = int((excess * own).argmax())
            away = max(arrival - seconds[worst], seconds[worst] - arrival - asked.hold) / time
            share = _share_of_easing(trajectory, pose.taken(np.array([worst, worst + 1])), asked.look_at, away, time)
            if share < 0.5 and _can_slow(settings):
                continue  # a longer turn would only take in more of the travel that is too quick
            waypoints[index] = replace(waypoints[index], turn_time=time * _lengthening(float(excess[worst]), share))
            in_turns |= own
    return replace(settings, waypoints=tuple(waypoints)), in_turns


def _share_of_easing(trajectory: Trajectory, pair: Pose, target: Subject, away: float, turn_time: float) -> float:
    """Estimate how much of the turn between two poses is the easing to a target, and not the travel.

    `away` is the fraction of the `turn_time` that lies between the poses and the stop.
    """
    seen = unit(trajectory.scene_samples.targets[target].at(pair.frames)[:, 3] - pair.position)
    # The angle that is left is a smoothstep of `away`, which gives its relative rate.
    rate = angle_between(seen, pair.forward).mean() * 6 * (1 - away) / (away * (3 - 2 * away) * turn_time + 1e-12)
    return float(rate / _rates(trajectory, pair)[0])


def _lengthening(excess: float, share: float) -> float:
    """Return the factor on a turn's time that removes an excess, if only a share of its rate falls with that time."""
    travel = TRAVEL_MARGIN * (1 - share) * excess
    # Where the travel alone takes most of the limit, the move has to slow down anyway.
    more = share / (1 - travel) if 0 < travel < 0.5 else 1.0
    return min(excess * min(max(more, 1.0), 1.25), 8.0)


def _fixed_cause(trajectory: Trajectory, frame: float) -> str:
    """Name what turns the rider on a frame at a rate that its speed has no part in, if anything does."""
    settings, body, limit = trajectory.settings, trajectory.body, trajectory.settings.max_pan or 0.0
    frames = frame + np.array([-0.01, 0.01])
    if not body.speed(frames).any():
        return AT_REST
    if not settings.smoothing and _turns_a_corner(trajectory, frame):
        return f"the path has a corner there, which {setting('corner_radius')} would round"
    if settings.aim.watches_target and settings.target and not settings.aiming_looks:
        position = trajectory.without_layers(frames[:1]).position
        seen = unit(trajectory.scene_samples.targets[settings.target].at(frames)[:, 3] - position)
        if norm(seen[:, -1] - seen[:, 0]) / 0.02 * body.clock.fps > limit:
            return f"its target {settings.target} crosses the view too fast"
    return ""


def _jump(trajectory: Trajectory, first: float, last: float) -> str:
    """Name the cause if most of the turn between two frames takes under a thousandth of that time."""
    turn = _turns(trajectory.without_layers(np.array([first, last])))[0]
    for _ in range(2):
        turns = _turns(trajectory.without_layers(frames := np.linspace(first, last, 33)))
        if turns.max() < turn / 2:
            return ""
        first, last = frames[turns.argmax() :][:2]
    return "its direction jumps there, as it does where the path has a sharp corner or doubles back"


def _timed_cause(trajectory: Trajectory, frame: float) -> str:
    for name, cause in (
        ("look_at", f"the {setting('turn_time')} of a waypoint is too short"),
        ("aim", "two looks are too close in time"),
    ):
        cues = trajectory.cues.get(name)
        span = 0 if cues is None else int(cues.frames.searchsorted(frame))
        if cues and 0 < span < len(cues.frames) and cues.values[span - 1] != cues.values[span]:
            return cause
    if _turns_a_corner(trajectory, frame):
        return (
            f"the {setting('smoothing')} is too short for a corner of the path, "
            f"which {setting('corner_radius')} would round"
        )
    return "the turn does not come from its own speed"


def _turns_a_corner(trajectory: Trajectory, frame: float) -> bool:
    settings, body = trajectory.settings, trajectory.body
    if not settings.aim.faces_travel or settings.look_ahead or settings.wheelbase:
        return False
    corners = np.append(body.corner_frames, body.reversal_frames)
    return np.abs(corners - frame).min(initial=np.inf) < 2 + settings.smoothing * body.clock.fps / 2


def _more_smoothing(problem: MoveProblem, works: Works) -> str:
    longer = (each for each in (1, 2, 4, 8, 16, 32) if each > problem.settings.smoothing)
    return next(
        filter(None, (change(with_value("smoothing", each), smoothing=float(each))(problem, works) for each in longer)),
        "",
    )


def _refusal(trajectory: Trajectory, frame: float, peak: float, cause: str, stalled: bool) -> Refusal:
    settings, body = trajectory.settings, trajectory.body
    fault = (
        f"On frame {frame:.0f} the line of sight turns at {math.degrees(peak):.4g} deg/s, which breaks "
        f"{setting('max_pan')}, {with_unit('max_pan', settings.max_pan or 0.0)}"
    )
    remedies, excess = [higher_limits({"max_pan": peak * (1 + SLACK)})], excess_of(settings, {"max_pan": peak})
    if cause or stalled:
        fault += f". Slowing down cannot help, since {cause or _timed_cause(trajectory, frame)}"
        remedies += [] if settings.wheelbase else [_more_smoothing]
        refusal = Refusal("limit", fault, remedies, "Give that turn more time, or raise the limit.")
        if cause not in ("", AT_REST):
            refusal.excess, refusal.time_helps = excess, False
        return refusal
    later = np.flatnonzero(body.clock.frames(np.array(body.arrivals)) >= frame).tolist()
    remedies += [other_frame(later), lower_speed]
    return Refusal("limit", fault, remedies, "Give that turn more time.", excess)
