"""A car's fastest lap of a hilly circuit, with a hand-held camera behind it. Run: python examples/circuit.py"""

import math

import bpy
import numpy as np
import scenery
from bpy.types import Collection, Object
from scenery import BLACK, GRASS, GREY, RED, WHITE

import pathpace

CORNERS = [(-30, 0), (0, 0), (40, 0), (75, 0), (82, 26), (58, 38), (36, 20), (16, 28), (18, 56), (-8, 66), (-32, 40)]
CORNERS += [(-62, 38), (-72, 14), (-58, 0)]
WHEELBASE, WHEEL_RADIUS = 2.6, 0.38
HILLS = [(45, -8, 5, 26), (-5, 70, 8, 32), (-75, 5, 4, 28), (105, 70, 16, 30), (-95, 85, 14, 28)]  # x, y, height, width
ROAD_LIFT = 0.04


def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return sum(top * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / width**2) for x0, y0, top, width in HILLS)


def build() -> dict:
    scenery.new_scene()
    circuit = scenery.path("Circuit", [(x, y, 20) for x, y in CORNERS], closed=True)  # level, and above the hills
    car, wheels = build_car()
    terrain = build_terrain(pathpace.sample(car, circuit, frame_end=241).matrices)
    camera = scenery.camera(lens=35)

    lap = pathpace.bake(
        car,
        circuit,
        profile="fastest",
        max_speed="95 km/h",
        max_acceleration="0.5 g",
        max_braking="0.9 g",
        max_cornering="0.9 g",
        ground=terrain,
        wheelbase=WHEELBASE,
        wheels=wheels,
        suspension="5 cm",
        scene_range=True,
    )
    driver = scenery.add("Driver", at=(0, 1.3, 0.7), parent=car)
    chase = pathpace.bake(
        camera,
        circuit,
        profile="follow",
        leader=car,
        gap=6,
        target=driver,
        ground=terrain,
        offset=(2.5, 1.8),
        shake="0.4 deg",
        shake_frequency=1.4,
    )
    return {"Car": lap, "Camera": chase}


def build_terrain(plan: np.ndarray) -> Collection:
    """Hills, and a road along the matrices of a level lap. The kerbs and trees are left out of the collection."""

    def across(*offsets: float) -> np.ndarray:
        return plan[:, None, :2, 3] + plan[:, None, :2, 0] * np.array(offsets)[:, None]

    grid = np.stack(np.meshgrid(np.arange(-180, 190, 2.5), np.arange(-100, 170, 2.5)), axis=-1)
    terrain = bpy.data.collections.new("Terrain")
    bpy.context.scene.collection.children.link(terrain)
    terrain.objects.link(scenery.draped("Hills", grid, height, GRASS))
    terrain.objects.link(scenery.draped("Road", across(*range(-4, 5)), height, GREY, ROAD_LIFT))
    for kerb in (across(-4.6, -4), across(4, 4.6)):
        for index in range(len(plan) - 1):
            scenery.draped("Kerb", kerb[index : index + 2], height, RED if index % 2 else WHITE, ROAD_LIFT)
    scenery.forest(260, 120, plan[:, :3, 3], clearance=9, height=height)
    return terrain


def build_car() -> tuple[Object, list[dict]]:
    """It faces +Y, and its origin is on the ground under the rear axle."""
    car, wheels = scenery.add("Car"), []
    scenery.box("Body", (0, 1.35, 0.4), (1, 3.8, 0.4), RED, car)
    scenery.box("Cockpit", (0, 1, 0.75), (0.7, 1.1, 0.3), BLACK, car)
    scenery.box("Fin", (0, -0.35, 0.8), (0.08, 0.35, 0.4), RED, car)
    scenery.box("Wing", (0, -0.4, 1), (1.5, 0.45, 0.05), WHITE, car)
    for axle, y in (("Rear", 0), ("Front", WHEELBASE)):
        for side, x in (("Left", -0.8), ("Right", 0.8)):
            tyre = [(WHEEL_RADIUS, -0.16), (WHEEL_RADIUS, 0.16)]
            wheel = scenery.turned(f"{axle} {side}", (x, y, WHEEL_RADIUS), tyre, BLACK, car)
            wheel.rotation_euler.y = math.pi / 2
            scenery.box("Spoke", (0, 0, 0), (0.55, 0.12, 0.34), WHITE, wheel)
            wheels.append({"object": wheel, "steer": axle == "Front"})
    return car, wheels


if __name__ == "__main__":
    scenery.run(build, "circuit")
