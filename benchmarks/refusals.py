"""A refusal with its advice, beside the bake of the duration that it offers."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from fastest import refused
from stopwatch import Row, best_times, fresh_scene, scenes

import pathpace

SETTINGS = {
    "laps": 2,
    "corner_radius": 3,
    "profile": "ease",
    "waypoints": [{"at": "40%", "hold": 1}],
    "max_pan": "30 deg/s",
    "max_cornering": 4,
    "slow_for_limits": True,
}
CASES = {
    "on hills": {"ground": "Ground"},
    "with an offset": {"offset": (1, 1)},
    "with max_jerk": {"max_acceleration": 3, "max_jerk": 5},
}


def heptagon(more: dict[str, Any], duration: float) -> Callable[[], object]:
    camera, _ = fresh_scene()
    angles = np.arange(7) * 2 * np.pi / 7
    path = scenes.poly(10 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(7)]), cyclic=True)
    scenes.terrain(lambda x, y: 0.8 * np.sin(x / 4) * np.cos(y / 5))
    return partial(pathpace.bake, camera, path, duration=duration, **SETTINGS, **more)


def offered_duration(more: dict[str, Any]) -> float:
    try:
        heptagon(more, 17)()
    except pathpace.PathpaceError as error:
        return float(re.findall(r"a duration of ([\d.]+) s", str(error))[0])
    raise AssertionError("the bake must be refused")


def measure() -> Iterator[Row]:
    for name, more in CASES.items():
        refusal, success = best_times(
            lambda more=more: refused(heptagon(more, 17), " or max_"),
            partial(heptagon, more, offered_duration(more)),
            rounds=3,
        )
        work = f"Refuse two laps of a heptagon {name}"
        yield Row(work, "the nearest bake that succeeds", refusal / success, "at most 5 times as long")
