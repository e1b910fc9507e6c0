"""Build four small shots, and bake them by jobs.toml. Run: python examples/production/make.py [--jobs 2]"""

import math
import os
import subprocess
import sys
from pathlib import Path

import bpy

HERE = Path(__file__).resolve().parent

Place = tuple[float, float, float]


def add(name: str, data: bpy.types.ID | None = None) -> bpy.types.Object:
    thing = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(thing)
    return thing


def add_path(name: str, places: list[Place], closed: bool = False) -> None:
    curve = bpy.data.curves.new(name, "CURVE")
    curve.dimensions = "3D"
    spline = curve.splines.new("BEZIER")
    spline.use_cyclic_u = closed
    spline.bezier_points.add(len(places) - 1)
    for point, place in zip(spline.bezier_points, places, strict=True):
        point.co = place
        point.handle_left_type = point.handle_right_type = "AUTO"
    add(name, curve)


def add_box(name: str, size: Place) -> None:
    bpy.ops.mesh.primitive_cube_add(size=1, scale=size)
    bpy.context.active_object.name = name


def dolly(swing: float) -> None:
    add_box("Subject", (1, 1, 2))
    add_path("Rail", [(-9, -7, 1.6), (-2, -5 - swing, 1.6), (4, -4, 1.2), (5, 2, 2.5)])


def chase() -> None:
    bpy.context.scene.frame_end = 320
    add_box("Car", (1.8, 4.2, 1.3))
    add_path("Road", [(0, 0, 0), (40, 5, 0), (70, 30, 0), (60, 65, 0), (100, 90, 0)])


def turntable() -> None:
    add_box("Subject", (1, 1, 2))
    for name, radius, height in [("Orbit low", 6, 0.5), ("Orbit high", 4, 4)]:
        angles = [math.tau * step / 8 for step in range(8)]
        add_path(name, [(radius * math.cos(each), radius * math.sin(each), height) for each in angles], closed=True)


SHOTS = {"dolly 010": lambda: dolly(0), "dolly 020": lambda: dolly(3), "chase": chase, "turntable": turntable}


def build_missing_shots() -> None:
    (HERE / "shots").mkdir(exist_ok=True)
    for name, build in SHOTS.items():
        if not (file := HERE / "shots" / f"{name}.blend").exists():
            bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
            bpy.context.scene.camera = add("Camera", bpy.data.cameras.new("Camera"))
            build()
            bpy.ops.wm.save_as_mainfile(filepath=str(file))


if __name__ == "__main__":
    build_missing_shots()
    command = [sys.executable, "-m", "pathpace", "run", HERE / "jobs.toml", "--report", HERE / "baked" / "report.json"]
    os._exit(subprocess.call([*command, *sys.argv[1:]]))  # some versions of bpy do not end cleanly
