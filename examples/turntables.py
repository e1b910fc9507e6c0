"""Turntables of three assets of very different sizes, from one command. Run: python examples/turntables.py"""

import argparse
import subprocess
import sys
from pathlib import Path

import bpy
import circuit
import loop
import product
import scenery

COMMAND = ["bake", "assets/*.blend", "--object", "Camera", "--path", '{"orbit": "Asset"}', "--subject-size", "0.8"]
COMMAND += ["--output", "turntables/{file}.mp4"]
ASSETS = {
    "bottle": lambda: product.build_bottle((0, 0, 0)),
    "car": circuit.build_car,
    "lighthouse": lambda: loop.build_lighthouse(scenery.add("Base")),
}


def build(asset: str) -> None:
    """A scene with a camera, and the asset's parts under an empty at its foot."""
    scene = scenery.new_scene(ground=product.SAND)
    scene.frame_end, scene.render.resolution_x, scene.render.resolution_y = 96, 640, 360
    scene.objects["Ground"].location.z = -0.5
    stage = set(scene.objects)
    ASSETS[asset]()
    parts = [each for each in scene.objects if each not in stage and each.parent is None]
    root = scenery.add("Asset")
    for part in parts:
        part.parent = root
    scenery.camera(lens=50)


def main() -> int:
    parser = argparse.ArgumentParser(description="Build three assets, and render a turntable of each")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output", metavar="DIR")
    folder = parser.parse_args().output.resolve()
    (folder / "assets").mkdir(parents=True, exist_ok=True)
    for asset in ASSETS:
        build(asset)
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "assets" / f"{asset}.blend"))
    return subprocess.call([sys.executable, "-m", "pathpace", *COMMAND], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
