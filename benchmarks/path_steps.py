"""What rounding and smoothing a path cost, beside a plain bake."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from baking import LONG, bake
from stopwatch import Row, best_times, fresh_scene, scenes


def polyline(points: np.ndarray) -> Callable[[], tuple[Any, Any]]:
    return lambda: (fresh_scene()[0], scenes.poly(points, name="Track"))


def measure() -> Iterator[Row]:
    zigzag = np.array([(10 * index, 10 * (index % 2), 0) for index in range(22)])
    track = np.arange(1000)[:, None] * [3, 0, 0] + np.random.default_rng(0).normal(size=(1000, 3)) * [1, 1, 0]
    for name, scene, settings in (
        ("corner_radius, on 20 corners", polyline(zigzag), {"corner_radius": 2}),
        ("path_smoothing", fresh_scene, {"path_smoothing": 5}),
        ("path_smoothing, on 1,000 GPS fixes", polyline(track), {"path_smoothing": 100}),
    ):
        plain, time = best_times(bake(LONG), bake(LONG, scene, lambda _, settings=settings: settings))
        yield Row(f"Bake 10,000 frames with {name}", "a plain bake", time / plain, "at most 2 times as long")
