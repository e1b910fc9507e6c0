"""A move without a path keys only what is asked for, on a rider that its own animation carries."""

import math

import bpy
import numpy as np
import pytest
import scenes
from scenes import key, line, link, played, unit

import pathpace
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

FRAMES = np.arange(1, 49, 1.25)
SHAKE = math.radians(1)


@pytest.fixture(autouse=True)
def short(scene):
    scene.frame_end = 49


@pytest.fixture
def passing(car):
    key(car, "location", {1: (-10, 8, 0), 49: (10, 8, 0)})
    return car


def current(rider, name="Move"):
    store = MoveStore.of(Node(rider))
    return is_up_to_date(name, BakeRequest.of(store, store.moves[name]), RiderRecords(store))


def keyed(owner):
    return {curve.data_path for curve in scenes.fcurves(owner)}


def miss(camera, target, frames=FRAMES):
    """The largest angle between the line of sight and the target, in degrees."""
    matrices, goals = played(camera, frames), scenes.positions(target, frames)
    sight, wanted = unit(-matrices[:, :3, 2]), unit(goals - matrices[:, :3, 3])
    return np.degrees(np.linalg.norm(sight - wanted, axis=1).max())


def turned(a, b):
    return np.degrees(
        np.linalg.norm(unit(a[:, :3, :3].swapaxes(1, 2)) - unit(b[:, :3, :3].swapaxes(1, 2)), axis=2).max(1)
    )


def still(camera):
    camera.location, camera.rotation_euler = (0, -3, 2), (1.3, 0.2, 0.4)


def with_keys(camera):
    key(camera, "location", {1: (0, 0, 2), 20: (3, -2, 1), 49: (5, 0, 4)}, "BEZIER")
    key(camera, "rotation_euler", {1: (1.5, 0, 0), 25: (1.2, 0.3, 0.8), 49: (1.4, 0, -0.5)}, "BEZIER")


def with_parent(camera):
    still(camera)
    camera.parent = link("Crane")
    key(camera.parent, "rotation_euler", {1: (0, 0, 0), 49: (0.2, 0, 1)})


def with_child_of(camera):
    with_parent(camera)
    constraint = camera.constraints.new("CHILD_OF")
    constraint.target, camera.parent = camera.parent, None
    constraint.set_inverse_pending = False


def with_follow_path(camera):
    still(camera)
    constraint = camera.constraints.new("FOLLOW_PATH")
    constraint.target, constraint.use_fixed_location, constraint.use_curve_follow = scenes.circle(3), True, True
    constraint.target.data.use_path = True
    for frame, value in ((1, 0), (49, 0.02)):
        constraint.offset_factor = value
        constraint.keyframe_insert("offset_factor", frame=frame)


def with_track_to(camera):
    still(camera)
    camera.constraints.new("TRACK_TO").target = mark = link("Mark")
    key(mark, "location", {1: (-3, 5, 0), 49: (4, 5, 1)})


RIGS = [still, with_keys, with_parent, with_child_of, with_follow_path, with_track_to]


@pytest.mark.parametrize("rig", RIGS)
def test_it_aims_from_wherever_the_rider_is(camera, passing, rig):
    rig(camera)
    before, channels = played(camera, FRAMES), keyed(camera)
    report = pathpace.bake(camera, None, target=passing)
    assert (report.frame_start, report.frame_end, report.distance) == (1, 49, 0)
    assert played(camera, FRAMES)[:, :3, 3] == pytest.approx(before[:, :3, 3], abs=1e-5)
    assert miss(camera, passing) < 0.06
    assert keyed(camera) == channels | {"rotation_euler"}
    assert current(camera)
    samples = pathpace.sample(camera, None, target=passing)
    assert samples.matrices == pytest.approx(played(camera, samples.frames), abs=1e-3)
    pathpace.clear(camera)
    assert played(camera, FRAMES) == pytest.approx(before, abs=1e-5)


@pytest.mark.parametrize("rig", RIGS)
def test_shake_rests_on_the_own_rotation_and_never_on_itself(camera, rig):
    rig(camera)
    before, blocks = played(camera, FRAMES), len(bpy.data.objects)
    pathpace.bake(camera, None, shake=SHAKE, carry_on=True)
    once = played(camera, FRAMES)
    assert once[:, :3, 3] == pytest.approx(before[:, :3, 3], abs=1e-5)
    assert 0.7 < turned(once, before).mean() < 2.5
    assert current(camera)
    pathpace.rebake(camera)
    assert played(camera, FRAMES) == pytest.approx(once, abs=1e-5)
    pathpace.rebake(camera, shake=1e-7)
    assert turned(played(camera, FRAMES), before).max() < 0.06
    pathpace.clear(camera)
    assert played(camera, FRAMES) == pytest.approx(before, abs=1e-5)
    assert len(bpy.data.objects) == blocks
    assert all(action.users for action in bpy.data.actions)


def test_the_frames_around_a_shake_play_as_before(camera):
    with_keys(camera)
    frames, keys = np.arange(-2, 53, 0.25), scenes.keys_of(camera)
    before = played(camera, frames)
    pathpace.bake(camera, None, shake=1e-7, frame_start=8, frame_end=15)
    pathpace.bake(camera, None, name="Later", shake=1e-7, frame_start=22, frame_end=35)
    assert turned(played(camera, frames), before).max() < 0.05
    assert [each.warnings for each in pathpace.rebake_all()["Camera"].values()] == [[], []]
    assert current(camera) and current(camera, "Later")
    pathpace.clear(camera, "Move")
    assert turned(played(camera, frames), before).max() < 0.05
    pathpace.clear(camera)
    assert scenes.keys_of(camera) == keys


def test_a_key_that_is_added_beside_a_shake_is_kept(camera):
    with_keys(camera)
    pathpace.bake(camera, None, shake=SHAKE, frame_start=15, frame_end=35)
    scenes.fcurve(camera, "rotation_euler").keyframe_points.insert(8, 1.0)
    assert not current(camera)
    assert "edits_replaced" not in [each.code for each in pathpace.rebake(camera)["Move"].warnings]
    pathpace.clear(camera)
    assert [each.co.x for each in scenes.fcurve(camera, "rotation_euler").keyframe_points] == [1, 8, 25, 49]


def test_a_driver_carries_it_and_a_change_of_frame_changes_nothing(camera, passing):
    camera.driver_add("location", 0).driver.expression = "frame / 10"
    pathpace.bake(camera, None, target=passing)
    assert miss(camera, passing) < 0.06 and current(camera)


def test_smoothing_takes_out_a_jitter(camera):
    key(camera, "rotation_euler", {f: (1.5, 0.2, 0.05 * (-1) ** f) for f in range(1, 50)})
    pathpace.bake(camera, None, smoothing=0.5)
    scenes.go(25)
    assert camera.rotation_euler[:] == pytest.approx((1.5, 0.2, 0), abs=2e-3)


def test_a_look_pans_from_the_own_heading(camera):
    camera.rotation_euler = math.pi / 2, 0, 0.4
    pathpace.bake(camera, None, looks=[{"frame": 1, "pan": 0}, {"time": 1, "pan": 0.5}])
    scenes.go(25)
    assert camera.rotation_euler[:] == pytest.approx((math.pi / 2, 0, 0.9), abs=1e-4)


def test_a_lens_alone_keys_nothing_else(scene, camera, passing, refused):
    camera.rotation_euler = math.pi / 2, 0, 0
    pathpace.bake(camera, None, frame_end=20, focal_length=85, focus_target=passing, camera_cut=True)
    assert camera.animation_data is None and keyed(camera.data) == {"lens", "dof.focus_distance"}
    scenes.go(3)
    assert (camera.data.lens, camera.data.dof.focus_distance) == pytest.approx((85, 8))
    assert current(camera)
    with refused("overlap"):
        pathpace.bake(camera, None, name="Other", frame_start=10, frame_end=30, focal_length=20)
    pathpace.retime(camera, shift=10)
    assert [marker.frame for marker in scene.timeline_markers] == [11]
    assert pathpace.bake(link("Next"), line(5), frame_start={"after": camera}).frame_start == 31
    pathpace.clear(camera)
    assert camera.data.lens == 50 and not keyed(camera.data)


@pytest.mark.parametrize(
    ("rig", "change"),
    [
        (still, lambda camera: setattr(camera.location, "z", 5)),
        (with_keys, lambda camera: key(camera, "location", {30: (0, 0, 9)})),
        (with_parent, lambda camera: setattr(camera.parent.location, "x", 2)),
        (with_child_of, lambda camera: setattr(camera.constraints[0].target.location, "x", 2)),
        (with_track_to, lambda camera: key(bpy.data.objects["Mark"], "location", {9: (0, 9, 0)})),
    ],
)
def test_what_carries_the_rider_puts_it_out_of_date(camera, passing, rig, change):
    rig(camera)
    pathpace.bake(camera, None, target=passing)
    scenes.go(17)
    assert current(camera)
    change(camera)
    assert not current(camera)
    assert "edits_kept" not in [each.code for each in pathpace.rebake_all()["Camera"]["Move"].warnings]
    assert current(camera) and miss(camera, passing) < 0.06


@pytest.mark.parametrize("settings", [{"shake": SHAKE}, {"focal_length": 85}, {"target": "Car"}])
def test_live_update_follows_the_own_keys(registered, camera, passing, settings):
    with_keys(camera)
    pathpace.bake(camera, None, **settings)
    scenes.select(camera)
    live.refresh()
    draft = camera.pathpace.moves[0]
    state = status.status_of(Node(camera), draft)
    assert (draft.path_kind, state.error, state.out_of_date) == ("NONE", "", False)
    assert state.overview.positions[:, -1] == pytest.approx((5, 0, 4), abs=1e-4)
    camera.pathpace.live = True
    key(camera, "location", {49: (5, 0, 9)})
    assert not current(camera)
    live.refresh()
    assert current(camera) and state.overview.positions[:, -1] == pytest.approx((5, 0, 9), abs=1e-4)
    draft.shake = 2 * SHAKE
    live.refresh()
    assert pathpace.moves(camera)["Move"].items() >= {"path": None, "shake": pytest.approx(2 * SHAKE)}.items()


def test_it_follows_the_other_moves_of_its_rider(camera, passing):
    rail = line(6, y=-4)
    pathpace.bake(camera, None, name="Tripod", frame_end=20, target=passing)
    pathpace.bake(camera, rail, name="Dolly", frame_start=21, target=passing)
    assert miss(camera, passing, range(1, 50)) < 0.06 and current(camera, "Tripod")
    rail.location.z = 3
    pathpace.rebake(camera)
    assert miss(camera, passing, range(1, 50)) < 0.06 and current(camera, "Tripod")
    pathpace.clear(camera, "Dolly")
    assert miss(camera, passing, range(1, 21)) < 0.06 and keyed(camera) == {"rotation_euler"}


def test_rebake_takes_the_path_away_and_gives_one_back(camera, passing):
    still(camera)
    rail = line(6, name="None")
    pathpace.bake(camera, "None", target=passing, profile="ease", laps=1)
    pathpace.rebake(camera, path=None)
    assert pathpace.moves(camera) == {"Move": {"path": None, "target": "Car"}}
    assert scenes.positions(camera, [30])[0] == pytest.approx((0, -3, 2))
    assert miss(camera, passing) < 0.06 and current(camera)
    assert pathpace.rebake(camera, path=rail)["Move"].distance == pytest.approx(6)


def test_a_connected_bone_turns(passing):
    rig = link("Rig", bpy.data.armatures.new("Rig"))
    scenes.select(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    neck, head = (rig.data.edit_bones.new(name) for name in ("Neck", "Head"))
    neck.tail, head.head, head.tail, head.parent, head.use_connect = (0, 0, 1), (0, 0, 1), (0, 1, 1), neck, True
    bpy.ops.object.mode_set(mode="OBJECT")
    key(rig, "location", {1: (0, 0, 0), 49: (3, 0, 0)})
    pathpace.bake({"object": rig, "bone": "Head"}, None, target=passing)
    matrices = played(rig, FRAMES, "Head")
    assert matrices[:, :3, 1] == pytest.approx(unit(scenes.positions(passing, FRAMES) - matrices[:, :3, 3]), abs=1e-3)


def test_obstacles_and_the_pan_limit(camera, passing, refused):
    wall = scenes.box((-1, -4, -1), (1, -3, 1))
    report = pathpace.bake(camera, None, target=passing, obstacles=wall, max_pan=2)
    assert (report.clearance, report.peak_pan) == pytest.approx((3, 10 / 8), rel=1e-2)
    with refused("limit", "max_pan"):
        pathpace.rebake(camera, max_pan=0.5)


@pytest.mark.parametrize(
    ("code", "words", "settings"),
    [
        ("missing_setting", "nothing is", {}),
        ("missing_setting", "nothing is", {"frame_end": 30}),
        ("ignored_setting", "without a path", {"speed": 2}),
        ("ignored_setting", "without a path", {"shake": SHAKE, "footsteps": 0.05}),
        ("conflicting_settings", "needs a path", {"aim": "heading"}),
        ("conflicting_settings", "needs a path", {"shake": SHAKE, "horizon": "path"}),
        ("bad_place", "no path", {"looks": [{"at": "50%", "pan": 1}]}),
    ],
)
def test_what_needs_a_path_is_refused(camera, refused, code, words, settings):
    with refused(code, words):
        pathpace.bake(camera, None, **settings)
