"""What a ground that moves costs. Blender evaluates on several threads, so these compare processor time."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import bpy
import numpy as np
from stopwatch import Row, Work, best_times, follow_path, fresh_scene, nla_bake_selected, scenes

import pathpace

FRAMES = 250


def on_hills(rises: bool) -> Work:
    def work() -> Callable[[], object]:
        rider, rail = fresh_scene()
        ground = scenes.terrain(lambda x, y: np.sin(x / 4) * np.cos(y / 5) - 2, 40, 200)
        if rises:
            scenes.key(ground, "location", {1: (0, 0, 0), 125: (0, 0, 1), FRAMES: (0, 0, 0)}, "BEZIER")
        bpy.context.view_layer.update()
        return lambda: pathpace.bake(rider, rail, frame_end=FRAMES, ground=ground)

    return work


def boat_and_sea() -> tuple[Any, Any, Any]:
    boat, rail = fresh_scene()
    sea = scenes.terrain(lambda x, y: 0 * x - 2, 40, 200)
    wave = sea.modifiers.new("Wave", "WAVE")
    wave.height, wave.width, wave.narrowness, wave.speed = 1, 4, 0.5, 0.1
    bpy.context.view_layer.update()
    return boat, rail, sea


def boat() -> Callable[[], object]:
    rider, rail, sea = boat_and_sea()
    return lambda: pathpace.bake(rider, rail, frame_end=FRAMES, ground=sea)


def shrinkwrap() -> Callable[[], object]:
    rider, rail, sea = boat_and_sea()
    follow_path(rider, rail, FRAMES)
    wrap = rider.constraints.new("SHRINKWRAP")
    wrap.target, wrap.shrinkwrap_type = sea, "PROJECT"
    wrap.project_axis, wrap.project_axis_space = "NEG_Z", "WORLD"
    return lambda: nla_bake_selected(FRAMES)


def measure() -> Iterator[Row]:
    still, rigid = best_times(on_hills(False), on_hills(True), timer=time.process_time)
    work = "A ground of 40,000 faces that rises and falls, for 250 frames"
    yield Row(work, "the same ground at rest", rigid / still, "at most 2 times as long")
    mine, theirs = best_times(boat, shrinkwrap, rounds=2, timer=time.process_time)
    work = "A boat on a sea of 40,000 faces, for 250 frames"
    yield Row(work, "Shrinkwrap, Follow Path and nla.bake", mine / theirs, "at most 1.5 times as long")
