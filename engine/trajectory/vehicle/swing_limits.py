"""The limits on a rider whose offset rolls with its bank, or with its target.

That roll depends on the time, so the rider's track is known only once the move is timed. A move that it takes over a
limit is timed again with a speed ceiling there or with a lower limit, or is refused.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...numerics.arrays import TINY, Array, cross, differences, norm
from ...settings import Settings
from ...timing.advice import (
    Refusal,
    change,
    excess_of,
    higher_limits,
    lower_speed,
    other_frame,
    power_of_speed,
    with_unit,
)
from ...timing.limits.peaks import limit_of, needed_limits
from ...wording import setting
from ..aim.aiming import orient_on_path
from ..aim.pan_limit import slowing_ceilings
from ..aim.roll import bank_seconds, faces_travel, find_vertical
from ..trajectory import Attempt, Trajectory
from .ride import offset

MEASURED = "max_speed", "max_acceleration", "max_braking", "max_cornering", "max_jerk"
SLACK = 1e-3
EVENLY_BELOW = 0.8  # of a given limit: if that is not low enough, the roll itself is too quick, so all is slowed
LOWEST = 0.01  # of a given limit
MAX_CEILINGS, CEILING_MARGIN = 8, 0.02  # each lies lower by that much more, so that the attempts end
NEAR_LIMIT = (
    0.9  # of the speed that it allows; above this a ceiling holds the move too, since that will hurry elsewhere
)


def offset_rolls(settings: Settings) -> bool:
    rolls = (settings.bank and faces_travel(settings)) or settings.horizon == "target"
    return bool(rolls and any(settings.offset) and not settings.ground)


def limit_swing(trajectory: Trajectory, attempt: Attempt) -> Attempt | None:
    settings, body = trajectory.settings, trajectory.body
    if not offset_rolls(settings):
        return None
    limits = {name: limit for name in MEASURED if (limit := limit_of(attempt.asked, name))}
    if not limits or body.frame_end - body.frame_start < 4:
        return None
    # Differences magnify a polygon's kinks, so only what the roll adds to them counts.
    level = replace(settings, bank=0.0, horizon="level" if settings.horizon == "target" else settings.horizon)
    frames = np.arange(body.frame_start, body.frame_end)
    values, without = _measured(trajectory, settings, frames), _measured(trajectory, level, frames)
    excess = {name: values[name] / max(limit, without[name].max()) for name, limit in limits.items()}
    if not (broken := [name for name in limits if excess[name].max() > 1 + SLACK]):
        return None
    count = sum(each.setting == "max_cornering" for each in attempt.ceilings)
    if settings.slow_for_limits and broken == ["max_cornering"] and count < MAX_CEILINGS:
        # With a lower limit everywhere, the move would have to hurry between the bends, and would roll quicker still.
        reach = int(bank_seconds(settings) * body.clock.fps / 2)
        nearby = sliding_window_view(np.pad(excess["max_cornering"], (reach, reach + 1)), 2 * reach + 1).max(axis=1)
        factors = np.sqrt(nearby) * (1 + CEILING_MARGIN * (1 + count))
        ceilings = slowing_ceilings("max_cornering", body, frames, factors * (factors > NEAR_LIMIT))
        return attempt._replace(ceilings=attempt.ceilings + ceilings)
    now = {name: limit_of(attempt.settings, name) or limit for name, limit in limits.items()}
    share = min(now[name] / limit for name, limit in limits.items())
    if share < LOWEST or not (settings.profile.rides_limits or settings.slow_for_limits):
        raise _refusal(attempt.asked, {name: float(values[name].max()) for name in broken})
    margin = 1 + SLACK + (1 - share) / 10  # which grows, so that the attempts end
    factors = {name: excess[name].max() * margin if name in broken else 1.0 for name in limits}
    if share < EVENLY_BELOW:
        slowing = max(factors[name] ** (1 / power_of_speed(name)) for name in broken)
        factors = {name: slowing ** power_of_speed(name) for name in limits}
    return attempt._replace(settings=replace(attempt.settings, **{name: now[name] / factors[name] for name in limits}))


def _measured(trajectory: Trajectory, settings: Settings, frames: Array) -> dict[str, Array]:
    """Measure the rider from frame to frame, without its layers and the path's own motion."""
    body, samples = trajectory.body, replace(trajectory.scene_samples, path_motion=None)
    shifted, fps = offset(orient_on_path(find_vertical(Trajectory.of(body, samples, settings)))), body.clock.fps
    velocity = differences(shifted.without_layers(frames).position) * fps
    speed = norm(velocity)
    gain = differences(speed) * fps
    cornering = norm(cross(velocity[:, :-1], velocity[:, 1:])) * 2 * fps / (speed[:-1] + speed[1:] + TINY)
    values = speed, gain, -gain, cornering, np.abs(differences(gain)) * fps
    return dict(zip(MEASURED, values, strict=True))


def _refusal(settings: Settings, peaks: dict[str, float]) -> Refusal:
    needs = needed_limits(settings, peaks)
    name, cause = next(iter(needs)), "horizon" if settings.horizon == "target" else "bank"
    fault = (
        f"The {setting('offset')} rolls with the {setting(cause)}, and so the rider breaks {setting(name)}, "
        f"{with_unit(name, getattr(settings, name))}"
    )
    remedies = [other_frame([]), lower_speed, higher_limits(needs)]
    remedies += [change(f"no {setting('bank')}", bank=0.0)] if settings.bank else []
    return Refusal("limit", fault, remedies, "Give it more time, or use a smaller offset.", excess_of(settings, needs))
