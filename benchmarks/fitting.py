"""What fitted keys and a long NURBS cost."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from baking import SHORT, bake
from stopwatch import Row, best_times, fresh_scene, scenes

POINTS = 10_000
FIT = {"keys": "fit", "profile": "ease", "bank": 1}


def winding(count: int) -> np.ndarray:
    angle = np.arange(count) * 0.3
    return np.column_stack([3 * angle, 4 * np.sin(angle), np.cos(0.7 * angle)])


def long_bezier() -> tuple[Any, Any]:
    camera, rail, points = fresh_scene()[0], scenes.curve("Track"), winding(POINTS)
    controls, reach = rail.data.splines.new("BEZIER").bezier_points, np.gradient(points, axis=0) / 3
    controls.add(POINTS - 1)
    for name, values in (("co", points), ("handle_left", points - reach), ("handle_right", points + reach)):
        controls.foreach_set(name, values.ravel())
    return camera, rail


def long_nurbs(weights: np.ndarray | None) -> Callable[[], tuple[Any, Any]]:
    return lambda: (fresh_scene()[0], scenes.nurbs(winding(POINTS), weights, endpoint=True, name="Track"))


def measure() -> Iterator[Row]:
    plain, time = best_times(bake(SHORT), bake(SHORT, more=lambda _: FIT), rounds=25)
    yield Row(
        "Bake 250 frames with fitted keys, ease and bank", "a plain bake", time / plain, "at most 10 times as long"
    )

    kinds = {"": None, ", with uneven weights": np.random.default_rng(0).uniform(0.5, 2, POINTS)}
    bezier, *times = best_times(
        bake(SHORT, long_bezier), *(bake(SHORT, long_nurbs(weights)) for weights in kinds.values()), rounds=5
    )
    for kind, time in zip(kinds, times, strict=True):
        work = f"Bake 250 frames on a NURBS of 10,000 points{kind}"
        yield Row(work, "a Bezier of as many", time / bezier, "at most 3 times as long")
