"""A car's fastest lap of a circuit, with a camera car behind it. Run: python examples/circuit.py"""

import math

import scenery
from bpy.types import Object
from scenery import BLACK, GREY, RED, WHITE

import pathpace

CORNERS = [(-30, 0), (0, 0), (40, 0), (75, 0), (82, 26), (58, 38), (36, 20), (16, 28), (18, 56), (-8, 66), (-32, 40)]
CORNERS += [(-62, 38), (-72, 14), (-58, 0)]
WHEELBASE, WHEEL_RADIUS = 2.6, 0.38


def build() -> dict:
    scene = scenery.new_scene()
    circuit = scenery.path("Circuit", [(x, y, 0) for x, y in CORNERS], closed=True)
    car, wheels = build_car()
    camera = scenery.camera(lens=35)

    lap = pathpace.bake(
        car,
        circuit,
        profile="fastest",
        max_speed="95 km/h",
        max_acceleration="0.5 g",
        max_braking="0.9 g",
        max_cornering="0.9 g",
        wheelbase=WHEELBASE,
        wheels=wheels,
    )
    scene.frame_end = math.ceil(lap.frame_end)
    driver = scenery.add("Driver", at=(0, 1.3, 0.7), parent=car)
    chase = pathpace.bake(
        camera,
        circuit,
        profile="follow",
        leader=car,
        gap=6,
        frame_end=scene.frame_end,
        target=driver,
        offset=(2.5, 1.8),
    )

    road = pathpace.sample(car, circuit, frame_end=241).matrices
    scenery.strip("Road", road, (-4, 4), (-0.1, 0), GREY)
    for index in range(len(road) - 1):
        for edges in ((-4.6, -4), (4, 4.6)):
            scenery.strip("Kerb", road[index : index + 2], edges, (-0.1, 0.03), RED if index % 2 else WHITE)
    scenery.forest(260, 120, road[:, :3, 3], clearance=9)
    return {"Car": lap, "Camera": chase}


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
