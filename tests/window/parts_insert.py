"""Inserts a view into a walk-through."""

import importlib

import bpy
import numpy as np
import scenes
from checks import camera, check, draft, fits, keyed_place
from controls import PACKAGE, run, select, show

VIEWS = {"Hall": (-8, -8, 0.2), "Corner": (-5, -1, -0.9), "Sofa": (6, 0, -1.8), "Window": (11, -7, -2.6)}


def add_a_view_in_the_doorway():
    bpy.data.objects["Rail"].hide_set(True)
    for low, high in (((0, -6, 0), (0.2, -0.2, 2.4)), ((0, 2.4, 0), (0.2, 6, 2.4))):
        scenes.box(low, high, "Wall")
    views = [
        scenes.camera(name, location=(x, y, 1.6), rotation_euler=(1.5, 0, pan)) for name, (x, y, pan) in VIEWS.items()
    ]
    hold = {"at": views[2], "hold": 1}
    importlib.import_module(PACKAGE).bake("Camera", views, profile="ease", frame_end=240, waypoints=[hold])
    select("Camera")
    show("WHERE")
    yield
    frames = range(1, 241)
    before = np.array([keyed_place(frame) for frame in frames])
    doorway = frames[np.abs(before[:, 0]).argmin()]
    camera().pathpace.live = True
    bpy.context.scene.frame_set(doorway)
    run(bpy.ops.ed.undo_push)
    yield from fits("doorway-before")
    run(bpy.ops.pathpace.insert_view, "EXEC_DEFAULT", True)
    yield
    yield
    view = draft().path_views[2].view
    check(view.location, before[doorway - 1], "the third view is in the doorway")
    check([keyed_place(frame) for frame in frames], before, "the shot is as it was")
    yield from fits("doorway-inserted")
    view.location.y += 1
    yield
    yield
    nearest = min((view.location - type(view.location)(keyed_place(frame / 8))).length for frame in range(8, 1920))
    check(nearest, 0, "the shot follows the view", 0.02)
    yield from fits("doorway-moved")


PARTS = [add_a_view_in_the_doorway]
