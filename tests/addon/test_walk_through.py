"""A walk-through that finds its own way: where its camera looks, and what the panel's tools make of it."""

import bpy
import numpy as np
import pytest
import scenes
import sets
from scenes import degrees_between, played, steps, unit

import pathpace
from pathpace.addon.ui import live
from pathpace.addon.ui.sidebar import messages_of
from pathpace.addon.ui.state import status

pytestmark = pytest.mark.usefixtures("registered")

FRAMES = np.arange(1, 602, 2)
ops = bpy.ops.pathpace


def walk(views, **settings):
    camera = scenes.camera("Shot")
    report = pathpace.bake(camera, views, **{"keep_clear": 0.3, "frame_end": 601} | settings)
    scenes.select(camera)
    live.refresh()
    return camera, report


def in_flat(*rooms):
    home = sets.flat(angle=20)
    home.build()
    return home, home.views(*rooms)


def in_house():
    home = sets.house()
    views = home.views("living", "office")
    views[0].location, views[1].location = (1.2, 5.8, sets.EYE), (8.8, 5.8, sets.STOREY + sets.EYE)
    return views, home.build().ground


def off_the_way(film):
    """The degrees between the line of sight and each step, and the length of that step."""
    travel = np.diff(film[:, :3, 3], axis=0)
    return np.degrees(np.arccos((-film[1:, :3, 2] * unit(travel)).sum(axis=1))), np.linalg.norm(travel, axis=1)


@pytest.mark.parametrize("reverse", [False, True])
def test_the_camera_faces_each_door_as_it_passes_and_meets_both_views(reverse):
    home, views = in_flat("living", "bedroom")
    views[1].location = home.world((1, 7, 1.6))  # in reverse it faces back, and half a turn takes 4 m
    film = played(walk(views, reverse=reverse)[0], FRAMES)
    ends = [played(view, [1])[0] for view in views][:: -1 if reverse else 1]
    assert film[[0, -1]] == pytest.approx(np.array(ends), abs=1e-4)
    angles, _ = off_the_way(film)
    for door in home.world(home.doors):
        assert angles[np.linalg.norm(film[1:, :3, 3] - door, axis=1).argmin()] < 40
    assert np.abs(film[:, 2, 0]).max() < 1e-4


@pytest.mark.parametrize("pan", range(0, 360, 90))
def test_a_view_that_faces_any_way_is_met_without_a_whip_a_jolt_or_a_long_walk_backwards(pan):
    _, views = in_flat("living", "kitchen", "bedroom")
    views[1].rotation_euler.z = np.radians(pan)
    film = played(walk(views)[0], FRAMES)
    (angles, lengths), turns = off_the_way(film), steps(film)
    assert lengths[angles > 100].sum() < 4
    assert (turns / lengths).max() < 100
    assert np.abs(np.diff(turns / lengths)).max() < 15
    nearest = np.linalg.norm(film[:, :3, 3] - views[1].location, axis=1).argmin()
    assert degrees_between(film[nearest], played(views[1], [1])[0]) < 1


def test_a_leg_that_is_not_blocked_only_blends_its_views():
    home, views = in_flat("living", "kitchen")
    views.insert(0, scenes.view("Start", home.world((1, 2.6, 1.6)), -20, -5))
    film = played(walk(views, waypoints=[{"at": "point 1", "frame": 101}])[0], range(1, 102, 4))
    pans = np.degrees(np.arctan2(film[:, 1, 0], film[:, 0, 0]))
    assert pans == pytest.approx(-20, abs=1e-3)


def test_a_loop_joins_itself_and_max_pan_holds():
    _, views = in_flat("living", "kitchen")
    camera, report = walk([*views, views[0]], frame_end=None, speed=2, max_pan="45 deg/s", slow_for_limits=True)
    film = played(camera, np.arange(1, report.frame_end))
    assert np.degrees(np.linalg.norm(np.diff(film[:, :3, 2], axis=0), axis=1)).max() * 24 < 45.1
    assert degrees_between(film[0], played(camera, [report.frame_end])[0]) < 0.01


def test_a_collision_warning_offers_keep_clear_and_the_overlay_shows_the_way():
    home, views = in_flat("living", "bedroom")
    camera, _ = walk(views, keep_clear=0, obstacles=bpy.data.collections["Set"])
    move = status.active_move(bpy.context)
    assert not move.draft.use_keep_clear
    assert "pathpace.keep_clear" in [each.fix for each in messages_of(move.draft, move.status, False)]
    ops.keep_clear()
    live.refresh()
    assert home.distance(scenes.positions(camera, FRAMES)).min() >= 0.3
    move = status.active_move(bpy.context)
    assert not [each for each in messages_of(move.draft, move.status, False) if each.fix == "pathpace.keep_clear"]
    assert home.distance(move.status.overview.body.outline(FRAMES.astype(float)).T).min() >= 0.3


@pytest.mark.parametrize("storeys", [1, 2])
@pytest.mark.parametrize("tool", ["convert", "insert"])
def test_a_tool_keeps_the_shot_which_looks_up_any_stairs(tool, storeys):
    views, ground = in_house() if storeys == 2 else (in_flat("living", "kitchen", "bedroom")[1], None)
    camera, _ = walk(views, ground=ground, waypoints=[{"at": views[1], "hold": 1}])
    before, count = played(camera, FRAMES), len(bpy.data.objects)
    if storeys == 2:
        halfway = np.abs(before[:, 2, 3] - sets.EYE - sets.STOREY / 2).argmin()
        assert -before[halfway, 0, 2] > 0.8 and 0.15 < -before[halfway, 2, 2] < 0.5
    for frame in (300, 100) if tool == "insert" else ():
        scenes.go(frame)
        ops.insert_view()
    if tool == "convert":
        ops.convert_to_curve()
    ops.bake()
    after = played(camera, FRAMES)
    assert len(bpy.data.objects) > count
    assert np.abs(after - before)[:, :3, 3].max() < 0.01 and degrees_between(before, after).max() < 0.5


def test_an_inserted_view_can_be_moved_and_its_legs_still_look_ahead():
    home, views = in_flat("living", "kitchen")
    camera, _ = walk(views)
    before = played(camera, FRAMES)
    scenes.go(150)
    ops.insert_view()
    view = camera.pathpace.moves[0].path_views[1].view
    view.location.y += 0.05
    ops.bake()
    after = played(camera, FRAMES)
    assert np.linalg.norm(after[:, :3, 3] - view.location, axis=1).min() < 0.02
    assert home.distance(after[:, :3, 3]).min() >= 0.3 and degrees_between(before, after).max() < 15


def test_a_new_take_has_the_same_way_and_a_hold_there_leaves_the_first(scene):
    _, views = in_flat("living", "kitchen", "study")
    camera, _ = walk(views)
    before = played(camera, FRAMES)
    ops.new_take()
    first, camera = camera, bpy.context.object
    ops.bake()
    assert played(camera, FRAMES) == pytest.approx(before, abs=1e-3)
    camera.pathpace.moves[0].path_views_index = 1
    scene.pathpace_moment.hold = 2
    ops.bake()
    held = np.abs(played(camera, FRAMES) - played(views[1], [1])).max(axis=(1, 2)) < 1e-4
    assert held.sum() >= 24
    pathpace.play_take(first)
    assert played(first, FRAMES) == pytest.approx(before, abs=1e-6)
