"""Baked keys that were edited by hand: what counts as an edit, what keeps it, and the copy that a bake makes."""

from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, fcurves, key, keys_of, line, positions, select, slide

import pathpace
from pathpace.addon.baking import pipeline
from pathpace.addon.baking.edits import is_edited
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore, riders
from pathpace.addon.ui import live


@pytest.fixture
def rail():
    return line(24)


def edited(rider, name="Move"):
    return is_edited(RiderRecords(MoveStore.of(Node(rider))), name)


def codes(report):
    return [warning.code for warning in report.warnings]


def point(owner, frame, path="location", index=2):
    return next(each for each in fcurve(owner, path, index).keyframe_points if each.co.x == frame)


def raise_key(owner, frame=10, path="location", index=2):
    point(owner, frame, path, index).co_ui.y += 0.5


def backups():
    return [action for action in bpy.data.actions if action.use_fake_user]


def delete_curve(owner):
    curve, animation = fcurve(owner, "location", 2), owner.animation_data
    holder = animation.action
    if bpy.app.version >= (4, 4):
        holder = holder.layers[0].strips[0].channelbag(animation.action_slot)
    holder.fcurves.remove(curve)


EDITS = {
    "value": raise_key,
    "first": lambda rider: raise_key(rider, 1),
    "last": lambda rider: raise_key(rider, 25),
    "inserted": lambda rider: fcurve(rider, "location", 2).keyframe_points.insert(10.5, 1),
    "deleted": lambda rider: fcurve(rider, "location", 2).keyframe_points.remove(point(rider, 10)),
    "handle": lambda rider: setattr(point(rider, 10), "handle_right", (10.3, 0.01)),
    "handle type": lambda rider: setattr(point(rider, 10), "handle_left_type", "VECTOR"),
    "interpolation": lambda rider: setattr(point(rider, 10), "interpolation", "CONSTANT"),
    "slid": lambda rider: slide(rider, 30),
    "deleted F-curve": delete_curve,
}


@pytest.mark.parametrize("keys", ["every_frame", "fit"])
@pytest.mark.parametrize("edit", EDITS)
def test_rebake_all_keeps_an_edit(camera, rail, edit, keys):
    pathpace.bake(camera, rail, frame_end=25, keys=keys, waypoints=[{"at": 5, "frame": 10}])
    assert not edited(camera)
    EDITS[edit](camera)
    before = keys_of(camera)
    rail.location.y = 3
    report = pathpace.rebake_all()["Camera"]["Move"]
    assert (codes(report), keys_of(camera), backups()) == (["edits_kept"], before, [])
    assert (report.frame_start, report.frame_end) == ((31, 55) if edit == "slid" else (1, 25))
    assert report.distance == pytest.approx(24)


@pytest.mark.parametrize(("settings", "frame"), [({}, 25), ({"carry_on": True}, 26), ({"carry_on": True}, 0)])
def test_the_keys_just_outside_a_move_count_too(camera, rail, settings, frame):
    pathpace.bake(camera, rail, frame_end=24.5, **settings)
    assert not edited(camera)
    raise_key(camera, frame)
    assert edited(camera)


@pytest.mark.parametrize("end", [60, 59.5])
@pytest.mark.parametrize("settings", [{}, {"keys": "fit"}, {"carry_on": True}])
def test_other_work_is_no_edit(camera, arch, reopen, settings, end):
    key(camera, "location", {1: (0, 0, 5), 200: (9, 9, 9)}, "BEZIER")
    pathpace.bake(camera, arch, frame_start=20, frame_end=end, focal_length=35, **settings)
    for curve in fcurves(camera):
        for each in curve.keyframe_points:
            each.select_control_point = each.select_left_handle = not each.select_control_point
        curve.update()
    assert not edited(camera)
    for frame in (10, 130, 260):
        camera.location = 1, 2, frame
        camera.keyframe_insert("location", frame=frame)
        assert not edited(camera), frame
    for start in (end, 70):
        pathpace.bake(camera, arch, name="Back", frame_start=start, frame_end=100, reverse=True)
        assert not edited(camera)
        assert not edited(camera, "Back")
    pathpace.clear(camera, "Back")
    assert not edited(reopen()["Camera"])


@pytest.mark.parametrize("file", ["moves-1.blend", "moves-1.1.0.blend"])
def test_the_moves_of_old_files_are_unedited_and_can_be_kept(file):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "fixtures" / file), use_scripts=False)
    records = [RiderRecords(MoveStore.of(rider)) for rider in riders(bpy.data.objects)]
    assert records
    assert not [(each.store.rider, name) for each in records for name in each.store.moves if is_edited(each, name)]
    for each in records:
        for curve in fcurves(each.store.rider.object):
            for keyframe in curve.keyframe_points:
                keyframe.type = "BREAKDOWN"
    reports = [report for moves in pathpace.rebake_all().values() for report in moves.values()]
    assert all(codes(report)[0] == "edits_kept" and report.distance > 0 and str(report) for report in reports)


def test_unedited_moves_are_baked_again_and_a_follower_sees_what_plays(car, camera, rail):
    other = line(24, y=5, name="Other")
    pathpace.bake(car, rail, frame_end=25)
    pathpace.bake(car, other, name="Later", frame_start=60, frame_end=84)
    follower = scenes.link("Follower")
    pathpace.bake(follower, rail, profile="follow", leader=car, gap=2, frame_start=5, frame_end=20)
    point(car, 10, index=0).co_ui.y += 0.5
    other.location.z = 2
    reports = pathpace.rebake_all()["Car"]
    assert (codes(reports["Move"]), codes(reports["Later"])) == (["edits_kept"], [])
    assert positions(car, [10, 72]) == pytest.approx(np.array([(9.5, 0, 0), (12, 5, 2)]), abs=1e-4)
    assert positions(follower, [10])[0] == pytest.approx((7.5, 0, 0), abs=1e-3)
    assert edited(car)


def test_edits_on_other_owners_count(car, camera, rail):
    wheel = scenes.wheel(car, (1, 0, 0))
    pathpace.bake(car, rail, frame_end=25, wheels=[{"object": wheel, "radius": 0.5}])
    pathpace.bake(camera, rail, frame_end=25, focal_length=35)
    for owner in (wheel, camera.data):
        fcurves(owner)[0].keyframe_points[0].co_ui.y += 1
    before = keys_of(wheel), keys_of(camera.data)
    assert [codes(moves["Move"])[0] for moves in pathpace.rebake_all().values()] == ["edits_kept"] * 2
    assert (keys_of(wheel), keys_of(camera.data)) == before
    for rider, owner, keys in zip((car, camera), (wheel, camera.data), before, strict=True):
        message = pathpace.rebake(rider)["Move"].warnings[0].message
        owner.animation_data.action = bpy.data.actions[message.split('"')[-2]]
        assert keys_of(owner) == keys


@pytest.mark.parametrize(
    "again",
    [
        lambda rider: pathpace.bake(rider, "Rail", frame_end=25),
        lambda rider: pathpace.rebake(rider)["Move"],
        lambda rider: pathpace.retime(rider, shift=5)["Move"],
    ],
)
def test_a_bake_on_purpose_keeps_a_copy_that_is_saved(camera, rail, reopen, again):
    pathpace.bake(camera, rail, frame_end=25)
    raise_key(camera)
    before = keys_of(camera)
    (warning,) = again(camera).warnings
    assert positions(camera, [10])[0, 2] == 0
    assert again(camera).warnings == []
    camera = reopen()["Camera"]
    pathpace.clear(camera)
    (copy,) = backups()
    assert (warning.code, f'"{copy.name}"' in warning.message) == ("edits_replaced", True)
    camera.animation_data_create().action = copy
    assert keys_of(camera) == before


def test_a_refused_or_reverted_bake_leaves_no_copy(camera, rail, refused, monkeypatch):
    pathpace.bake(camera, rail, frame_end=25)
    raise_key(camera)
    with refused("bad_place"):
        pathpace.rebake(camera, end=100)

    def fail(*_):
        raise pathpace.PathpaceError("overruled", "")

    monkeypatch.setattr(pipeline, "other_keys_notices", fail)
    with refused("overruled"):
        pathpace.rebake(camera)


def test_fitting_the_scene_range_keeps_the_edits_of_other_moves(camera, rail, scene):
    pathpace.bake(camera, rail, frame_start=101)
    raise_key(camera, 110)
    pathpace.bake(camera, rail, name="Later", frame_start=260, frame_end=300, scene_range=True)
    assert (scene.frame_end, positions(camera, [110])[0, 2], backups()) == (300, 0.5, [])
    assert pathpace.rebake(camera, "Move")["Move"].frame_end == 250


def test_in_the_panel_only_bake_replaces_edits(camera, rail, registered):
    pathpace.bake(camera, rail, frame_end=25)
    pathpace.bake(camera, rail, name="Later", frame_start=40, frame_end=64)
    select(camera)
    live.refresh()
    panel = camera.pathpace
    raise_key(camera)
    panel.live, rail.location.y, panel.moves_index = True, 3, 1
    live.refresh()
    assert positions(camera, [10, 52]) == pytest.approx(np.array([(9, 0, 0.5), (12, 3, 0)]), abs=1e-5)
    panel.live = False
    for operator in (bpy.ops.pathpace.scene_range, bpy.ops.pathpace.retime, bpy.ops.pathpace.hide_other_keys):
        panel.moves[1].frame_end += 1
        assert operator() == {"FINISHED"}
        assert (positions(camera, [10])[0, 2], backups()) == (0.5, [])
    panel.moves[0].title = "Renamed"
    bpy.ops.pathpace.bake()
    assert (positions(camera, [10])[0, 2], len(backups())) == (0, 1)
