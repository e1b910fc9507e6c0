"""Named moves, and what a bake leaves alone."""

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, key, keys_of, line, link, played, poly, positions, steps

import pathpace
from pathpace.addon.scene import actions, storage


def test_two_shots_are_cut_on_the_half_frame(camera):
    pathpace.bake(camera, line(119), frame_end=120)
    pathpace.bake(camera, line(79, y=5), name="Shot 2", frame_start=121, frame_end=200)
    expected = [(59, 0), (119, 0), (119, 0), (0, 5), (0, 5), (29, 5)]
    assert positions(camera, [60, 120, 120.4, 120.6, 121, 150])[:, :2] == pytest.approx(np.array(expected), abs=1e-5)
    assert list(pathpace.moves(camera)) == ["Move", "Shot 2"]


def test_a_move_may_have_any_name(camera, reopen):
    name = '\N{MAN}\N{ZERO WIDTH JOINER}\N{ROCKET} 東京\N{NO-BREAK SPACE}"2" \\'
    pathpace.bake(camera, line(3), name=name)
    assert list(pathpace.rebake(reopen()["Camera"], name)) == [name]


def test_a_rider_rests_between_moves_whatever_order_they_were_baked_in(camera):
    pathpace.bake(camera, line(10, y=5), name="Late", frame_start=50, frame_end=60)
    pathpace.bake(camera, line(10), frame_end=10.5)
    assert positions(camera, [11, 30, 49.4, 49.6])[:, :2] == pytest.approx(np.array([(10, 0)] * 3 + [(0, 5)]))


def test_moves_that_carry_on_still_cut_cleanly(camera):
    pathpace.bake(camera, line(10), frame_end=11, carry_on=True)
    pathpace.bake(camera, line(20, y=5), name="Two", frame_start=12, frame_end=22, carry_on=True)
    assert positions(camera, [11.25, 11.75])[:, :2] == pytest.approx(np.array([(10.25, 0), (-0.5, 5)]), abs=1e-5)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("order", [1, -1])
def test_moves_may_share_an_end_frame_on_which_they_agree(camera, mode, order):
    camera.rotation_mode, ring = mode, scenes.circle(5)
    parts = [
        {"name": "A", "end": "75%", "frame_end": 31},
        {"name": "B", "start": "75%", "end": "50%", "frame_start": 31, "frame_end": 61},
    ]
    for part in parts[::order]:
        assert pathpace.bake(camera, ring, **part).warnings == []
    assert steps(played(camera, np.arange(1, 61, 0.25))) == pytest.approx(2.25, abs=0.05)
    ring.scale = (2, 2, 2)
    pathpace.rebake(camera)
    pathpace.clear(camera, "B")
    assert positions(camera, [31, 50]) == pytest.approx(np.array([(0, -10, 0)] * 2), abs=1e-5)


def test_a_turn_on_a_shared_frame_is_warned_of_and_can_be_taken_back(car):
    pathpace.bake(car, line(10), frame_end=11)
    alone = keys_of(car)
    report = pathpace.bake(car, poly([(10, 0, 0), (10, 9, 0)]), name="Two", frame_start=11)
    assert [each.code for each in report.warnings] == ["sudden_turn"]
    assert played(car, [10.9, 11])[:, :3, 1] == pytest.approx(np.array([(1, 0, 0), (0, 1, 0)]), abs=1e-6)
    pathpace.clear(car, "Two")
    assert keys_of(car) == alone


@pytest.mark.parametrize(("start", "words"), [(5, "overlaps"), (11, "10 m apart")])
def test_moves_that_overlap_are_refused(camera, refused, start, words):
    rail = line(10)
    pathpace.bake(camera, rail, frame_end=11)
    with refused("overlap", words, "frame 12"):
        pathpace.bake(camera, rail, name="Two", frame_start=start, frame_end=30)


def test_a_bake_touches_only_its_own_frames_and_channels_and_clear_brings_all_back(arch, camera):
    camera.rotation_euler = (0.1, 0.2, 0.3)
    key(camera, "location", {-10: (1, 1, 1), 20: (2, 5, 2), 30: (3, 1, 3), 200: (4, 4, 4)}, "BEZIER")
    key(camera, "scale", {1: (1, 1, 1), 50: (2, 2, 2)})
    point = fcurve(camera, "location").keyframe_points[1]
    point.interpolation, point.back, point.type = "BACK", 3.5, "BREAKDOWN"
    fcurve(camera, "location", 2).modifiers.new("NOISE")
    before, matrices = keys_of(camera), played(camera, range(-20, 220, 7))

    assert [each.code for each in pathpace.bake(camera, arch, frame_end=100.5).warnings] == ["fcurve_modifier"]
    after = keys_of(camera)
    assert after["scale", 0] == before["scale", 0]
    assert [after["location", 0][end] for end in (0, -1)] == [before["location", 0][end] for end in (0, -1)]
    pathpace.bake(camera, arch, frame_end=25)
    assert before["location", 0][2] in keys_of(camera)["location", 0]
    pathpace.bake(camera, arch, name="Two", frame_start=28, frame_end=300)
    scenes.go(50)
    pathpace.clear(camera)
    assert keys_of(camera) == before
    assert played(camera, range(-20, 220, 7)) == pytest.approx(matrices)
    assert pathpace.moves(camera) == {}


def test_clear_leaves_no_trace(arch, camera):
    camera.location = (1, 2, 3)
    before = scenes.state()
    pathpace.bake(camera, arch)
    scenes.go(9)
    pathpace.clear(camera)
    scenes.go(1)
    assert scenes.state() == before


def test_a_shared_action_is_left_to_its_other_users(arch, camera):
    key(camera, "location", {1: (1, 1, 1), 9: (2, 2, 2)})
    key(camera.data, "lens", {1: 20, 9: 50})
    twin = camera.copy()
    before = keys_of(twin)
    pathpace.bake(camera, arch)
    assert keys_of(twin) == before
    assert fcurve(camera.data, "lens").evaluate(9) == 50
    pathpace.clear(camera)
    assert camera.animation_data.action == twin.animation_data.action


def test_a_duplicate_has_moves_of_its_own(arch, camera, scene):
    pathpace.bake(camera, arch, speed=5)
    scene.collection.objects.link(twin := camera.copy())
    before = keys_of(camera)
    assert pathpace.rebake(twin, speed=10)["Move"].key_count == len(fcurve(twin, "location").keyframe_points) == 49
    pathpace.clear(twin)
    assert (keys_of(twin), keys_of(camera)) == ({}, before)


def test_another_action_loses_no_keys(arch, camera):
    pathpace.bake(camera, arch)
    camera.animation_data_clear()
    key(camera, "location", {10: (1, 2, 3)})
    before = keys_of(camera)
    pathpace.rebake(camera)
    pathpace.clear(camera)
    assert keys_of(camera) == before


def test_rebake_gives_the_same_keys_after_reopening_and_renaming(arch, camera, reopen):
    target = link("Target", location=(5, 0, 0))
    pathpace.bake(camera, arch, speed="12 km/h", profile=lambda time: 1 + time**2, target=target, start=target)
    before = keys_of(camera)
    arch.name, target.name = "Bogen", "25%"
    link("Target", location=(9, 9, 9))
    camera = reopen()["Camera"]
    pathpace.rebake(camera)
    assert keys_of(camera) == before
    stored = pathpace.moves(camera)["Move"]
    assert stored | {"profile": 0} == {
        "path": "Bogen",
        "speed": "12 km/h",
        "profile": 0,
        "target": "25%",
        "start": {"object": "25%"},
    }
    pathpace.bake(camera, **stored)
    assert keys_of(camera) == before


def test_rebake_applies_changes_and_drops_what_they_leave_idle(arch, camera, refused):
    pathpace.bake(camera, arch, profile="ease", ease_in=1, frame_end=90)
    pathpace.rebake(camera, profile="sine", frame_end=None, speed=5)
    assert pathpace.moves(camera) == {"Move": {"path": "Arch", "profile": "sine", "speed": 5}}
    with refused("no_such_move", '"Move"'):
        pathpace.rebake(camera, "Mvoe")
    with refused("unknown_setting", '"speed"'):
        pathpace.rebake(camera, sped=None)
    bpy.data.objects.remove(arch)
    with refused("no_such_object", "Arch"):
        pathpace.rebake(camera)


@pytest.mark.parametrize("baked_in_library", [False, True])
def test_linked_riders_are_refused_and_overrides_keep_their_moves(
    arch, camera, tmp_path, reopen, refused, baked_in_library
):
    key(camera, "scale", {1: (2, 2, 2)})
    if baked_in_library:
        pathpace.bake(camera, arch, target=link("Target"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Camera", "Arch"]
    camera, arch = wanted.objects
    bpy.context.scene.collection.objects.link(camera)
    with refused("linked", "override"):
        pathpace.bake(camera, arch)
    rail = line(10)
    pathpace.bake(camera.override_create(remap_local_usages=True), rail, speed=24)
    rail.name = "Renamed"
    camera = reopen()["Camera", None]
    assert positions(camera, [6, 100])[:, 0] == pytest.approx([5, 10])
    assert pathpace.rebake(camera, speed=12)["Move"].frame_end == 21
    camera = reopen()["Camera", None]
    assert pathpace.moves(camera) == {"Move": {"path": "Renamed", "speed": 12}}
    pathpace.clear(camera)
    assert {path for path, _ in keys_of(camera)} == {"scale"}


@pytest.mark.parametrize("rider_is", ["new", "keyed", "shared", "baked"])
@pytest.mark.parametrize(
    "failing",
    [
        (actions, "write_keys", 1),
        (actions, "write_keys", 5),
        (actions, "write_keys", 7),
        (storage.MoveStore, "save", 1),
    ],
)
def test_a_failure_while_writing_puts_everything_back(arch, camera, monkeypatch, rider_is, failing):
    target = link("Target", location=(5, 0, 0))
    if rider_is != "new":
        key(camera, "location", {5: (1, 2, 3), 300: (0, 0, 0)})
    if rider_is == "shared":
        camera.copy().data = camera.data.copy()
    if rider_is == "baked":
        pathpace.bake(camera, arch, speed=9)
    camera.constraints.new("COPY_LOCATION").target = target
    holder, name, fatal_call = failing
    real, calls, before = getattr(holder, name), [], scenes.state()

    def fail_midway(*arguments):
        real(*arguments)
        calls.append(name)
        if len(calls) == fatal_call:
            raise MemoryError

    monkeypatch.setattr(holder, name, fail_midway)
    with pytest.raises(MemoryError):
        pathpace.bake(camera, arch, target=target, focus=True)
    assert (scenes.state(), keys_of(camera.data)) == (before, {})


def test_what_a_newer_version_stored_is_not_touched(arch, camera, refused):
    pathpace.bake(camera, arch)
    camera.pathpace_moves = camera.pathpace_moves.replace('"version": 2', '"version": 99')
    with refused("newer_format", "Update"):
        pathpace.bake(camera, arch)
