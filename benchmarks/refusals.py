"""A refusal with its advice, beside the bake of the duration that it offers."""

import re
import time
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
    "with hills in its points": {"hills": 1},
    "as a Bezier": {"curve": partial(scenes.auto_bezier, cyclic=True), "hills": 1, "corner_radius": 0},
    "as a NURBS": {"curve": partial(scenes.nurbs, cyclic=True, endpoint=False), "hills": 1, "corner_radius": 0},
    "with path_smoothing": {"hills": 1, "corner_radius": 0, "path_smoothing": 3},
    "with two holds": {"hills": 1, "waypoints": [{"at": "30%", "hold": 0.5}, {"at": "70%", "lap": 2, "hold": 2}]},
    "with a low max_cornering": {"hills": 1, "max_cornering": 1},
    "with look_ahead": {"hills": 1, "look_ahead": 2},
    "with smoothing": {"hills": 1, "smoothing": 1},
    "with an offset that banks": {"hills": 1, "offset": (0, 1.6), "bank": 0.5},
}


def heptagon(more: dict[str, Any], duration: float) -> Callable[[], object]:
    camera, _ = fresh_scene()
    angles, settings = np.arange(7) * 2 * np.pi / 7, SETTINGS | more
    curve, hills = settings.pop("curve", partial(scenes.poly, cyclic=True)), settings.pop("hills", 0)
    path = curve(np.column_stack([10 * np.cos(angles), 10 * np.sin(angles), hills * np.sin(3 * angles)]))
    scenes.terrain(lambda x, y: 0.8 * np.sin(x / 4) * np.cos(y / 5))
    return partial(pathpace.bake, camera, path, duration=duration, **settings)


def offered_duration(more: dict[str, Any]) -> float:
    try:
        heptagon(more, 17)()
    except pathpace.PathpaceError as error:
        return float(re.findall(r"a duration of ([\d.]+) s", str(error))[0])
    raise AssertionError("the bake must be refused")


def measure() -> Iterator[Row]:
    ratios = {}
    for name, more in CASES.items():
        refusal, success = best_times(
            lambda more=more: refused(heptagon(more, 17), " or max_"),
            partial(heptagon, more, offered_duration(more)),
            rounds=3,
            timer=time.process_time,
        )
        ratios[name] = refusal / success
    shown = {name: ratios.pop(name) for name in list(ratios)[:3]}
    shown[f"in the worst of {len(ratios)} other forms"] = max(ratios.values())
    for name, ratio in shown.items():
        work = f"Refuse two laps of a heptagon {name}"
        yield Row(work, "the nearest bake that succeeds", ratio, "at most 5 times as long")
