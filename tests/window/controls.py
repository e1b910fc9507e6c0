"""Controls the Blender window that `run` opens, for drive.py and for docs/screenshots.py."""

import itertools
import os
import struct
import sys
import traceback
from pathlib import Path

import bpy
import numpy as np
import scenes
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler, Vector

WORK = Path(os.environ["PATHPACE_WORK"])
PACKAGE = "bl_ext.user_default.pathpace"


def window():
    return bpy.context.window_manager.windows[0]


def area():
    return next(each for each in window().screen.areas if each.type == "VIEW_3D")


def region(kind="WINDOW"):
    return next(each for each in area().regions if each.type == kind)


def run(operator, *arguments, **properties):
    with bpy.context.temp_override(window=window(), area=area(), region=region()):
        return operator(*arguments, **properties)


def screen_pixels(part):
    """An area or a region as rows of RGB from the bottom, taken from the X server's own frame buffer."""
    dump = (WORK / "Xvfb_screen0").read_bytes()
    header = struct.unpack(">25I", dump[:100])
    screen = np.frombuffer(dump, np.uint8, header[12] * header[5], header[0] + 12 * header[19]).reshape(
        header[5], -1, 4
    )
    left, bottom = window().x + part.x, window().y + part.y
    return screen[::-1][bottom : bottom + part.height, left : left + part.width, 2::-1] / 255


def screenshot(name, pixels=None):
    """Save the pixels, by default those of the 3D view, and return them."""
    pixels = screen_pixels(area()) if pixels is None else pixels
    image = bpy.data.images.new(name, pixels.shape[1], pixels.shape[0])
    image.pixels.foreach_set(np.dstack([pixels, np.ones(pixels.shape[:2])]).astype(np.float32).ravel())
    image.save(filepath=str(WORK / f"{name}.png"))
    bpy.data.images.remove(image)
    return pixels


def mouse(kind, value, world):
    x, y = location_3d_to_region_2d(region(), area().spaces.active.region_3d, Vector(world))
    window().event_simulate(kind, value, x=round(region().x + x), y=round(region().y + y))


def select(*names):
    for thing in bpy.data.objects:
        thing.select_set(thing.name in names)
    bpy.context.view_layer.objects.active = bpy.data.objects[names[-1]]


def show(tab, *sections):
    panel = bpy.context.window_manager.pathpace_panel
    panel.tab = tab
    for name in sections:
        setattr(panel, f"show_{name}", True)
    area().tag_redraw()


def fresh_scene():
    """Each part starts from a camera and a rail, both selected."""
    for each in list(bpy.data.objects):
        bpy.data.objects.remove(each)
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end, scene.render.fps, scene.camera = 1, 250, 24, scenes.camera()
    scene.timeline_markers.clear()
    scene.frame_set(1)
    scenes.auto_bezier(scenes.RAIL)
    bpy.context.view_layer.update()
    select("Rail", "Camera")
    view = area().spaces.active.region_3d
    view.view_location, view.view_distance, view.view_rotation = (4, -3, 1), 29, Euler((0.75, 0, 0.15)).to_quaternion()
    area().spaces.active.lens = 50
    show("WHERE", "views")
    run(bpy.ops.ed.undo_push)
    yield


def open_sidebar():
    area().spaces.active.show_region_ui = True
    yield
    yield
    region("UI").active_panel_category = "Pathpace"


def start(*parts):
    """Install the extension and run the parts, or those that the command names. A part is a generator function."""
    by_name = {each.__name__: each for each in parts}

    def all_steps():
        zip_file = str(WORK / "pathpace.zip")
        run(bpy.ops.extensions.package_install_files, filepath=zip_file, repo="user_default", enable_on_install=True)
        yield from open_sidebar()
        for name in sys.argv[sys.argv.index("--") + 1 :] or by_name:
            yield from fresh_scene()
            yield from by_name[name]()
        print("All window checks passed", flush=True)

    def step():
        # Several turns of Blender's loop for each step, so that a slow machine has drawn and run its timers too.
        if next(waited) % 6:
            return 0.06
        try:
            next(steps)
        except StopIteration:
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            screenshot("failure")
            os._exit(1)
        return 0.06

    steps, waited = all_steps(), itertools.count(1)
    bpy.context.preferences.view.show_splash = False
    bpy.app.timers.register(step, first_interval=1, persistent=True)
