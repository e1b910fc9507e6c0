"""Turns views in four rooms into a walk-through, with the button of the collision warning."""

import importlib

import bpy
import sets
from checks import camera, check, draft, fits, keyed_place
from controls import PACKAGE, area, run, select, show
from mathutils import Euler


def keep_clear_of_the_walls():
    bpy.data.objects["Rail"].hide_set(True)
    home = sets.flat(ceiling=False, leaves=True)
    obstacles = home.build().everything
    importlib.import_module(PACKAGE).bake("Camera", home.views(), profile="ease", obstacles=obstacles)
    view = area().spaces.active.region_3d
    view.view_location, view.view_distance, view.view_rotation = (6, 4, 1), 19, Euler((0.2, 0, 0)).to_quaternion()
    select("Camera")
    show("WHERE", "obstacles")
    yield
    yield from fits("walk-collides")
    run(bpy.ops.pathpace.keep_clear, "EXEC_DEFAULT", True)
    yield
    check(home.distance([keyed_place(frame) for frame in range(1, 251)]).min() >= 0.3, True, "it keeps clear")
    yield from fits("walk-clear")
    camera().pathpace.live = True
    draft().keep_clear = 0.45
    yield
    yield
    highest = max(keyed_place(frame)[2] for frame in range(1, 251))
    check(highest > sets.WALL_HEIGHT + 0.45, True, "too wide for the doors, it flies over the walls")
    yield from fits("walk-flies")


PARTS = [keep_clear_of_the_walls]
