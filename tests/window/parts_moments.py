"""Revises one moment of a shot through views."""

import importlib

import bpy
import numpy as np
import scenes
from checks import camera, check, draft, fits, keyed_place
from controls import PACKAGE, area, run, select, show
from mathutils import Euler

PLACES = {"Door": (-6, -6, 1.6), "Sofa": (0, -3, 1.6), "Desk": (6, -5, 1.6), "Window": (12, 0, 1.6)}


def walk_through(as_collection=False):
    bpy.data.objects["Rail"].hide_set(True)
    views = [scenes.camera(name, location=place, rotation_euler=(1.5, 0, -0.4)) for name, place in PLACES.items()]
    if as_collection:
        bpy.context.scene.collection.children.link(collection := bpy.data.collections.new("Walk"))
        for number, view in enumerate(views, 1):
            view.name = f"{number} {view.name}"
            collection.objects.link(view)
    path, sofa = collection if as_collection else views, {"at": views[1], "hold": 1}
    importlib.import_module(PACKAGE).bake("Camera", path, profile="ease", frame_end=200, waypoints=[sofa])
    select("Camera")
    show("WHERE", "views")
    yield
    camera().pathpace.live, draft().path_views_index = True, 1
    run(bpy.ops.ed.undo_push)
    yield


def hold_longer_on_the_sofa():
    yield from walk_through()
    frames = np.arange(120, 201, 10)
    before = [keyed_place(frame) for frame in frames]
    bpy.context.scene.pathpace_moment.hold = 3
    run(bpy.ops.ed.undo_push)
    yield
    check([keyed_place(frame + 48) for frame in frames], before, "all that follows comes 2 s later", 2e-3)
    yield from fits("hold-longer")
    run(bpy.ops.ed.undo)
    yield
    check([keyed_place(frame) for frame in frames], before, "one Undo takes the hold back", 2e-3)


def add_a_view_before_the_sofa():
    yield from walk_through(as_collection=True)
    view = area().spaces.active.region_3d
    view.view_location, view.view_distance, view.view_rotation = (-3, -2, 1.6), 4, Euler((1.5, 0, 0)).to_quaternion()
    draft().path_views_index = 0
    run(bpy.ops.pathpace.add_view, "EXEC_DEFAULT", True)
    yield
    check(draft().path_views_index, 1, "the view comes after the selected one")
    check(keyed_place(draft().waypoints[0].frame + 12), PLACES["Sofa"], "the hold stays on the sofa", 2e-3)
    view.view_location, view.view_distance, view.view_rotation = (4, -3, 1), 29, Euler((0.75, 0, 0.15)).to_quaternion()
    yield from fits("collection-view")


PARTS = [hold_longer_on_the_sofa, add_a_view_before_the_sofa]
