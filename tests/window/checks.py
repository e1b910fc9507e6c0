"""What the parts of the window test share."""

import bpy
import numpy as np
import scenes
from controls import area, region, screenshot, window


def camera():
    return bpy.data.objects["Camera"]


def draft():
    return camera().pathpace.moves[0]


def keyed_place(frame):
    return [scenes.fcurve(camera(), "location", axis).evaluate(frame) for axis in range(3)]


def check(actual, expected, what, within=1e-4):
    assert np.allclose(actual, expected, atol=within, rtol=0), f"{what}: {actual} is not {expected}"
    print("ok:", what, flush=True)


def fits(name):
    """Take a picture of the sidebar, and check that there is nothing to scroll down to."""
    yield
    screenshot(name)
    sidebar = region("UI")
    before = sidebar.view2d.region_to_view(0, 0)
    with bpy.context.temp_override(window=window(), area=area(), region=sidebar):
        if bpy.ops.view2d.scroll_down.poll():
            bpy.ops.view2d.scroll_down()
    yield
    check(sidebar.view2d.region_to_view(0, 0), before, f"{name} fits a sidebar of {sidebar.height} px", 1)
