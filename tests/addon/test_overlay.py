"""The overlay's frustums, lines and framing mark. Drawing them needs a window: see tests/window."""

import math
from types import SimpleNamespace

import bpy
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

import pathpace
from pathpace.addon.baking.planning import plan_trajectory
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.ui import live
from pathpace.addon.ui.overlay import framed_move, shown_move
from pathpace.addon.ui.overlay.aim_overlay import point_in_picture
from pathpace.addon.ui.state import status
from pathpace.engine.results.overview import Overview

pytestmark = pytest.mark.usefixtures("registered")


def shown(rider):
    bpy.context.view_layer.update()
    rider.select_set(True)
    bpy.context.view_layer.objects.active = rider
    live.refresh()
    return status.status_of(Node(rider), rider.pathpace.moves[0])


def in_picture(camera, point):
    return world_to_camera_view(bpy.context.scene, camera, Vector(point))[:2]


def assert_frustums_fit(state, cameras):
    """Each frustum starts at its camera, and its four rays go through the corners of that camera's picture."""
    edges = state.overview.frustums.edges(state.camera).T.reshape(len(cameras), -1, 3)
    for camera, points in zip(cameras, edges, strict=True):
        assert points[0] == pytest.approx(camera.matrix_world.translation[:], abs=1e-4)
        corners = np.array([in_picture(camera, point) for point in points[1:8:2]])
        assert corners == pytest.approx(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), abs=1e-3)


def test_each_view_has_a_frustum_of_its_own_picture_which_follows_changes(camera, scene):
    views = [scenes.camera(f"V{n}", location=(4 * n, n * n, 1), rotation_euler=(1.3, 0.1 * n, n / 2)) for n in range(3)]
    for view, lens in zip(views, (20, 50, 135), strict=True):
        view.data.lens = lens
    pathpace.bake(camera, views)
    state = shown(camera)
    assert state.overview.frustums.titles == ["V0", "V1", "V2"]
    assert state.overview.frustums.sight_lines.size == 0
    assert_frustums_fit(state, views)
    scene.render.resolution_y = 2400
    assert_frustums_fit(shown(camera), views)
    for camera.pathpace.live in (False, True):
        views[1].location.z += 1
        assert_frustums_fit(shown(camera), views)


def test_lines_go_to_where_each_target_is_on_the_frame_of_its_look(camera):
    runner, sign, cup = scenes.link("Runner"), scenes.link("Sign", location=(9, 5, 0)), scenes.link("Cup")
    runner.location.y, cup.location = 4, (3, 3, 3)
    scenes.key(runner, "location", {1: (0, 4, 0), 101: (20, 4, 0)})
    looks = [{"frame": 11, "target": runner, "focus_target": cup}, {"frame": 31, "pan": 0.5, "focus_target": sign}]
    looks += [{"frame": 500, "pan": 0}]
    waypoints = [{"at": 8, "frame": 81, "look_at": sign, "turn_time": 0.5}]
    pathpace.bake(camera, scenes.line(10), frame_end=101, looks=looks, waypoints=waypoints)
    frustums = shown(camera).overview.frustums
    assert frustums.titles == ["Look 1", "Look 2", ""]
    assert pytest.approx(np.array([(1, 0, 0), (2, 4, 0), (8, 0, 0), (9, 5, 0)]), abs=1e-3) == frustums.sight_lines.T
    assert pytest.approx(np.array([(1, 0, 0), (3, 3, 3), (3, 0, 0), (9, 5, 0)]), abs=1e-3) == frustums.focus_lines.T


def test_the_mark_is_on_the_target_while_one_is_framed(camera):
    vase = scenes.link("Vase", location=(5, 8, 1))
    camera.data.shift_x, camera.scale = 0.1, (2, 2, 2)
    looks = [{"frame": 1, "target": vase}, {"frame": 41, "target": vase, "screen": (0.75, 0.6)}]
    pathpace.bake(camera, scenes.line(10), frame_end=81, screen=(0.25, 0.4), looks=[*looks, {"frame": 61, "pan": 0}])
    frustums = shown(camera).overview.frustums
    for frame, expected in {1: (0.25, 0.4), 21: (0.5, 0.5), 41: (0.75, 0.6)}.items():
        scenes.go(frame)
        screen, title = frustums.screen_at(frame)
        assert (tuple(screen), title) == (pytest.approx(expected), "Vase")
        mark = point_in_picture(camera, bpy.context.scene, screen)
        assert in_picture(camera, mark) == pytest.approx(in_picture(camera, vase.location), abs=1e-4)
    assert [frustums.screen_at(frame) for frame in (0, 50, 70)] == [None] * 3


def test_a_move_with_nothing_to_point_at_still_has_something_to_draw(camera):
    views = [scenes.camera(f"V{n}", rotation_euler=(math.pi / 2, 0, n)) for n in range(2)]
    pathpace.bake(camera, views)
    assert_frustums_fit(shown(camera), views)
    pathpace.bake(camera, scenes.line(10), target=scenes.link("Vase", location=(5, 8, 1)), screen=(0.3, 0.5))
    state = shown(camera)
    assert state.overview.frustums.edges(state.camera).shape == (3, 0)
    assert state.overview.frustums.screen_at(5)[0] == pytest.approx([0.3, 0.5])


def test_the_path_is_hidden_only_in_the_view_of_a_camera_that_rides(camera, car, scene):
    def drawn(perspective):
        space = SimpleNamespace(overlay=SimpleNamespace(show_overlays=True), use_local_camera=False)
        view = SimpleNamespace(view_perspective=perspective)
        context = SimpleNamespace(**bpy.context.copy() | {"space_data": space, "region_data": view})
        return shown_move(context) is not None, framed_move(context) is not None

    scene.camera, rail = camera, scenes.line(10)
    pathpace.bake(camera, rail)
    shown(camera)
    assert (drawn("PERSP"), drawn("CAMERA")) == ((True, False), (False, True))
    pathpace.bake(car, rail)
    shown(car)
    assert drawn("CAMERA") == (True, False)
    camera.parent = car
    assert drawn("CAMERA") == (False, False)


def test_the_pan_rate_is_shown_with_where_it_would_judder(camera):
    store = MoveStore.of(Node(camera))
    given = {"path": scenes.line(40), "speed": 2, "target": scenes.link("T", location=(20, 10, 0))}
    overview = Overview.of_trajectory(plan_trajectory(BakeRequest.of(store, store.stored(given)), RiderRecords(store)))
    x = overview.positions[0] - 20
    assert overview.pan_rates == pytest.approx(2 * 10 / (100 + x**2), rel=2e-3)
    ((first, last),) = overview.judders((50, -18, -10, 36, 20))
    edge = (20 / (2 * np.arctan(18 / 50) / 7) - 100) ** 0.5  # where it pans by a picture in seven seconds
    assert x[[first, last]] == pytest.approx([-edge, edge], abs=0.35)
    assert overview.judders((18, -18, -10, 36, 20)) == []
