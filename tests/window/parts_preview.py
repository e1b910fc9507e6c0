"""The Preview button: "show me"."""

import importlib
import os
import time

import bpy
import movies
import numpy as np
import scenes
from checks import camera, check
from controls import PACKAGE, WORK, run, screen_pixels, screenshot, select, window

PATIENCE = 120  # seconds


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        yield


def stand_in_player():
    """Put a script that notes its file in place of the desktop's opener. Gives the note's path."""
    (folder := WORK / "bin").mkdir(exist_ok=True)
    (folder / "xdg-open").write_text('#!/bin/sh\nprintf %s "$1" > "$0.opened"\n')
    (folder / "xdg-open").chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"
    return folder / "xdg-open.opened"


def show_me():
    scene, opened = bpy.context.scene, stand_in_player()
    render = scene.render
    before = scene.frame_end, render.engine, render.resolution_x, render.resolution_percentage
    run(bpy.ops.mesh.primitive_monkey_add, location=np.add(np.mean(scenes.RAIL, axis=0), (0, 9, 0)), size=4)
    importlib.import_module(PACKAGE).bake("Camera", "Rail", target="Suzanne", frame_end=6)
    scene.camera, camera().pathpace.live = camera(), True
    select("Camera")
    scene.frame_set(200)
    yield

    run(bpy.ops.pathpace.preview, "INVOKE_DEFAULT")
    yield from wait_for(lambda: 2 < scene.frame_current < 200)
    screenshot("preview-progress", screen_pixels(WholeWindow(window())))
    window().event_simulate("ESC", "PRESS")
    window().event_simulate("ESC", "RELEASE")
    yield from wait_for(lambda: not window().modal_operators)
    assert (scene.frame_end, render.engine, render.resolution_x, render.resolution_percentage) == before
    check([scene.frame_current, opened.exists()], [200, False], "Esc cancels a preview, and restores the scene")

    scene.frame_end = 6
    run(bpy.ops.pathpace.preview, "INVOKE_DEFAULT")
    yield from wait_for(lambda: opened.exists() and opened.read_text())
    frames = movies.pictures(opened.read_text(), WORK / "frames")
    check(frames.shape, (6, 720, 1280, 3), "the button opens the movie")
    screenshot("preview-frame", frames[2])
    scene.frame_end = before[0]
    scene.frame_set(1)


class WholeWindow:
    def __init__(self, window):
        self.x, self.y, self.width, self.height = 0, 0, window.width, window.height


PARTS = [show_me]
