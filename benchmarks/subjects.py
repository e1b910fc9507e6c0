"""What it costs to size a subject. Blender evaluates on several threads, so these compare processor time."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import bpy
import numpy as np
from baking import SHORT, bake
from stopwatch import Row, Work, best_times, fresh_scene, scenes

import pathpace


def terrain() -> Any:
    return scenes.terrain(lambda x, y: np.sin(x / 4) * np.cos(y / 5), 40, 316)


def sphere() -> Any:
    """Every vertex lies on its convex hull."""
    grid = scenes.terrain(lambda x, y: 0 * x, 2, 316)
    points = np.random.default_rng(0).normal(size=(len(grid.data.vertices), 3))
    grid.data.vertices.foreach_set("co", (points / np.linalg.norm(points, axis=1)[:, None]).ravel())
    return grid


def orbit(subject: Callable[[], Any]) -> Work:
    def work() -> Callable[[], object]:
        camera, thing = fresh_scene()[0], subject()
        bpy.context.view_layer.update()
        return lambda: pathpace.bake(camera, {"orbit": thing}, frame_end=SHORT, subject_size=0.8)

    return work


def measure() -> Iterator[Row]:
    plain, *times = best_times(bake(SHORT), orbit(terrain), orbit(sphere), timer=time.process_time)
    for name, each in zip(("terrain", "sphere"), times, strict=True):
        work = f"An orbit with subject_size round a {name} of 100,000 vertices, for 250 frames"
        yield Row(work, "a plain bake", each / plain, "at most 10 times as long")
