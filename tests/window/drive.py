"""Uses the installed extension in a real window, as an artist would. `run` starts it, with the parts to run.

Each `yield` hands control back to Blender, so that it draws and runs its timers. Each parts_*.py adds its `PARTS`.
"""

import importlib
import sys
from pathlib import Path

import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler, Vector

sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parents[1]))
import scenes
from checks import camera, check, draft, fits, keyed_place
from controls import PACKAGE, WORK, area, mouse, region, run, screenshot, select, show, start, window


def top_speed_pixels(pixels):
    return int((np.abs(pixels - (0.99, 0.91, 0.14)).max(axis=2) < 0.08).sum())


def live_bake():
    run(bpy.ops.pathpace.bake, "EXEC_DEFAULT", True)
    camera().pathpace.live = True
    select("Camera")
    yield


def first_bake():
    check(top_speed_pixels(screenshot("first")), 0, "no overlay before there is a move", 50)
    run(bpy.ops.pathpace.bake, "EXEC_DEFAULT", True)
    yield
    check(keyed_place(250), scenes.RAIL[-1], "the first click bakes")
    assert top_speed_pixels(screenshot("baked")) > 3000, "the overlay shows an even move in one colour"
    bpy.context.scene.pathpace_overlay = False
    yield
    check(top_speed_pixels(screenshot("off")), 0, "the overlay turns off", 50)
    bpy.context.scene.pathpace_overlay = True
    run(bpy.ops.ed.undo)
    yield
    check(len(scenes.fcurves(camera())), 0, "one Undo takes the bake back")
    run(bpy.ops.ed.redo)
    yield


def live_editing():
    yield from live_bake()
    end = np.array(scenes.RAIL[-1])
    camera().pathpace.live = True
    select("Rail")
    run(bpy.ops.ed.undo_push)
    run(bpy.ops.transform.translate, "EXEC_DEFAULT", True, value=(0, 0, 1))
    yield
    check(keyed_place(250) - end, (0, 0, 1), "a live update follows the curve object")
    run(bpy.ops.object.editmode_toggle, "EXEC_DEFAULT", True)
    run(bpy.ops.curve.select_all, "EXEC_DEFAULT", True, action="SELECT")
    run(bpy.ops.transform.translate, "EXEC_DEFAULT", True, value=(2, 0, 0))
    yield
    check(keyed_place(250) - end, (2, 0, 1), "a live update follows Edit Mode")
    shifts = [(2, 0, 1), (0, 0, 1), (0, 0, 1), (0, 0, 1), (0, 0, 0)]
    for operator, expected in ((bpy.ops.ed.undo, shifts[1:]), (bpy.ops.ed.redo, shifts[-2::-1])):
        for shift in expected:
            run(operator)
            yield
            check(keyed_place(250) - end, shift, f"the keys are right after {operator.idname()}")

    run(bpy.ops.screen.animation_play)
    run(bpy.ops.transform.translate, value=(-2, 0, -1))
    yield
    check(keyed_place(250) - end, (2, 0, 1), "nothing is baked during playback")
    run(bpy.ops.screen.animation_cancel)
    yield
    yield
    check(keyed_place(250), end, "the update comes when playback stops")
    run(bpy.ops.object.editmode_toggle, "EXEC_DEFAULT", True)
    select("Camera")
    yield
    updates = []
    bpy.app.handlers.depsgraph_update_post.append(lambda *_: updates.append(1))
    yield
    bpy.app.handlers.depsgraph_update_post.pop()
    check(len(updates), 0, "it does not loop on its own changes")


def waypoints():
    yield from live_bake()
    for frame in (70, 170):
        bpy.context.scene.frame_set(frame)
        run(bpy.ops.pathpace.add_waypoint, "EXEC_DEFAULT", True, where="FRAME")
        draft().waypoints[-1].use_frame = True
    run(bpy.ops.ed.undo_push)
    yield
    start, goal = keyed_place(70), scenes.RAIL[2]
    for kind, value, place in [("MOUSEMOVE", "NOTHING", start)] * 2 + [
        ("LEFTMOUSE", "PRESS", start),
        *[("MOUSEMOVE", "NOTHING", goal)] * 2,
        ("LEFTMOUSE", "RELEASE", goal),
    ]:
        mouse(kind, value, place)
        yield
    check(keyed_place(70), goal, "a waypoint is dragged along the path", 0.1)
    run(bpy.ops.ed.undo)
    yield
    check(keyed_place(70), start, "the drag is undone", 1e-3)


def ride_sections():
    move, collection = draft(), bpy.data.collections.new("Set")
    run(bpy.ops.mesh.primitive_plane_add, size=60, location=(0, 0, -1))
    move.ground = bpy.context.view_layer.objects.active
    run(bpy.ops.mesh.primitive_cube_add, location=(4, 9, 0))
    collection.objects.link(bpy.context.view_layer.objects.active)
    select("Camera")
    move.obstacles_kind, move.obstacles_collection = "COLLECTION", collection
    move.offset_up, move.shake, move.horizon = 1.5, 0.005, "ground"
    yield
    check(keyed_place(100)[2], 0.5, "a live update lays the move on the ground", 0.02)
    for tab, section in (
        ("WHERE", "rounding"),
        ("WHERE", "ground_and_offset"),
        ("WHERE", "obstacles"),
        ("FEEL", "hand_held"),
    ):
        show(tab, section)
        yield from fits(section)
    move.horizon = "center"
    show("FEEL", "limits")
    yield from fits("center")
    move.horizon = "ground"


def every_tab():
    yield from live_bake()
    for frame in (70, 110, 140, 170, 210):
        bpy.context.scene.frame_set(frame)
        run(bpy.ops.pathpace.add_waypoint, where="FRAME")
    move = draft()
    move.profile, move.max_speed, move.max_acceleration, move.max_cornering = "fastest", 7, 4, 6
    move.use_max_speed = move.use_max_acceleration = move.use_max_cornering = True
    for waypoint, label in zip(move.waypoints, ("Door", "Hall", "Stairs", "Desk", "Window"), strict=True):
        waypoint.use_frame, waypoint.label = False, label
    move.waypoints[0].hold, move.waypoints_index = 1, 0
    bpy.context.scene.frame_set(150)
    show("WHEN", "pace")
    yield from fits("pace")
    show("WHEN", "waypoints")
    yield from fits("overlay")
    before = keyed_place(100)
    move.waypoints[0].use_frame, move.waypoints[0].frame = True, 20
    yield from fits("refusal")
    check(keyed_place(100), before, "a refusal keeps the last good keys")
    move.profile, move.waypoints[0].frame = "ease", 70
    move.use_max_speed = move.use_max_acceleration = move.use_max_cornering = False
    show("WHEN", "more")
    yield from fits("when")
    show("FEEL")
    yield from fits("feel")
    yield from ride_sections()
    move.start_kind, camera().pathpace.live = "POINT", False
    for name in ("looks",) * 5 + ("wheels",) * 4:
        run(bpy.ops.pathpace.edit_list, list=name, change="ADD")
    for number, look in enumerate(move.looks):
        look.frame = 10 + 40 * number
    move.wheels[0].object, move.profile = scenes.link("Wheel", parent=camera()), "curve"
    for tab, section in (
        ("WHERE", "range"),
        ("WHEN", "drawn_curve"),
        ("FEEL", "vehicle"),
        ("FEEL", "current_frame"),
        ("MORE", "tools"),
    ):
        show(tab, section)
        yield from fits(section)
    move.aim = "target"
    show("AIM", "looks")
    yield from fits("looks")
    show("WHEN", "pace")
    run(bpy.ops.pathpace.add_move)
    camera().pathpace.moves_index = 0
    for profile in ("accelerate", "gravity", "lens", "keyed", "follow"):
        move.profile = profile
        yield
    for name in ("messages", "presets"):
        run(bpy.ops.wm.call_panel, name=f"PATHPACE_PT_{name}")
        yield
        screenshot(name)
        window().event_simulate("ESC", "PRESS")
        yield


def old_keys():
    pathpace = importlib.import_module(PACKAGE)
    select("Camera")
    show("MORE")
    scenes.key(camera(), "location", {83: (0, 0, 9)})
    pathpace.bake("Camera", "Rail", frame_end=80)
    yield
    yield
    screenshot("other-keys")
    run(bpy.ops.pathpace.hide_other_keys, "EXEC_DEFAULT", True)
    yield
    check(keyed_place(83), scenes.RAIL[-1], "other keys are hidden")
    view, timeline = area(), {"window": window(), "area": area()}
    view.type = "DOPESHEET_EDITOR"
    yield
    with bpy.context.temp_override(**timeline, region=next(each for each in view.regions if each.type == "WINDOW")):
        bpy.ops.action.select_all(action="SELECT")
        bpy.ops.transform.transform(mode="TIME_TRANSLATE", value=(40, 0, 0, 0))
    view.type = "VIEW_3D"
    yield
    yield
    screenshot("slid-keys")
    run(bpy.ops.pathpace.retime_to_keys, "EXEC_DEFAULT", True)
    yield
    check((draft().frame_start, draft().frame_end), (41, 120), "a move is retimed to its keys")


def views():
    bpy.data.objects["Rail"].hide_set(True)
    run(bpy.ops.mesh.primitive_monkey_add, size=3, location=(0, 0, 1.5))
    select("Camera")
    space, seen, corner = area().spaces.active, [], Vector((1.5, 0, 2))
    view = space.region_3d

    def across():
        return location_3d_to_region_2d(region(), view, corner).x / region().width

    for distance, turn, space.lens in ((11, -1.1, 50), (7, 0, 70), (9, 1.2, 100)):
        view.view_location, view.view_distance = (0, 0, 1.5), distance
        view.view_rotation = Euler((1.35, 0, turn)).to_quaternion()
        yield
        seen.append((view.view_matrix.inverted().translation, across()))
        run(bpy.ops.pathpace.add_view, "EXEC_DEFAULT", True)
    run(bpy.ops.pathpace.bake, "EXEC_DEFAULT", True)
    scenes.go(250)
    check(keyed_place(250), seen[2][0], "three views and one click give a move")
    check(world_to_camera_view(bpy.context.scene, camera(), corner).x, seen[2][1], "with the viewport's picture", 1e-3)
    run(bpy.ops.pathpace.look_through_view, index=1)
    yield
    check(across(), seen[1][1], "a view is looked through", 1e-3)
    view.view_location, view.view_distance, space.lens = (3.5, -3, 1), 27, 50
    view.view_rotation = Euler((0.9, 0, 0.1)).to_quaternion()
    scenes.go(70)
    yield
    yield
    for section in ("range", "views"):
        show("WHERE", section)
        yield from fits(section)
    before = keyed_place(100)
    run(bpy.ops.pathpace.convert_to_curve, "EXEC_DEFAULT", True)
    check(keyed_place(100), before, "the converted curve gives the same move", 2e-3)
    run(bpy.ops.pathpace.edit_list, list="looks", change="ADD")
    look = draft().looks[0]
    look.target, look.use_screen, look.use_focal_length = bpy.data.objects["Suzanne"], True, True
    show("AIM", "views_on_the_curve")
    yield from fits("converted")


def notes():
    """A director's five notes, each as one action on a live walk-through."""
    pathpace, scene = importlib.import_module(PACKAGE), bpy.context.scene
    door = {"at": "point 2", "frame": 101, "hold": 0.5}
    pathpace.bake("Camera", "Rail", profile="ease", frame_end=241, waypoints=[door])
    select("Camera")
    show("WHEN", "pace")
    yield
    camera().pathpace.live = True
    times = np.arange(0, 241, 20)
    shot = [keyed_place(1 + each) for each in times]

    def same_shot(start, scale, what):
        check([keyed_place(start + scale * each) for each in times], shot, what, 2e-3)

    run(bpy.ops.pathpace.retime, "EXEC_DEFAULT", True, shift=40)
    yield
    same_shot(41, 1, "40 frames later")
    run(bpy.ops.pathpace.retime, "EXEC_DEFAULT", True, scale=1.2)
    yield
    same_shot(41, 1.2, "20% slower")
    scene.render.fps = 30
    yield
    yield from fits("frame-rate")
    run(bpy.ops.pathpace.keep_seconds, "EXEC_DEFAULT", True)
    yield
    same_shot(1 + 40 * 1.25, 1.5, "now at 30 fps")
    beat = scene.timeline_markers.new("Beat", frame=170)
    draft().waypoints[0].frame_marker = "Beat"
    for beat.frame in (170, 150):
        yield
        yield
        check(keyed_place(beat.frame), scenes.RAIL[2], "on the beat")
        assert np.linalg.norm(np.subtract(keyed_place(beat.frame - 10), scenes.RAIL[2])) > 1e-3, "and not before it"

    def whip():
        forward = scenes.played(camera(), range(51, 412))[:, :3, 2]
        return np.linalg.norm(np.diff(forward, axis=0), axis=1).max() * 30

    before = whip()
    check(draft().max_pan / before, 1, "the greyed Max Pan shows the peak", 0.03)
    draft().max_pan, draft().use_max_pan = 0.75 * before, True
    show("FEEL", "limits")
    yield
    check(min(whip() / before, 0.76), 0.74, "less whip", 0.018)
    yield from fits("less-whip")


def mishaps():
    pathpace = importlib.import_module(PACKAGE)
    pathpace.bake("Camera", "Rail", profile="sine")
    select("Camera")
    yield
    check(draft().profile == "sine", True, "the panel takes in what a script baked")
    run(bpy.ops.pathpace.add_preset, name="Mine")
    draft().profile, camera().pathpace.live = "constant", True
    run(
        bpy.ops.script.execute_preset,
        filepath=bpy.utils.preset_find("Mine", "pathpace"),
        menu_idname="PATHPACE_PT_presets",
    )
    check(draft().profile == "sine", True, "a saved preset comes back")
    run(bpy.ops.wm.save_as_mainfile, filepath=str(WORK / "live.blend"))
    bpy.data.objects.remove(bpy.data.objects["Rail"])
    yield
    check(keyed_place(250), scenes.RAIL[-1], "a deleted path loses no keys")
    draft().reverse = True
    run(bpy.ops.wm.open_mainfile, filepath=str(WORK / "live.blend"))
    yield
    draft().reverse = True
    yield
    check(keyed_place(250), scenes.RAIL[0], "live update works in a file that was opened")
    draft().reverse = False
    run(bpy.ops.preferences.addon_disable, module=PACKAGE)
    yield
    check(keyed_place(250), scenes.RAIL[0], "nothing is baked once the add-on is off")


modules = sorted(Path(__file__).parent.glob("parts_*.py"))
more = [part for module in modules for part in importlib.import_module(module.stem).PARTS]
# The last part turns the add-on off.
start(first_bake, live_editing, waypoints, every_tab, old_keys, views, notes, *more, mishaps)
