"""A camera that circles a sailing boat while the boat moves. Run: python examples/orbit.py"""

import math

import bpy
import scenery
from scenery import GRASS, RED, WHITE, WOOD, YELLOW, box, turned

import pathpace

COURSE = [(-30, -10, 0), (-15, -12, 0), (0, 0, 0), (12, 12, 0), (30, 8, 0)]
SEA = (0.02, 0.17, 0.3)


def build() -> dict:
    scene = scenery.new_scene(ground=SEA)
    scene.frame_end = 240
    boat, camera = build_boat(), scenery.camera(lens=30)
    sailing = pathpace.bake(boat, scenery.path("Course", COURSE), bank=1)

    # A child of the boat travels with it. The camera is not parented, so the boat's roll never tips the horizon.
    bpy.ops.curve.primitive_bezier_circle_add(radius=13, location=(0, 0, 4))
    ring = bpy.context.object
    ring.name, ring.parent = "Orbit", boat
    subject = scenery.add("Subject", at=(0, 0, 2.6), parent=boat)
    circling = pathpace.bake(camera, ring, profile="ease", frame_end=scene.frame_end, target=subject)

    for x, y in ((-22, -4), (-8, -14), (-2, 8), (12, 2), (20, 18)):
        turned("Buoy", (x, y, 0), [(0.5, 0), (0.5, 0.3), (0.2, 0.4), (0.05, 1.4)], YELLOW)
    build_islands()
    return {"Boat": sailing, "Camera": circling}


def build_islands() -> None:
    for index in range(11):
        size, distance = 14 + index * 7 % 17, 110 + index * 37 % 60
        spot = (distance * math.cos(index * 0.57), distance * math.sin(index * 0.57), 0)
        turned("Island", spot, [(size, 0), (size * 0.6, size * 0.25), (size * 0.15, size * 0.45)], GRASS)


def build_boat() -> bpy.types.Object:
    boat = scenery.add("Boat")
    turned("Hull", (0, 0, 0), [(0.6, -0.4), (1, 0.6)], RED, boat).scale.y = 3
    box("Cabin", (0, -0.6, 0.8), (1, 1.6, 0.4), WOOD, boat)
    box("Mast", (0, 0.6, 3.4), (0.1, 0.1, 5.6), WOOD, boat)
    sail = turned("Sail", (0, 0, 1.4), [(2.3, 0), (1.4, 2.4), (0.02, 4.6)], WHITE, boat)
    sail.scale.x, sail.rotation_euler = 0.1, (-0.1, 0, 0.2)
    return boat


if __name__ == "__main__":
    scenery.run(build, "orbit")
