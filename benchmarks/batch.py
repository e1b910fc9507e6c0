"""A production of small files, beside a bare loop that only opens and saves them. Run: python benchmarks/batch.py"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FILES = 100
ROUNDS = 9

# Blender's factory scene, with a rail of ten points that differs from file to file.
BUILD = """
import math, os, sys, bpy
curve = bpy.data.curves.new("Rail", "CURVE")
curve.dimensions = "3D"
points = curve.splines.new("BEZIER").bezier_points
points.add(9)
bpy.context.scene.collection.objects.link(bpy.data.objects.new("Rail", curve))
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
# In a process of its own, since the peak is that of the largest child there has ever been.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure() -> list[tuple[str, str, float, str]]:
    """Rows of the work, what it is beside, the ratio of the two, and the target. Starting Blender is included."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _python(folder, "-c", BUILD, str(FILES))
        every, tenth = _command(folder, "every", "*"), _command(folder, "tenth", "00?")
        contenders = [["-c", BARE_LOOP], every, [*every, "--jobs", "2"]]
        rounds = [[_seconds(folder, each) for each in contenders] for _ in range(ROUNDS)]
        bare, one, two = (min(times) for times in zip(*rounds, strict=True))
        many, few = (
            int(_python(folder, "-c", PEAK_MEMORY, sys.executable, *each, "--force")) for each in (every, tenth)
        )
    return [
        (f"Bake {FILES} small files", "a bare loop that opens and saves them", one / bare, "at most 1.5 times as long"),
        (f"Bake {FILES} small files with --jobs 2", "one worker", one / two, "clearly faster, on two cores"),
        (f"Peak memory for {FILES} files", "a tenth of them", many / few, "at most 1.05 times as much"),
    ]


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
    return subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True).stdout


if __name__ == "__main__":
    for work, beside, ratio, target in measure():
        print(f"{work}, beside {beside}: {ratio:.2f} (target: {target})")
