"""Primitives that the examples build their scenes from."""

import argparse
import math
import random
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Vector

Point = Sequence[float]
Colour = tuple[float, float, float]
Height = Callable[[np.ndarray, np.ndarray], np.ndarray | float]  # of a terrain, at x and y

WHITE, BLACK, GREY = (0.8, 0.8, 0.76), (0.015, 0.015, 0.015), (0.09, 0.09, 0.1)
RED, YELLOW, BLUE = (0.7, 0.04, 0.03), (0.9, 0.55, 0.03), (0.03, 0.16, 0.5)
GRASS, LEAVES, WOOD = (0.16, 0.3, 0.07), (0.03, 0.14, 0.05), (0.35, 0.18, 0.07)
SKY = (0.48, 0.64, 0.88)


def new_scene(ground: Colour = GRASS, sky: Colour = SKY) -> bpy.types.Scene:
    """Open ground under a sun and a sky."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.view_settings.view_transform = "Standard"
    scene.world = bpy.data.worlds.new("Sky")
    _shader(scene.world, "Background").inputs["Color"].default_value = (*sky, 1)
    sun = add("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.data.color, sun.rotation_euler = 3, (1, 0.88, 0.7), (0.6, 0.2, -0.6)
    box("Ground", (0, 0, -0.52), (4000, 4000, 1), ground)
    return scene


def add(name: str, data: bpy.types.ID | None = None, at: Point = (0, 0, 0), parent: Object | None = None) -> Object:
    thing = bpy.data.objects.new(name, data)
    thing.location, thing.parent = at, parent
    bpy.context.scene.collection.objects.link(thing)
    return thing


def camera(lens: float) -> Object:
    thing = bpy.context.scene.camera = add("Camera", bpy.data.cameras.new("Camera"))
    thing.data.lens, thing.data.clip_end = lens, 5000
    return thing


def view(name: str, at: Point, subject: Point, lens: float) -> Object:
    """A camera for a move to pass through."""
    thing = add(name, bpy.data.cameras.new(name), at)
    thing.data.lens, thing.data.display_size = lens, math.dist(at, subject) / 16
    face(thing, subject)
    return thing


def face(thing: Object, point: Point) -> None:
    thing.rotation_euler = (Vector(point) - thing.location).to_track_quat("-Z", "Y").to_euler()


def path(name: str, points: Sequence[Point], closed: bool = False) -> Object:
    """A smooth NURBS. Its curvature has no jumps, which a rider would feel."""
    curve = bpy.data.curves.new(name, "CURVE")
    curve.dimensions = "3D"
    spline = curve.splines.new("NURBS")
    spline.points.add(len(points) - 1)
    for control, point in zip(spline.points, points, strict=True):
        control.co = (*point, 1)
    spline.order_u, spline.use_cyclic_u, spline.use_endpoint_u = 4, closed, not closed
    return add(name, curve)


def box(name: str, at: Point, size: Point, colour: Colour, parent: Object | None = None) -> Object:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * size[:2] / 2
    rings = [[(x, y, z) for x, y in corners] for z in (-size[2] / 2, size[2] / 2)]
    return add(name, _skin(name, rings, colour), at, parent)


def turned(
    name: str, at: Point, outline: Iterable[Point], colour: Colour, parent: Object | None = None, sides: int = 24
) -> Object:
    """As on a lathe, from pairs of a radius and a height."""
    angles = np.linspace(0, math.tau, sides, endpoint=False)
    rings = [[(radius * math.cos(a), radius * math.sin(a), height) for a in angles] for radius, height in outline]
    return add(name, _skin(name, rings, colour), at, parent)


def polish(thing: Object, roughness: float, metallic: float) -> None:
    """Shade a mesh smoothly between its flat ends, and give its colour a shine."""
    for polygon in thing.data.polygons:
        polygon.use_smooth = len(polygon.vertices) == 4
    inputs = _shader(thing.data.materials[0], "Principled BSDF").inputs
    for name, value in {"Roughness": roughness, "Metallic": metallic, "Specular IOR Level": 0.5}.items():
        inputs[name].default_value = value


def strip(name: str, matrices: np.ndarray, across: Point, heights: Point, colour: Colour) -> Object:
    """A beam through the matrices of a move, between two offsets to its right and two above it."""
    (left, right), (low, high) = across, heights
    section = np.array([(left, 0, low, 1), (left, 0, high, 1), (right, 0, high, 1), (right, 0, low, 1)])
    return add(name, _skin(name, [(section @ matrix.T)[:, :3] for matrix in matrices], colour))


def draped(name: str, grid: np.ndarray, height: Height, colour: Colour, lift: float = 0) -> Object:
    """A smooth sheet over rows of (x, y), a little above a terrain. It faces up if the rows run to the right."""
    index = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    faces = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1).reshape(-1, 4)
    x, y = grid.reshape(-1, 2).T
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.column_stack([x, y, height(x, y) + lift]).tolist(), [], faces.tolist())
    mesh.shade_smooth()
    mesh.materials.append(_paint(colour))
    return add(name, mesh)


def forest(
    count: int, reach: float, clear_of: Sequence[Point], clearance: float, height: Height = lambda x, y: 0
) -> None:
    """Trees scattered round a route, but not on it."""
    chance, route = random.Random(1), np.array(clear_of)[:, :2]
    for _ in range(count):
        spot = route.mean(axis=0) + np.array([chance.uniform(-reach, reach), chance.uniform(-reach, reach)])
        if np.linalg.norm(route - spot, axis=1).min() > clearance:
            outline = [(0.3, -0.2), (0.3, 1), (2, 1), (0.9, 3.5), (1.4, 3.5), (0.01, 7)]
            tree = turned("Tree", (*spot, height(*spot)), outline, LEAVES)
            tree.scale = [chance.uniform(0.7, 1.4)] * 3


def run(build: Callable[[], dict], name: str) -> None:
    """Build a scene, print what was baked, and save it."""
    parser = argparse.ArgumentParser(description=f"Build, bake and save {name}.blend")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", metavar="DIR")
    folder = parser.parse_args().output.resolve()
    for rider, report in build().items():
        print(f"{rider}: {report}")
    folder.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / f"{name}.blend"))
    print(f"Saved {folder / name}.blend")


def _skin(name: str, rings: Sequence[Sequence[Point]], colour: Colour) -> bpy.types.Mesh:
    """A closed surface over rings of equally many points."""
    index = np.arange(len(rings) * len(rings[0])).reshape(len(rings), -1)
    beside = np.roll(index, -1, axis=1)
    sides = np.stack([index[:-1], beside[:-1], beside[1:], index[1:]], axis=-1).reshape(-1, 4)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.concatenate(rings).tolist(), [], [*sides.tolist(), index[0, ::-1].tolist(), index[-1].tolist()])
    mesh.materials.append(_paint(colour))
    return mesh


def _paint(colour: Colour) -> bpy.types.Material:
    name = f"Paint {colour}"
    if name not in bpy.data.materials:
        material = bpy.data.materials.new(name)
        material.diffuse_color = (*colour, 1)
        inputs = _shader(material, "Principled BSDF").inputs
        inputs["Base Color"].default_value, inputs["Specular IOR Level"].default_value = (*colour, 1), 0.1
    return bpy.data.materials[name]


def _shader(owner: bpy.types.Material | bpy.types.World, name: str) -> bpy.types.Node:
    if owner.node_tree is None:  # before Blender 5
        owner.use_nodes = True
    return owner.node_tree.nodes[name]
