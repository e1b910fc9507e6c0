"""A product shot from three views, with framing, a zoom and a rack focus. Run: python examples/product.py"""

import math

import bpy
import scenery
from mathutils import Vector
from scenery import WHITE, turned

import pathpace

# Each view's position, and its focal length.
VIEWS = {"Opening": ((-0.2, -0.78, 0.13), 60), "Wide": ((0.25, -0.7, 0.3), 40), "Hero": ((0.62, -0.72, 0.12), 85)}
LEFT_THIRD, RIGHT_THIRD = (1 / 3, 0.45), (2 / 3, 0.45)
CLAY, SAND, TEAL, GOLD = (0.62, 0.27, 0.17), (0.8, 0.58, 0.42), (0.004, 0.09, 0.1), (0.95, 0.62, 0.22)


def build() -> dict:
    scene = build_studio()
    scene.frame_end = 192
    bottle, jar = build_bottle((0, 0, 0.04)), build_jar((-0.17, -0.36, 0.07))
    views = [scenery.view(name, at, bottle.location, lens) for name, (at, lens) in VIEWS.items()]
    camera = scenery.camera(lens=50)
    camera.data.dof.use_dof, camera.data.dof.aperture_fstop, camera.data.display_size = True, 3.2, 0.1

    shot = pathpace.bake(
        camera,
        views,
        profile="ease",
        target=bottle,
        screen=RIGHT_THIRD,
        waypoints=[{"at": "Opening", "hold": 2, "label": "Rack"}],
        looks=[
            {"at": {"waypoint": "Rack"}, "after": 0.5, "focus_target": jar},
            {"at": {"waypoint": "Rack"}, "after": 1.75, "focus_target": bottle, "screen": RIGHT_THIRD},
            {"at": "Hero", "screen": LEFT_THIRD},
        ],
    )
    return {"Camera": shot}


def build_studio() -> bpy.types.Scene:
    scene = scenery.new_scene(ground=CLAY, sky=(0.42, 0.34, 0.3))
    bpy.data.objects["Ground"].location.z = -0.5
    sun = bpy.data.objects["Sun"]
    sun.data.energy, sun.data.angle, sun.rotation_euler = 2.6, 0.25, (0.9, 0, -0.9)
    softbox = scenery.add("Softbox", bpy.data.lights.new("Softbox", "AREA"), (0.9, -0.1, 0.45))
    softbox.data.energy, softbox.data.size = 5, 0.6
    scenery.face(softbox, (0, 0, 0.1))
    wall = scenery.box("Wall", (0, 1.1, 1), (12, 0.1, 2), CLAY)
    wall.rotation_euler.z = 0.3
    for x, y, radius, height in ((0, 0, 0.11, 0.04), (-0.17, -0.36, 0.05, 0.07), (-0.2, 0.5, 0.08, 0.1)):
        _lathe("Plinth", (x, y, 0), _rounded(radius, 0, height, 0.003), SAND, roughness=0.7)
    ball = [(0.04 * math.sin(turn / 10), 0.04 - 0.04 * math.cos(turn / 10)) for turn in range(1, 32)]
    _lathe("Ball", (-0.2, 0.5, 0.1), ball, GOLD, metallic=1)
    _lathe("Ball", (0.23, 0.33, 0), ball, WHITE)
    return scene


def build_bottle(at: scenery.Point) -> bpy.types.Object:
    """Return an empty in the middle of the bottle, to aim at."""
    _lathe("Bottle Body", at, _rounded(0.032, 0, 0.09, 0.014), TEAL, roughness=0.12)
    _lathe("Bottle Label", at, _rounded(0.0324, 0.026, 0.056, 0.0003), WHITE, roughness=0.6)
    _lathe("Bottle Stripe", at, _rounded(0.0327, 0.031, 0.034, 0.0003), GOLD, metallic=1)
    _lathe("Bottle Cap", at, _rounded(0.014, 0.09, 0.122, 0.002), GOLD, metallic=1)
    return _marker("Bottle", at, 0.05)


def build_jar(at: scenery.Point) -> bpy.types.Object:
    _lathe("Jar Body", at, _rounded(0.02, 0, 0.024, 0.005), TEAL, roughness=0.12)
    _lathe("Jar Lid", at, _rounded(0.021, 0.024, 0.035, 0.002), GOLD, metallic=1)
    return _marker("Jar", at, 0.02)


def _marker(name: str, base: scenery.Point, height: float) -> bpy.types.Object:
    marker = scenery.add(name, at=Vector(base) + Vector((0, 0, height)))
    marker.empty_display_size = 0.02
    return marker


def _rounded(radius: float, bottom: float, top: float, bevel: float) -> list[scenery.Point]:
    """The outline of a cylinder with round edges."""
    arc = [(math.sin(step * math.pi / 16) * bevel, math.cos(step * math.pi / 16) * bevel) for step in range(9)]
    lower = [(radius - bevel + out, bottom + bevel - down) for out, down in arc]
    return lower + [(radius - bevel + out, top - bevel + up) for out, up in arc[::-1]]


def _lathe(
    name: str, at: scenery.Point, outline: list, colour: scenery.Colour, roughness: float = 0.25, metallic: float = 0
) -> None:
    scenery.polish(turned(name, at, outline, colour, sides=64), roughness, metallic)


if __name__ == "__main__":
    scenery.run(build, "product")
