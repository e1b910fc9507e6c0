"""The command, beside bare loops that only open and save, or only render. Starting Blender is included."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

Row = tuple[str, str, float, str]

FILES = 100
ROUNDS = 5
IMAGES = 48

# Blender's factory scene, with a grid of so many faces and a rail of ten points that differs from file to file.
BUILD = """
import math, os, sys, bpy
curve = bpy.data.curves.new("Rail", "CURVE")
curve.dimensions = "3D"
points = curve.splines.new("BEZIER").bezier_points
points.add(9)
bpy.context.scene.collection.objects.link(bpy.data.objects.new("Rail", curve))
if side := math.ceil(math.sqrt(int(sys.argv[2]))):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=side, y_subdivisions=side, size=100)
scene = bpy.context.scene
scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 8, False
scene.render.resolution_x, scene.render.resolution_y = 320, 240
os.mkdir("shots")
for shot in range(int(sys.argv[1])):
    for index, point in enumerate(points):
        point.co = 4 * index, 3 * math.sin(index + shot), 2 + math.cos(index)
        point.handle_left_type = point.handle_right_type = "AUTO"
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath(f"shots/{shot:03}.blend"), copy=True)
os._exit(0)
"""
BARE_LOOP = """
import os, bpy
os.mkdir("baked")
for name in sorted(os.listdir("shots")):
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath("shots/" + name), use_scripts=False)
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("baked/" + name), copy=True)
os._exit(0)
"""
BARE_RENDER = """
import os, sys, bpy
bpy.ops.wm.open_mainfile(filepath=os.path.abspath("moving.blend"), use_scripts=False)
bpy.context.scene.render.filepath = os.path.abspath("baked") + "/"
bpy.ops.render.render(animation=True)
os._exit(0)
"""
# In a process of its own, since the peak is that of the largest child there has ever been.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure() -> Iterator[Row]:
    """Yields the work, what it is beside, the ratio of the two, and the target."""
    for part in (_tiny_files, _shots, _data_set):
        with tempfile.TemporaryDirectory() as name:
            yield from part(Path(name))


def _tiny_files(folder: Path) -> Iterator[Row]:
    _python(folder, "-c", BUILD, str(FILES), "0")
    every, tenth = _command(folder, "every", "*"), _command(folder, "tenth", "00?")
    bare, one, two = _best_times(folder, ["-c", BARE_LOOP], every, [*every, "--jobs", "2"])
    many, few = (int(_python(folder, "-c", PEAK_MEMORY, sys.executable, *each, "--force")) for each in (every, tenth))
    yield f"Bake {FILES} tiny files", "a bare loop that opens and saves them", one / bare, ""
    yield f"Bake {FILES} tiny files with --jobs 2", "one worker", one / two, "clearly faster, on two cores"
    yield f"Peak memory for {FILES} files", "a tenth of them", many / few, "at most 1.05 times as much"


def _shots(folder: Path) -> Iterator[Row]:
    _python(folder, "-c", BUILD, str(FILES), "100000")
    bare, ours = _best_times(folder, ["-c", BARE_LOOP], _command(folder, "every", "*"))
    work = f"Bake {FILES} shots of 100,000 faces"
    yield work, "a bare loop that opens and saves them", ours / bare, "at most 1.35 times as long"


def _data_set(folder: Path) -> Iterator[Row]:
    _python(folder, "-c", BUILD, "1", "100000")
    bake = ["-m", "pathpace", "bake", "shots/000.blend", "--object", "Camera", "--path", "Rail", "--target", "Cube"]
    bake += ["--frame-end", str(IMAGES)]
    _python(folder, *bake, "--scene-range", "--output", "moving.blend")
    ours = [*bake, "--format", "colmap", "--render", "--output", "baked"]
    bare, ours = _best_times(folder, ["-c", BARE_RENDER], ours, rounds=2)
    yield f"A COLMAP set of {IMAGES} images", "rendering them alone", ours / bare, "at most 1.1 times as long"


def _best_times(folder: Path, *contenders: list[str], rounds: int = ROUNDS) -> list[float]:
    times = [[_seconds(folder, each) for each in contenders] for _ in range(rounds)]
    return [min(each) for each in zip(*times, strict=True)]


def _command(folder: Path, name: str, pattern: str) -> list[str]:
    job = {"file": f"shots/{pattern}.blend", "object": "Camera", "path": "Rail", "output": "baked/{file}.blend"}
    (folder / f"{name}.json").write_text(json.dumps({"job": [job | {"profile": "ease"}]}))
    return ["-m", "pathpace", "run", f"{name}.json"]


def _seconds(folder: Path, arguments: list[str]) -> float:
    shutil.rmtree(folder / "baked", ignore_errors=True)
    began = time.perf_counter()
    _python(folder, *arguments)
    return time.perf_counter() - began


def _python(folder: Path, *arguments: str) -> bytes:
    # Bytecode is cached, as it is after a user's first run, even where the environment turns that off.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True).stdout


if __name__ == "__main__":
    for work, beside, ratio, target in measure():
        print(f"{work}, beside {beside}: {ratio:.2f} (target: {target})")
