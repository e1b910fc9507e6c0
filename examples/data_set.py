"""A small COLMAP data set: rendered views of a still life from two orbits. Run: python examples/data_set.py"""

import argparse
import subprocess
import sys
from pathlib import Path

import bpy
import scenery
from scenery import BLUE, RED, WHITE, WOOD, YELLOW, box, turned

MOVE = ["--object", "Camera", "--path", "Orbit *", "--target", "Subject", "--duration", "2 s"]
COMMAND = ["bake", "still-life.blend", *MOVE, "--format", "colmap", "--render", "--frame-step", "8"]
COMMAND += ["--output", "still-life"]


def build() -> None:
    scene = scenery.new_scene()
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 4, False
    scene.render.resolution_x, scene.render.resolution_y = 320, 240
    turned("Table", (0, 0, 0), [(0.3, 0), (0.08, 0.1), (0.08, 0.7), (0.7, 0.72), (0.7, 0.76)], WOOD)
    turned("Vase", (0.1, 0.1, 0.76), [(0.08, 0), (0.17, 0.18), (0.05, 0.42), (0.09, 0.5)], BLUE)
    turned("Bowl", (-0.3, -0.2, 0.76), [(0.07, 0), (0.17, 0.08), (0.19, 0.13)], YELLOW)
    box("Book", (0.3, -0.3, 0.79), (0.3, 0.22, 0.06), RED)
    box("Box", (-0.3, 0.3, 0.84), (0.16, 0.16, 0.16), WHITE)
    scenery.camera(lens=35)
    scenery.add("Subject", at=(0, 0, 0.85))
    for name, radius, height in (("Orbit low", 2.2, 1.2), ("Orbit high", 1.6, 2.1)):
        bpy.ops.curve.primitive_bezier_circle_add(radius=radius, location=(0, 0, height))
        bpy.context.object.name = name


def main() -> int:
    parser = argparse.ArgumentParser(description="Build still-life.blend, and make a data set of it")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", metavar="DIR")
    folder = parser.parse_args().output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    build()
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "still-life.blend"))
    return subprocess.call([sys.executable, "-m", "pathpace", *COMMAND], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
