"""Revising a shot in the panel: a new range, a preset, the framing, and what lies behind the gear."""

import bpy
import scenes
from checks import check, draft, fits, keyed_place
from controls import run, select, show


def new_range():
    run(bpy.ops.pathpace.bake, "EXEC_DEFAULT", True)
    select("Camera")
    show("WHEN", "pace")
    scene, before = bpy.context.scene, keyed_place(100)
    for scene.frame_end in (480, 200):
        yield
        check(keyed_place(100), before, f"the shot stays in a scene that ends on {scene.frame_end}")
    yield from fits("past-the-end")
    run(bpy.ops.pathpace.extend_scene, "EXEC_DEFAULT", True)
    check(scene.frame_end, 250, "one click extends the scene")


def framing():
    run(bpy.ops.pathpace.bake, "EXEC_DEFAULT", True)
    select("Camera")
    draft().aim, draft().target = "target", scenes.link("Subject", location=(4, 9, 0))
    run(bpy.ops.pathpace.frame_target, position=(1 / 3, 2 / 3))
    show("AIM", "lens")
    yield from fits("framing")
    run(bpy.ops.pathpace.add_waypoint, where="CURSOR")
    for section in ("keys", "fine_timing", "axes"):
        show("MORE", section)
        yield from fits(f"gear-{section}")


PARTS = [new_range, framing]
