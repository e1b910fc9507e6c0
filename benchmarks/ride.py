"""What a believable ride costs."""

from collections.abc import Callable, Iterator
from typing import Any

import bpy
import numpy as np
from baking import LONG, bake
from stopwatch import Row, Work, best_times, follow_path, fresh_scene, scenes

import pathpace

FRAMES = 1000


def car_on_hills() -> tuple[Any, Any, Any, list[Any]]:
    """The rider with four wheels, its rail, and a ground of 250,000 faces."""
    car, rail = fresh_scene()
    ground = scenes.terrain(lambda x, y: np.sin(x / 4) * np.cos(y / 5) - 2, 40, 500)
    wheels = [scenes.link("Wheel", parent=car, location=(x, 0, z)) for x in (-0.8, 0.8) for z in (0, -2.7)]
    bpy.context.view_layer.update()
    return car, rail, ground, wheels


def ours() -> Callable[[], object]:
    car, rail, ground, wheels = car_on_hills()
    given = [{"object": wheel, "radius": 0.35} for wheel in wheels]
    return lambda: pathpace.bake(car, rail, frame_end=FRAMES, ground=ground, wheels=given)


def shrinkwrap() -> Callable[[], object]:
    car, rail, ground, wheels = car_on_hills()
    follow_path(car, rail, FRAMES)

    def work() -> None:
        for wheel in wheels:  # timed, since evaluating them builds their tree
            wrap = wheel.constraints.new("SHRINKWRAP")
            wrap.target, wrap.shrinkwrap_type, wrap.distance = ground, "PROJECT", 0.35
            wrap.project_axis, wrap.project_axis_space = "NEG_Z", "WORLD"
            wheel.select_set(True)
        options = {"visual_keying": True, "clear_constraints": True, "channel_types": {"LOCATION", "ROTATION"}}
        bpy.ops.nla.bake(frame_start=1, frame_end=FRAMES, bake_types={"OBJECT"}, **options)

    return work


def with_settings(**settings: Any) -> Work:
    return bake(LONG, more=lambda _: settings)


def measure() -> Iterator[Row]:
    plain, *times = best_times(bake(LONG), with_settings(shake="0.5 deg"), with_settings(footsteps=0.05))
    for name, time in zip(("shake", "footsteps"), times, strict=True):
        yield Row(f"Bake 10,000 frames with {name}", "a plain bake", time / plain, "at most 2 times as long")
    mine, theirs = best_times(ours, shrinkwrap, rounds=3)
    peer = "four Shrinkwraps, Follow Path and nla.bake"
    yield Row("A car of four wheels on 250,000 faces, for 1,000 frames", peer, theirs / mine, "1 times faster")
