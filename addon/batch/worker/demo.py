"""A small scene to try Pathpace on: a camera that cranes down around a sculpture, pauses, and moves in."""

import colorsys
import math
from typing import Any

import bpy

from ... import api
from ..files import keep_backup, write_whole
from . import Answer
from .blendfiles import save_blend, scene_named

# Unevenly spaced on purpose: the pace does not depend on where the control points lie.
RAIL = [(17, -13, 8), (14, 3, 5.5), (4, 12, 3.6), (-7, 9, 2.4), (-10.5, 2, 1.9), (-9, -4, 1.7), (0.5, -8.5, 1.5)]
PILLARS = 14
MOVE: dict[str, Any] = {"profile": "ease", "waypoints": [{"at": "55%", "hold": 0.5}], "continuity": "acceleration"}


def demo(output: str) -> Answer:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = scene_named(None)
    scene.frame_end = 300
    sculpture = _build_set()
    scene.camera = camera = _add("Camera", bpy.data.cameras.new("Camera"))
    camera.data.lens = 32
    report = api.bake(camera, _rail(), target=sculpture, **MOVE)
    scene.frame_set(scene.frame_start)
    camera.select_set(True)
    scene.view_layers[0].objects.active = camera
    _look_through_camera()
    write_whole(output, save_blend, lambda partial: keep_backup(output, partial))
    return {"text": f'BakedMove "Camera" along "Rail", easing in and out, with a pause on the way\n{report}'}


def _build_set() -> Any:
    """Build the ground, pillars and lighting, and return the sculpture in the middle."""
    mesh = bpy.ops.mesh
    mesh.primitive_circle_add(vertices=96, radius=200, fill_type="NGON")
    _finish("Ground", (0.16, 0.18, 0.22))
    mesh.primitive_cylinder_add(vertices=96, radius=5.5, depth=0.2, location=(0, 0, 0.1))
    _finish("Stage", (0.7, 0.68, 0.63))
    mesh.primitive_cylinder_add(vertices=64, radius=0.9, depth=0.8, location=(0, 0, 0.6))
    _finish("Plinth", (0.05, 0.05, 0.06))
    for index in range(PILLARS):
        angle, height = math.tau * index / PILLARS, 0.9 + 0.55 * math.sin(2 * math.tau * index / PILLARS)
        place = 4.6 * math.cos(angle), 4.6 * math.sin(angle), 0.2 + height / 2
        mesh.primitive_cube_add(size=1, location=place, rotation=(0, 0, angle), scale=(0.45, 0.45, height))
        _finish("Pillar", colorsys.hsv_to_rgb(0.5 + 0.14 * index / PILLARS, 0.75, 0.6))
    mesh.primitive_torus_add(
        major_segments=64, minor_segments=24, minor_radius=0.28, location=(0, 0, 2.25), rotation=(math.pi / 2, 0, 0.5)
    )
    sculpture = _finish("Sculpture", (0.95, 0.42, 0.06))
    sculpture.data.shade_smooth()

    sun = _add("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.location, sun.rotation_euler, sun.data.energy = (0, 0, 12), (0.9, 0.1, 0.7), 3.5
    scene_named(None).world = sky = bpy.data.worlds.new("Sky")
    _paint(sky, "Background", (0.3, 0.42, 0.6))
    sky.color = 0.3, 0.42, 0.6
    return sculpture


def _rail() -> Any:
    curve: Any = bpy.data.curves.new("Rail", "CURVE")
    curve.dimensions = "3D"
    points = curve.splines.new("BEZIER").bezier_points
    points.add(len(RAIL) - 1)
    for point, place in zip(points, RAIL, strict=True):
        point.co = place
        point.handle_left_type = point.handle_right_type = "AUTO"
    return _add("Rail", curve)


def _add(name: str, data: Any) -> Any:
    obj = bpy.data.objects.new(name, data)
    scene_named(None).collection.objects.link(obj)
    return obj


def _finish(name: str, colour: tuple[float, float, float]) -> Any:
    """Name the object that was just added, and give it a material."""
    obj: Any = bpy.context.active_object
    material = bpy.data.materials.new(name)
    material.diffuse_color = *colour, 1
    _paint(material, "Principled BSDF", colour)
    obj.name = name
    obj.data.materials.append(material)
    obj.select_set(False)
    return obj


def _paint(owner: Any, shader: str, colour: tuple[float, float, float]) -> None:
    if bpy.app.version < (5, 0):
        owner.use_nodes = True
    owner.node_tree.nodes[shader].inputs[0].default_value = *colour, 1


def _look_through_camera() -> None:
    spaces: list[Any] = [area.spaces[0] for area in bpy.data.screens["Layout"].areas if area.type == "VIEW_3D"]
    for space in spaces:
        space.region_3d.view_perspective = "CAMERA"
        space.shading.show_shadows = True
