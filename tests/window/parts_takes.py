"""Takes in a real window."""

import bpy
import scenes
from checks import camera, check, fits
from controls import run, screenshot, select


def keep_the_old_version():
    objects, scene = bpy.data.objects, bpy.context.scene
    run(bpy.ops.pathpace.bake)
    select("Camera")
    scene.frame_set(120)
    yield
    screenshot("takes_before")
    approved = scenes.keys_of(camera())
    run(bpy.ops.pathpace.new_take, "EXEC_DEFAULT", True)
    yield
    take = objects["Camera Take 2"]
    take.pathpace.live = True
    objects["Rail T2"].data.splines[0].bezier_points[1].co.y -= 5
    yield
    yield from fits("takes_second")
    check([scenes.keys_of(camera()) == approved, scenes.keys_of(take) == approved], [1, 0], "only the new take changed")
    check(
        [scene.camera == take, camera().visible_get(), objects["Rail"].visible_get()], [1, 0, 0], "the new take plays"
    )
    run(bpy.ops.ed.undo_push)
    run(bpy.ops.pathpace.play_take, "EXEC_DEFAULT", True, take="Camera")
    yield
    screenshot("takes_first")
    check([scene.camera == camera(), camera().visible_get(), take.visible_get()], [1, 1, 0], "the old take plays")
    run(bpy.ops.ed.undo)
    yield
    take = bpy.data.objects["Camera Take 2"]
    check([bpy.context.scene.camera == take, take.visible_get(), camera().visible_get()], [1, 1, 0], "Undo goes back")
    for _ in range(3):
        run(bpy.ops.pathpace.new_take)
    yield
    yield from fits("takes_five")


PARTS = [keep_the_old_version]
