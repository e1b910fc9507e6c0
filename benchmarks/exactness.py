"""How far Blender's playback is from the truth, and how few keys it takes. The truth comes from SciPy."""

from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from inversion import ScipyInverse, rail_points
from stopwatch import Row, fcurves, follow_path, fresh_scene, positions

import pathpace


def worst_error(camera: Any, frames: np.ndarray, true: np.ndarray) -> float:
    return float(np.linalg.norm(positions(camera, frames) - true, axis=1).max())


def decimated(error: float) -> Any:
    """A camera with an every-frame bake, after Decimate with this allowed change."""
    camera, rail = fresh_scene()
    pathpace.bake(camera, rail, frame_end=250, aim="none")
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    with bpy.context.temp_override(window=window, area=area):
        bpy.ops.graph.decimate(mode="ERROR", remove_error_margin=error)
    return camera


def key_count(camera: Any) -> int:
    return sum(len(curve.keyframe_points) for curve in fcurves(camera))


def measure() -> Iterator[Row]:
    truth = ScipyInverse(rail_points())
    frames, true = np.arange(1.0, 1001), truth.positions(np.linspace(0, truth.length, 1000))
    camera, rail = fresh_scene()
    follow_path(camera, rail, 1000)
    theirs = worst_error(camera, frames, true)
    pathpace.bake(camera, rail, frame_end=1000)
    ours = worst_error(camera, frames, true)
    work = f"Worst position error on frames ({ours * 1000:.1g} mm beside {theirs * 1000:.0f} mm)"
    yield Row(work, "Follow Path at its default resolution", theirs / ours, "10000 times smaller")

    frames, true = np.linspace(1, 250, 997), truth.positions(np.linspace(0, truth.length, 997))
    pathpace.bake(camera, rail, frame_end=250, aim="none", keys="fit")
    keys, error = key_count(camera), worst_error(camera, frames, true)
    # Decimate's allowed change is not a distance, so try many, and take its fewest keys that are as good.
    tried = (
        (key_count(each), worst_error(each, frames, true)) for each in map(decimated, np.geomspace(1e-5, 1e-2, 40))
    )
    fewest = min(count for count, its_error in tried if its_error <= error)
    work = f"Location keys of a fit to {error * 1000:.2f} mm ({keys} beside {fewest})"
    yield Row(work, "Decimate at the same measured error", fewest / keys, "1 times fewer")
