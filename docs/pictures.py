"""Remake the pictures of the manual. Run: python docs/pictures.py [profiles] [panel] [coaster] ...

It needs bpy and matplotlib. The pictures of the window also need what tests/window/run does, and ImageMagick.
"""

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

import pathpace

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
sys.path.insert(0, str(DOCS.parent / "examples"))
scenery = importlib.import_module("scenery")

SHEETS = {
    "coaster": (30, 85, 108, 140, 225, 300),
    "circuit": (60, 130, 250, 345, 430, 545),
    "walkthrough": (1, 170, 370, 500, 620, 970),
    "flyover": (1, 300, 480, 640, 800, 940),
    "orbit": (1, 65, 100, 135, 170, 205),
    "product": (1, 48, 90, 120, 150, 192),
    "sequence": (1, 73, 74, 122, 123, 171),
}
TILE, COLUMNS, GUTTER, SAMPLES = (400, 225), 3, 4, 6
HILLS = [(0, 0, 6), (8, 0, 5), (16, 0, 0), (24, 2, 1), (24, 12, 5), (32, 14, 3), (42, 14, 0)]
CONE = [(0, 0, 0), (-1.35, 0, -1.5), (1.35, 0, -1.5)]  # what a 20 mm lens sees
INK = "#1f5fa8"


def contact_sheet(example: str) -> None:
    importlib.import_module(example).build()
    samples = SAMPLES * (4 if example == "product" else 1)  # for its reflections and its shallow focus
    _save(_grid(_rendered(SHEETS[example], samples), COLUMNS), f"example-{example}.jpg")


def turntables() -> None:
    example, columns = importlib.import_module("turntables"), []
    for asset in example.ASSETS:
        example.build(asset)
        pathpace.bake("Camera", {"orbit": "Asset"})
        columns.append(_rendered((13, 65), SAMPLES))
    _save(_grid([tile for row in zip(*columns, strict=True) for tile in row], COLUMNS), "example-turntables.jpg")


def _rendered(frames: Sequence[int], samples: int) -> list[Image.Image]:
    scene = bpy.context.scene
    scene.render.engine, scene.render.use_persistent_data = "CYCLES", True
    scene.render.threads_mode, scene.render.threads = "FIXED", 1
    scene.cycles.denoising_prefilter = "FAST"
    scene.render.resolution_x, scene.render.resolution_y = TILE
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = samples, 3, True
    tiles = []
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder) / "frame.png")
        for frame in frames:
            scene.frame_set(frame)
            bpy.ops.render.render(write_still=True)
            tiles.append(_load(Path(scene.render.filepath)))
            ImageDraw.Draw(tiles[-1]).text((6, 4), str(frame), font_size=14, stroke_width=2, stroke_fill=0)
    return tiles


def data_set() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, DOCS.parent / "examples/data_set.py", "--output", folder], check=True)
        tiles = [_load(each) for each in sorted(Path(folder).glob("still-life/images/*"))[::2]]
    _save(_grid(tiles, COLUMNS), "example-data-set.jpg")


def panel() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = _screenshots(name, "steps", "overlay", "tabs", "views", "product")
        for picture in ("panel-steps", "panel-tabs"):
            tiles = [_load(each) for each in sorted(folder.glob(f"{picture}-*.png"))]
            _save(_grid(tiles, len(tiles)), f"{picture}.png")
        for picture in ("overlay.png", "panel-views.png", "overlay-views.jpg"):
            _save(_load((folder / picture).with_suffix(".png")), picture)


def walk() -> None:
    """The walk-through on a plan of its house, beside the camera's picture."""
    importlib.import_module("walkthrough").build()
    scene, (width, height), (middle, across) = bpy.context.scene, (400, 240), ((7, 1.5), 27)
    scene.render.engine, scene.display.render_aa, scene.world.color = "BLENDER_WORKBENCH", "FXAA", scenery.SKY
    scene.display.shading.studio_light, scene.display.shading.show_specular_highlight = "paint.sl", False
    scene.render.resolution_x, scene.render.resolution_y, scene.render.dither_intensity = width, height, 0
    camera, above = scene.camera, scenery.add("Plan", bpy.data.cameras.new("Plan"), (*middle, 6))
    above.data.type, above.data.ortho_scale = "ORTHO", across
    for each in scene.objects:
        each.hide_render = each.name.startswith("Lintel")

    def on_plan(point: Sequence[float]) -> tuple[float, float]:
        return width * (0.5 + (point[0] - middle[0]) / across), height / 2 - width * (point[1] - middle[1]) / across

    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder) / "frame.png")

        def seen_by(viewer: bpy.types.Object) -> Image.Image:
            scene.camera = viewer
            bpy.ops.render.render(write_still=True)
            return _load(Path(scene.render.filepath))

        plan, pictures, cones = seen_by(above), [], []
        for each in scene.objects:
            each.hide_render = False
        for frame in range(scene.frame_start, scene.frame_end + 1, 9):
            scene.frame_set(frame)
            pictures.append(seen_by(camera))
            cones.append([on_plan(camera.matrix_world @ Vector(each)) for each in CONE])
    ImageDraw.Draw(plan).line([cone[0] for cone in cones], "gold", 3, "curve")
    for name, (place, _) in importlib.import_module("walkthrough").VIEWS.items():
        x, y = on_plan(place)
        ImageDraw.Draw(plan).ellipse((x - 4, y - 4, x + 4, y + 4), "white", "black")
        ImageDraw.Draw(plan).text((x, y + 7), name, anchor="mt", font_size=11, stroke_width=1, stroke_fill=0)
    frames = [_grid([plan, picture], 2) for picture in pictures]
    for image, cone in zip(frames, cones, strict=True):
        ImageDraw.Draw(image, "RGBA").polygon(cone, (255, 255, 255, 140), "white")
    # One palette and no dither, so that what stands still is stored once.
    palette = _grid(frames[::8], 1).quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=20)
    first, *others = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in frames)
    first.save(IMAGES / "walk-through.gif", save_all=True, append_images=others, duration=110, loop=0)


def animation() -> None:
    with tempfile.TemporaryDirectory() as name:
        frames = sorted(_screenshots(name, "animation").glob("frame-*.png"))
        # One palette and no dither, so that what stands still is stored once.
        options = ["-alpha", "off", "+dither", "+remap", "-layers", "OptimizeTransparency"]
        subprocess.run(["convert", "-delay", "8", "-loop", "0", *frames, *options, IMAGES / "views.gif"], check=True)


def plot_profiles() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.frame_end = 241
    rail, rider, leader = scenery.path("Rail", HILLS), scenery.add("Rider"), scenery.add("Leader")
    for frame, progress in ((1, 0.0), (110, 0.7), (160, 0.5), (241, 1.0)):
        rider["progress"] = progress
        rider.keyframe_insert('["progress"]', frame=frame)
    pathpace.bake(leader, rail, profile="sine", frame_end=193)
    profiles = {
        "constant": {},
        "accelerate": {"speed_start": 2},
        "sine": {},
        "ease": {"ease_in": 1.5, "ease_out": 4},
        "curve": {"speed_curve": [(0, 0), (0.25, 1), (0.55, 0.3), (0.8, 0.6), (1, 0)]},
        "fastest": {"max_speed": 9, "max_acceleration": 4, "max_cornering": 5},
        "gravity": {"speed_start": 1, "friction": 0.02},
        "lens": {"target": scenery.add("Target", at=(46, 14, 0))},
        "keyed": {"progress": '["progress"]'},
        "follow": {"leader": leader, "delay": 1.5},
    }
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    grid = figure.subplots(2, 5, sharex=True, sharey=True)
    for axes, (profile, settings) in zip(grid.flat, profiles.items(), strict=True):
        samples = pathpace.sample(rider, rail, profile=profile, **settings)
        _draw(axes, profile, _seconds(samples.frames), samples.speeds)
    led = pathpace.sample(leader, rail, profile="sine", frame_end=193)
    grid[1, 4].plot(_seconds(led.frames), led.speeds, color="grey", linestyle=":", label="leader")
    grid[1, 4].legend(frameon=False)
    figure.supxlabel("Time (s)", fontsize="medium")
    figure.supylabel("Speed (m/s)", fontsize="medium")
    figure.savefig(IMAGES / "timing-profiles.png", dpi=100)


def plot_continuities() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps = 240  # so that a jump is drawn as one
    rail, rider = scenery.path("Rail", HILLS), scenery.add("Rider")
    arrivals = {"20%": 3, "65%": 6}
    waypoints = [{"at": place, "frame": 1 + seconds * fps} for place, seconds in arrivals.items()]
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    columns = figure.subplots(2, 3, sharex=True, sharey="row").T
    for (above, below), continuity in zip(columns, ("position", "speed", "acceleration"), strict=True):
        samples = pathpace.sample(rider, rail, frame_end=1 + 10 * fps, waypoints=waypoints, continuity=continuity)
        seconds = _seconds(samples.frames)
        _draw(above, f'continuity="{continuity}"', seconds, samples.speeds)
        _draw(below, "", seconds[1:], np.diff(samples.speeds) * fps)
        for axes in (above, below):
            for arrival in arrivals.values():
                axes.axvline(arrival, color="grey", linestyle=":", zorder=0)
    columns[0, 0].set_ylabel("Speed (m/s)")
    columns[0, 1].set(ylabel="Acceleration (m/s²)", ylim=(-7, 7))
    figure.supxlabel("Time (s)", fontsize="medium")
    figure.savefig(IMAGES / "timing-continuity.png", dpi=100)


def _seconds(frames: np.ndarray) -> np.ndarray:
    return (frames - 1) / bpy.context.scene.render.fps


def _draw(axes: Axes, title: str, seconds: np.ndarray, values: np.ndarray) -> None:
    axes.plot(seconds, values, color=INK)
    axes.fill_between(seconds, values, color=INK, alpha=0.12, linewidth=0)
    axes.set_title(title)
    axes.spines[["top", "right"]].set_visible(False)


def _screenshots(folder: str, *parts: str) -> Path:
    environment = os.environ | {"SCRIPT": "docs/screenshots.py"}
    subprocess.run([DOCS.parent / "tests/window/run", folder, *parts], env=environment, check=True)
    return Path(folder)


def _load(file: Path) -> Image.Image:
    with Image.open(file) as image:
        return image.convert("RGB")


def _grid(tiles: Sequence[Image.Image], columns: int) -> Image.Image:
    width, height = tiles[0].width + GUTTER, tiles[0].height + GUTTER
    sheet = Image.new("RGB", (columns * width - GUTTER, len(tiles) // columns * height - GUTTER), "white")
    for index, tile in enumerate(tiles):
        sheet.paste(tile, (index % columns * width, index // columns * height))
    return sheet


def _save(image: Image.Image, name: str) -> None:
    if name.endswith(".png"):
        image = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=200, dither=Image.Dither.NONE)
    image.save(IMAGES / name, quality=85, optimize=True)


PICTURES: dict[str, Callable[[], None]] = {
    "profiles": plot_profiles,
    "continuity": plot_continuities,
    "panel": panel,
    "animation": animation,
    "walk": walk,
    "data_set": data_set,
    "turntables": turntables,
} | {name: partial(contact_sheet, name) for name in SHEETS}


def main() -> None:
    parser = argparse.ArgumentParser(description="Remake the manual's pictures")
    parser.add_argument("pictures", nargs="*", default=PICTURES, help=f"any of {', '.join(PICTURES)}; by default, all")
    for name in parser.parse_args().pictures:
        if name not in PICTURES:
            parser.error(f"there is no picture {name}")
        PICTURES[name]()


if __name__ == "__main__":
    main()
