"""Stages the manual's pictures in a real window. pictures.py starts it, through tests/window/run."""

import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import bpy
import numpy as np
from mathutils import Euler

sys.path.extend(str(Path(__file__).parents[1] / folder) for folder in ("tests/window", "tests", "examples"))
from controls import PACKAGE, area, open_sidebar, region, run, screen_pixels, screenshot, select, show, start

Steps = Iterator[None]
LIMITS = {"profile": "fastest", "max_speed": 7, "max_acceleration": 4, "max_cornering": 6}
STOPS = [{"at": "point 3", "hold": 1, "label": "Door"}, {"at": "point 7", "speed": 2, "label": "Window"}]
SIDEBAR_HEIGHT = 800
TILE_WIDTH, TILE_HEIGHT, FRAME_STEP = 400, 300, 2


def steps() -> Steps:
    yield from _sidebar("panel-steps-1")
    run(bpy.ops.pathpace.bake)
    yield from _sidebar("panel-steps-2")
    _pathpace().bake("Camera", "Rail", waypoints=STOPS, **LIMITS)
    show("WHEN", "waypoints")
    yield
    panel = bpy.data.objects["Camera"].pathpace
    panel.live, panel.moves[0].waypoints[0].use_frame, panel.moves[0].waypoints[0].frame = True, True, 60
    yield from _sidebar("panel-steps-3")


def overlay() -> Steps:
    _pathpace().bake("Camera", "Rail", waypoints=STOPS, **LIMITS)
    select("Camera")
    bpy.context.scene.frame_set(150)
    show("WHEN", "pace")
    _plain_viewport()
    _look((6, -3, 1), 27, 0.75, 0.15)
    yield from _viewport("overlay")


def tabs() -> Steps:
    yield from _example("product")
    yield from open_sidebar()
    space = area().spaces.active
    space.shading.background_type, space.show_object_viewport_mesh, space.overlay.show_overlays = "THEME", False, False
    bpy.context.scene.pathpace_overlay = False
    for index, (tab, section) in enumerate(
        (("WHERE", "views"), ("WHEN", "pace"), ("AIM", "looks"), ("FEEL", "limits"))
    ):
        show(tab, section)
        yield from _sidebar(f"panel-tabs-{index}")


def views() -> Steps:
    yield from _example("loop")
    yield from open_sidebar()
    _pathpace().bake("Camera", ["Cottage", "Wide", "Shore"], profile="ease")
    bpy.data.objects["Lamp"].hide_set(True)
    bpy.context.scene.frame_set(75)
    show("WHERE", "views")
    _look((11, -11, 5), 66, 0.95, 0.1)
    yield from _viewport("panel-views")


def product() -> Steps:
    yield from _example("product")
    for name in ("Ground", "Wall"):
        bpy.data.objects[name].hide_set(True)
    area().spaces.active.shading.background_type = "THEME"
    _look((0.15, -0.45, 0.1), 1.1, 0.7, 0.25)
    yield from _viewport("overlay-views")


def animation() -> Steps:
    """The move from outside, beside the camera's picture. The camera's is drawn twice as large, and averaged."""
    yield from _example("loop")
    scene, space = bpy.context.scene, area().spaces.active
    frames, outside = range(scene.frame_start, scene.frame_end + 1, FRAME_STEP), []
    scene.camera.data.display_size, bpy.context.preferences.system.viewport_aa = 7, "FXAA"
    _look((-0.5, -4.5, 5), 144, 0.9, 0.2)
    yield
    for frame in frames:
        scene.frame_set(frame)
        yield
        outside.append(_middle(TILE_WIDTH, TILE_HEIGHT))
    space.overlay.show_overlays, scene.pathpace_overlay, space.region_3d.view_perspective = False, False, "CAMERA"
    scene.render.resolution_x, scene.render.resolution_y = TILE_WIDTH, TILE_HEIGHT
    # Blender draws the camera's frame at (sqrt(2) + zoom / 50)² / 4 of the region's width. Its edge is cropped.
    space.region_3d.view_camera_zoom = 50 * ((8.2 * TILE_WIDTH / region().width) ** 0.5 - 2**0.5)
    for frame, left in zip(frames, outside, strict=True):
        scene.frame_set(frame)
        yield
        right = _middle(2 * TILE_WIDTH, 2 * TILE_HEIGHT).reshape(TILE_HEIGHT, 2, TILE_WIDTH, 2, 3).mean(axis=(1, 3))
        screenshot(f"frame-{frame:03}", np.hstack([left, np.ones((TILE_HEIGHT, 4, 3)), right]))


def _pathpace() -> ModuleType:
    """The installed extension, under the name by which the examples import it."""
    return sys.modules.setdefault("pathpace", importlib.import_module(PACKAGE))


def _example(name: str) -> Steps:
    _pathpace()
    run(importlib.import_module(name).build)
    yield
    select("Camera")
    _plain_viewport()
    space = area().spaces.active
    space.overlay.show_floor = space.overlay.show_axis_x = space.overlay.show_axis_y = False
    space.shading.background_type = "VIEWPORT"
    space.shading.background_color = importlib.import_module("scenery").SKY
    space.shading.studio_light, space.shading.show_specular_highlight = "paint.sl", False
    space.shading.show_object_outline, space.show_object_viewport_light = False, False


def _plain_viewport() -> None:
    space = area().spaces.active
    space.show_region_toolbar = space.show_region_header = space.show_gizmo_navigate = False
    space.show_gizmo_camera_lens = False
    space.overlay.show_text = space.overlay.show_cursor = space.overlay.show_relationship_lines = False


def _look(at: tuple[float, float, float], distance: float, tilt: float, turn: float) -> None:
    view = area().spaces.active.region_3d
    view.view_location, view.view_distance, view.view_rotation = at, distance, Euler((tilt, 0, turn)).to_quaternion()


def _middle(width: int, height: int) -> np.ndarray:
    left, bottom = (region().width - width) // 2, (region().height - height) // 2
    return screen_pixels(region())[bottom : bottom + height, left : left + width]


def _sidebar(name: str) -> Steps:
    yield from [None] * 3
    screenshot(name, screen_pixels(region("UI"))[-SIDEBAR_HEIGHT:])


def _viewport(name: str) -> Steps:
    yield from [None] * 3
    screenshot(name)


start(steps, overlay, tabs, views, product, animation)
