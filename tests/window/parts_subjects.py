"""The menu of shots, and the panel's fields for a subject, in a real window."""

import bpy
import scenes
from checks import camera, check, draft, fits, keyed_place
from controls import area, mouse, run, screenshot, select, show, window
from mathutils import Euler, Vector


def monkey_alone():
    for each in list(bpy.data.objects):
        bpy.data.objects.remove(each)
    run(bpy.ops.mesh.primitive_monkey_add, size=3, location=(0, 0, 1.5))
    view = area().spaces.active.region_3d
    view.view_location, view.view_distance = (0, 0, 1.5), 32
    view.view_rotation = Euler((1.2, 0, 0.6)).to_quaternion()
    run(bpy.ops.ed.undo_push)
    yield
    return view


def one_click_orbit():
    view = yield from monkey_alone()
    yield from fits("subject_empty")
    mouse("MOUSEMOVE", "NOTHING", (-6, 0, 4))
    yield
    run(bpy.ops.wm.call_menu, name="VIEW3D_MT_camera_add")
    yield
    screenshot("subject_menu")
    for key in ("DOWN_ARROW", "RET"):
        window().event_simulate(key, "PRESS")
        yield
    yield
    direction = (Vector(keyed_place(1)) - view.view_location).normalized()
    check(direction, view.view_rotation @ Vector((0, 0, 1)), "the orbit starts from the viewport", 0.01)
    show("WHERE", "orbit")
    yield from fits("subject_orbit")
    run(bpy.ops.ed.undo)
    yield
    check([len(bpy.data.objects), bpy.context.scene.camera is None], [1, 1], "one Undo takes it all back")
    run(bpy.ops.ed.redo)
    yield
    move = draft()
    move.orbit_kind, move.orbit_point = "POINT", (0, 0, 1)
    move.use_orbit_distance = move.use_orbit_distance_end = move.use_orbit_elevation_end = True
    move.orbit_distance, move.orbit_distance_end, move.orbit_elevation_end = 5, 9, 1
    yield
    check((Vector(keyed_place(1)) - Vector((0, 0, 1))).length, 5, "a live update follows the orbit's fields")
    yield from fits("subject_spiral")
    move.target_kind, move.target = "POINT", None
    show("AIM", "lens")
    yield from fits("subject_lens")


def every_shot():
    for shot in ("PUSH_IN", "CRANE", "CHASE", "TRIPOD"):
        view = yield from monkey_alone()
        if shot in ("CHASE", "TRIPOD"):
            scenes.key(bpy.data.objects["Suzanne"], "location", {1: (0, 0, 1.5), 250: (-9, 6, 1.5)})
        select("Suzanne")
        run(bpy.ops.pathpace.add_shot, "EXEC_DEFAULT", True, shot=shot)
        show("WHERE", "orbit")
        yield
        yield from fits(f"subject_{shot.lower()}")
        view.view_perspective = "CAMERA"
        bpy.context.scene.frame_set(250)
        show("AIM" if shot == "TRIPOD" else "WHEN")
        yield from fits(f"subject_{shot.lower()}_camera")
        check(bpy.context.scene.camera == camera(), True, "the new camera is the scene's")
        view.view_perspective = "PERSP"
        bpy.context.scene.frame_set(1)


PARTS = [one_click_orbit, every_shot]
