"""A seamless loop through four views of a lighthouse. Run: python examples/loop.py"""

import bpy
import orbit
import scenery
from scenery import BLACK, BLUE, GRASS, LEAVES, RED, WHITE, WOOD, YELLOW, box, turned

import pathpace

# Each view's position, the point that it looks at, and its focal length.
VIEWS = {
    "Wide": ((2, -31, 11), (0, 0, 5.5), 30),
    "Shore": ((27, -9, 3), (4, -1, 5), 28),
    "Lamp": ((6, 18, 16), (-2, 1, 10.5), 42),
    "Cottage": ((-23, -3, 7), (0, -2, 5.5), 30),
}
SAND = (0.62, 0.5, 0.28)


def build() -> dict:
    scene = scenery.new_scene(ground=orbit.SEA)
    scene.frame_end = 240
    build_island()
    views = [scenery.view(name, *view) for name, view in VIEWS.items()]
    for each in views:
        focus_on_middle(each)
    camera = scenery.camera(lens=30)
    return {"Camera": pathpace.bake(camera, [*views, views[0]], carry_on=True)}


def focus_on_middle(view: bpy.types.Object) -> None:
    """Make what is in the middle of a view's picture its subject, as Add View does."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    hit, point, *_ = bpy.context.scene.ray_cast(depsgraph, view.location, -view.matrix_world.col[2].xyz)
    if hit:
        view.data.dof.focus_distance = (point - view.location).length


def build_island() -> None:
    turned("Beach", (0, 0, -0.1), [(11, 0), (9.5, 0.6)], SAND, sides=11)
    turned("Hill", (0, 0, 0.5), [(9, 0), (7.5, 1.5)], GRASS, sides=9)
    build_lighthouse(scenery.add("Lighthouse", at=(-1, 2, 2)))
    cottage = box("House", (-2.5, -3.5, 3), (3, 3, 2), WHITE)
    turned("Roof", (0, 0, 1), [(2.6, 0), (0.01, 1.7)], BLUE, cottage, sides=4).rotation_euler.z = 0.785
    box("Door", (0, -1.5, -0.25), (0.8, 0.1, 1.5), RED, cottage)
    box("Window", (-1.5, 0, 0.1), (0.1, 1.2, 0.8), BLUE, cottage)
    for x, y in ((4, 3), (4.5, -1), (-5, 3)):
        turned("Tree", (x, y, 2), [(0.2, 0), (0.2, 0.6), (1.2, 0.6), (0.01, 4)], LEAVES, sides=7)
    box("Jetty", (11.5, -3, 0.6), (6, 1.4, 0.25), WOOD)
    boat = orbit.build_boat()
    boat.location, boat.rotation_euler.z, boat.scale = (13, -7, 0), -0.5, (0.8, 0.8, 0.8)
    orbit.build_islands()


def build_lighthouse(base: bpy.types.Object) -> None:
    for band in range(5):
        outline = [(1.8 - 0.14 * each, 1.8 * each) for each in (band, band + 1)]
        turned("Tower", (0, 0, 0), outline, WHITE if band % 2 else RED, base)
    turned("Gallery", (0, 0, 9), [(1.1, 0), (1.7, 0.3), (1.7, 0.45)], BLACK, base)
    turned("Lantern", (0, 0, 9.45), [(0.85, 0), (0.85, 1.3)], YELLOW, base, sides=8)
    turned("Dome", (0, 0, 10.75), [(1.2, 0), (0.01, 1.1)], RED, base, sides=8)


if __name__ == "__main__":
    scenery.run(build, "loop")
