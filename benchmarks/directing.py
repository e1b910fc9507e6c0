"""What each way of directing a shot costs, beside a plain bake."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from baking import LONG, SHORT, bake
from stopwatch import Row, Work, best_times, link, view

COUNT = 20
FRAMES = np.linspace(1, LONG, COUNT).round().tolist()
# On the benchmark's rail, each of these binds.
LIMITS = {
    "max_speed": 7,
    "max_acceleration": 4,
    "max_braking": 5,
    "max_cornering": 12,
    "max_jerk": 25,
    "max_pan": "32 deg/s",
}
PACES = {
    "fastest": {"profile": "fastest", "frame_end": None},
    "ease and slow_for_limits": {"profile": "ease", "slow_for_limits": True},
}


def views() -> list[Any]:
    random = np.random.default_rng(0)
    places = [(9 * np.cos(angle), 7 * np.sin(angle), random.uniform(1, 3)) for angle in np.arange(COUNT) * 0.4]
    return [view("View", place, 23 * index, *random.uniform([-20, 24], [20, 85])) for index, place in enumerate(places)]


def subjects() -> list[Any]:
    return [link("Subject", location=(20 * np.cos(angle), 20 * np.sin(angle), 0)) for angle in range(COUNT)]


def looks(name: str, values: Any) -> list[dict]:
    return [{"frame": frame, name: value} for frame, value in zip(FRAMES, values, strict=True)]


def stops_to_look() -> dict:
    return {"waypoints": [{"at": f"{4.5 * n}%", "hold": 2, "look_at": each} for n, each in enumerate(subjects(), 1)]}


SETTINGS: dict[str, Callable[[], dict]] = {
    "20 views": lambda: {"path": views()},
    "screen, in 20 looks": lambda: {"target": subjects()[0], "looks": looks("screen", [(0.3, 0.4), (0.7, 0.6)] * 10)},
    "focal_length, in 20 looks": lambda: {"looks": looks("focal_length", [24, 85] * 10)},
    "dolly_zoom": lambda: {"target": subjects()[0], "dolly_zoom": True},
    "focus_target, in 20 looks": lambda: {"looks": looks("focus_target", subjects())},
    "view, in 20 looks": lambda: {"looks": looks("view", views())},
    "20 stops to look": stops_to_look,
}


def within_limits(pace: dict) -> Work:
    return bake(SHORT, more=lambda _: pace | LIMITS | {"target": link("Subject", location=(14, 10, 1))})


def measure() -> Iterator[Row]:
    works = (bake(LONG, more=lambda _, each=each: each()) for each in SETTINGS.values())
    plain, *times = best_times(bake(LONG), *works)
    for name, time in zip(SETTINGS, times, strict=True):
        yield Row(f"Bake 10,000 frames with {name}", "a plain bake", time / plain, "at most 2 times as long")
    plain, *times = best_times(bake(SHORT), *map(within_limits, PACES.values()))
    for name, time in zip(PACES, times, strict=True):
        yield Row(f"Bake 250 frames with all limits, {name}", "a plain bake", time / plain, "at most 10 times as long")
