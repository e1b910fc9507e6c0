"""Importing a GPS track in a real window."""

import bpy
import numpy as np
from checks import camera, check, fits
from controls import WORK, run, select


def import_a_gps_track():
    north, east = np.random.default_rng(1).normal(0, 2, (2, 300)) + np.outer([0, 2], np.arange(300))
    rows = np.column_stack([46 + (north + 60 * np.sin(east / 100)) / 111e3, 8 + east / 77e3])
    np.savetxt(file := WORK / "Ride.csv", rows, "%.7f", ",", header="lat,lon", comments="")
    select("Camera")
    run(bpy.ops.ed.undo_push)
    run(bpy.ops.pathpace.import_track, "INVOKE_DEFAULT", True, filepath=str(file))  # as a drop calls it
    yield
    run(bpy.ops.ed.undo)
    yield
    check(["Ride" in bpy.data.objects, "pathpace_origin" in bpy.context.scene], [0, 0], "Undo takes the import back")
    run(bpy.ops.ed.redo)
    yield
    run(bpy.ops.pathpace.bake)
    run(bpy.ops.view3d.view_selected)
    yield
    move = camera().pathpace.moves[0]
    check([move.path.name == "Ride", move.path_smoothing, move.smoothing], [1, 60, 15], "the move starts smoothed")
    yield from fits("tracks_imported")


PARTS = [import_a_gps_track]
