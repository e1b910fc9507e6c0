"""Cut Together, and a longer first shot."""

import bpy
import scenes
from checks import camera, check, fits
from controls import run, screen_pixels, screenshot, select, show, window

NAMES = ["Shot 1", "Shot 2", "Shot 3"]


def cuts():
    markers = sorted(bpy.context.scene.timeline_markers, key=lambda each: each.frame)
    assert [each.camera.name for each in markers] == NAMES
    return [each.frame for each in markers]


def timeline(name):
    screenshot(name, screen_pixels(next(each for each in window().screen.areas if each.type == "DOPESHEET_EDITOR")))


def cutting():
    scene = bpy.context.scene
    scene.frame_end = 60
    bpy.data.objects.remove(camera())
    for number, name in enumerate(NAMES):
        scenes.camera(name)
        scenes.line(10, y=-4 * number, name=f"Rail {number}")
        bpy.context.view_layer.update()
        select(f"Rail {number}", name)
        run(bpy.ops.pathpace.bake, "EXEC_DEFAULT", True)
        yield
    select(*NAMES)
    show("WHEN", "pace")
    yield
    run(bpy.ops.pathpace.cut_together, "EXEC_DEFAULT", True)
    yield
    check([*cuts(), scene.frame_end], [1, 61, 121, 180], "three shots are cut together")
    yield from fits("cut-together")
    timeline("cut-together-timeline")

    select("Shot 1")
    yield
    first = bpy.data.objects["Shot 1"].pathpace.moves[0]
    first.use_frame_end, first.frame_end = True, 84
    yield
    yield
    check(cuts(), [1, 85, 145], "a first shot that is a second longer pushes the cuts along")
    third = scenes.fcurve(bpy.data.objects["Shot 3"], "location")
    check([third.evaluate(frame) for frame in (145, 174.5, 204)], [0, 5, 10], "the third keeps its length")
    yield from fits("first-longer")
    timeline("first-longer-timeline")
    select("Shot 3")
    yield from fits("pushed-past-the-end")

    select(*NAMES)
    run(bpy.ops.ed.undo_push)
    run(bpy.ops.pathpace.retime, "EXEC_DEFAULT", True, shift=10)
    yield
    check(cuts(), [11, 95, 155], "the selection is retimed as one shot")
    run(bpy.ops.ed.undo)
    yield
    check(cuts(), [1, 85, 145], "Undo puts the cuts back")


PARTS = [cutting]
