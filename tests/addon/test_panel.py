"""The operators, drafts and live updates. Drawing needs a window: see tests/window."""

import json
import math
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from oracle import Chain
from scenes import fcurve, key, keys_of, line, link, played, positions, select
from statuses import refreshed

import pathpace
from pathpace.addon.baking import pipeline
from pathpace.addon.scene.nodes import Node
from pathpace.addon.tools.follow_path import convert_follow_path
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status
from pathpace.engine.settings import SETTINGS

PRESETS = sorted((Path(live.__file__).parent / "presets" / "pathpace").glob("*.py"))
KEPT_FRAMES = {"frame_start": 1, "default_duration": "249 frames"}  # what the panel takes from the scene
FIXTURES = Path(__file__).parents[1] / "fixtures"


pytestmark = pytest.mark.usefixtures("registered")


def baked(rider, path):
    select(path, rider)
    assert bpy.ops.pathpace.bake() == {"FINISHED"}
    return rider.pathpace.moves[0]


def use_preset(path):
    bpy.ops.script.execute_preset(filepath=str(path), menu_idname="PATHPACE_PT_presets")


@pytest.mark.parametrize("active", [0, 1])
def test_the_first_click_gives_a_move_and_one_undo_takes_it_back(arch, camera, active):
    select(*[(arch, camera), (camera, arch)][active])
    bpy.ops.ed.undo_push()
    bpy.ops.pathpace.bake("EXEC_DEFAULT", True)
    assert pathpace.moves(camera) == {"Move": {"path": "Arch"} | KEPT_FRAMES}
    assert positions(camera, [1, 125.5, 250]) == pytest.approx(np.array([(0, 0, 0), (5, 7.5, 0), (10, 0, 0)]), abs=1e-5)
    bpy.ops.ed.undo()
    assert (pathpace.moves("Camera"), keys_of(bpy.data.objects["Camera"])) == ({}, {})


def test_a_refusal_is_a_plain_report(camera):
    select(scenes.curve(), camera)
    with pytest.raises(RuntimeError, match=r'^Error: "Rail" is empty'):
        bpy.ops.pathpace.bake()


def test_the_panel_shows_and_keeps_what_a_script_baked(scene, arch, camera):
    scene.unit_settings.scale_length = 0.5
    target = link("Target", location=(5, 0, 0))
    given = {
        "speed": "3.6 km/h",
        "profile": lambda time: 1 + time,
        "start": "point 0",
        "end": "90%",
        "offset": (0.1, 0),
    }
    pathpace.bake(camera, arch, target=target, waypoints=[{"at": target, "hold": 1 / 3}], **given)
    before, stored = keys_of(camera), pathpace.moves(camera)
    select(camera)
    assert not refreshed(camera).out_of_date
    draft = camera.pathpace.moves[0]
    assert (draft.speed, draft.aim, draft.end_share, draft.waypoints[0].at) == (2, "target", 90, target)
    bpy.ops.pathpace.bake()
    assert (keys_of(camera), pathpace.moves(camera)) == (before, stored)
    draft.title, draft.speed = "TimingInputs", 4
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera) == {"TimingInputs": stored["Move"] | {"speed": 2}}
    bpy.ops.pathpace.clear()
    assert (pathpace.moves(camera), keys_of(camera), draft.speed) == ({}, {}, 4)


def test_every_setting_has_a_property_with_a_tooltip(arch, camera):
    properties = baked(camera, arch).bl_rna.properties
    for name in SETTINGS.keys() - {"offset"}:
        assert properties[name].description == SETTINGS[name].help


def test_settings_that_the_profile_ignores_are_left_out(arch, camera):
    draft = baked(camera, arch)
    draft.friction, draft.target, draft.use_ease_in = 0.5, link("Target"), True
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera)["Move"] == {"path": "Arch"} | KEPT_FRAMES


def test_a_drawn_curve_gives_the_same_move_as_its_pairs_and_is_saved(arch, camera, car, reopen):
    draft = baked(camera, arch)
    draft.profile = "curve"
    live.refresh()
    points = draft.speed_curve.nodes[0].mapping.curves[0].points
    points[1].location = (0.2, 0.5)
    pairs = [point.location[:] for point in points]
    objects = reopen()
    bpy.ops.pathpace.bake()
    pathpace.bake("Car", "Arch", profile="curve", speed_curve=pairs)
    assert positions(objects["Camera"], range(1, 250, 9)) == pytest.approx(
        positions(objects["Car"], range(1, 250, 9)), abs=1e-5
    )


def test_the_panel_makes_the_progress_keys(camera):
    baked(camera, line(10)).profile = "keyed"
    bpy.ops.pathpace.add_progress()
    bpy.ops.pathpace.bake()
    assert positions(camera, [1, 63.25, 250])[:, 0] == pytest.approx([0, 10 * (3 / 16 - 2 / 64), 10], abs=1e-4)


def test_waypoints_are_added_in_order(scene, camera):
    rail = scenes.poly([(0, 0, 0), (10, 0, 0), (24.9, 0, 0)])
    draft = baked(camera, rail)
    scene.frame_current, scene.cursor.location = 201, (4, 3, 0)
    bpy.ops.pathpace.add_waypoint(where="FRAME")
    draft.waypoints[0].use_frame = True
    bpy.ops.pathpace.add_waypoint(where="CURSOR")
    rail.data.splines[0].points[1].select = True
    bpy.ops.pathpace.add_waypoint(where="POINT")
    draft.waypoints[1].hold = 1
    overview = refreshed(camera).overview
    assert [each.distance for each in overview.arrivals] == pytest.approx([4, 10, 20], abs=1e-4)
    assert overview.arrivals[2].frame == 201 + 24
    assert overview.legs()[-1] == pytest.approx((49 / 24, 2.4), abs=1e-4)


def test_the_figures_of_a_leg_leave_out_a_hold_that_is_given_in_frames(camera):
    pathpace.bake(camera, line(10), frame_end=145, waypoints=[{"at": "50%", "frame": 49, "hold": "48 frames"}])
    select(camera)
    live.refresh()
    assert np.array(refreshed(camera).overview.legs()) == pytest.approx(np.array([(2, 2.5), (2, 2.5)]))


def test_the_overview_reads_off_the_pace_and_marks_where_limits_bind(camera):
    pathpace.bake(camera, scenes.circle(10), profile="fastest", max_acceleration=2, max_cornering=4)
    select(camera)
    overview = refreshed(camera).overview
    assert overview.at(25) == pytest.approx((2, 1, math.hypot(2, 0.4)), abs=5e-3)
    assert [label for label, _, _ in overview.binding] == ["max_acceleration", "max_braking", "max_cornering"]
    assert overview.frames[overview.ticks][:3] == pytest.approx([24, 48, 72])


def test_the_selection_is_baked_leaders_first(camera, car):
    rail = line(20)
    pathpace.bake(car, rail)
    pathpace.bake(camera, rail, profile="follow", leader=car, gap=2)
    rail.scale.x = 2
    select(camera, car)
    bpy.ops.pathpace.bake()
    assert positions(camera, [250])[0, 0] == pytest.approx(38)


@pytest.mark.parametrize("refused_one", ["Camera", "Car"])
def test_a_refused_rider_does_not_stop_the_selection_and_one_undo_takes_the_rest_back(camera, car, refused_one):
    rail = line(20)
    for each in (camera, car):
        pathpace.bake(each, rail)
    select(camera, car)
    live.refresh()
    bpy.data.objects[refused_one].pathpace.moves[0].aim, rail.scale.x = "target", 2
    bpy.ops.ed.undo_push()
    with pytest.raises(RuntimeError, match=f'"{refused_one}" was not baked. The Aim At Target needs a Target'):
        bpy.ops.pathpace.bake("EXEC_DEFAULT", True)

    def ends():
        return {name: round(positions(bpy.data.objects[name], [250])[0, 0]) for name in ("Camera", "Car")}

    assert ends() == {"Camera": 40, "Car": 40, refused_one: 20}
    bpy.ops.ed.undo()
    assert ends() == {"Camera": 20, "Car": 20}


def test_a_tool_that_refuses_one_of_the_selection_can_be_undone_for_the_others(camera, car):
    key(camera, "location", {1: (0, 0, 0), 50: (5, 0, 0)})
    select(camera, car)
    bpy.ops.ed.undo_push(message="Before")
    car.location.z = 1
    bpy.ops.ed.undo_push(message="Lift")
    with pytest.raises(RuntimeError, match='"Car" does not move'):
        bpy.ops.pathpace.path_from_keys("EXEC_DEFAULT", True)
    assert "Camera Path" in bpy.data.objects
    bpy.ops.ed.undo()
    assert ("Camera Path" in bpy.data.objects, bpy.data.objects["Car"].location.z) == (False, 1)


def test_a_selection_goes_through_each_stage_of_the_bake_together(monkeypatch):
    rail, riders, calls = line(20), [link(name) for name in "ABC"], []
    for name in ("plan_trajectory", "make_keys"):
        real = getattr(pipeline, name)
        monkeypatch.setattr(pipeline, name, lambda *given, name=name, real=real: calls.append(name) or real(*given))
    for start, each in enumerate(riders):
        pathpace.bake(each, rail, start=start)
    select(*riders)
    calls.clear()
    bpy.ops.pathpace.bake()
    assert calls == ["plan_trajectory"] * 3 + ["make_keys"] * 3


def edit_point(rail, target, draft):
    rail.data.splines[0].points[1].co.x = 30


def edit_in_edit_mode(rail, target, draft):
    select(rail)
    bpy.ops.object.mode_set(mode="EDIT")
    edit_point(rail, target, draft)


def move_target(rail, target, draft):
    target.location.y = -5


def key_target(rail, target, draft):
    key(target, "location", {1: (0, 5, 0), 9: (0, 9, 0)})


def change_setting(rail, target, draft):
    draft.profile = "sine"


@pytest.mark.parametrize("change", [edit_point, edit_in_edit_mode, move_target, key_target, change_setting])
def test_a_change_puts_the_bake_out_of_date_and_a_live_update_mends_it_once(camera, change, monkeypatch):
    rail, target = line(10), link("Target", location=(0, 5, 0))
    pathpace.bake(camera, rail, target=target, frame_end=30)
    select(camera)
    live.refresh()
    before = keys_of(camera)
    change(rail, target, camera.pathpace.moves[0])
    assert (refreshed(camera).out_of_date, keys_of(camera)) == (True, before)
    camera.pathpace.live = True
    assert not refreshed(camera).out_of_date
    assert keys_of(camera) != before
    expected = pathpace.sample(camera, **pathpace.moves(camera)["Move"]).matrices
    assert played(camera, range(1, 31)) == pytest.approx(expected, abs=1e-5)
    monkeypatch.setattr(status, "bake_drafts", None)
    rail.name = "Renamed"
    assert not refreshed(camera).out_of_date


def test_a_live_update_leaves_edited_keys_alone(arch, camera):
    baked(camera, arch).keys = "fit"
    camera.pathpace.live = True
    live.refresh()
    for curve in scenes.fcurves(camera):
        curve.update()
    assert not refreshed(camera).edited
    fcurve(camera, "rotation_euler", 2).keyframe_points[1].handle_right.y += 0.01
    before, arch.scale = keys_of(camera), (2, 2, 2)
    assert (refreshed(camera).edited, keys_of(camera)) == (True, before)


@pytest.mark.parametrize("mishap", [lambda rail: bpy.data.objects.remove(rail), lambda rail: rail.data.splines.clear()])
def test_a_refusal_shows_in_the_panel_and_keeps_the_last_good_keys(arch, camera, mishap):
    baked(camera, arch)
    camera.pathpace.live, before = True, keys_of(camera)
    mishap(arch)
    assert refreshed(camera).error
    assert keys_of(camera) == before


def test_a_duplicate_of_a_live_rider_goes_its_own_way(scene, camera):
    baked(camera, line(10))
    camera.pathpace.live = True
    scene.collection.objects.link(twin := camera.copy())
    twin.pathpace.moves[0].reverse = True
    live.refresh()
    assert (positions(camera, [250])[0, 0], positions(twin, [250])[0, 0]) == (10, 0)


def test_nothing_is_baked_while_rendering(scene):
    seen = []
    bpy.app.handlers.render_pre.append(lambda *_: seen.append(live.is_busy()))
    scene.camera, scene.render.engine, scene.render.resolution_percentage, scene.cycles.samples = (
        scenes.camera(),
        "CYCLES",
        1,
        1,
    )
    scene.cycles.use_denoising = False
    bpy.ops.render.render()
    bpy.app.handlers.render_pre.pop()
    assert (seen, live.is_busy()) == ([True], False)


def test_turning_the_add_on_off_leaves_no_handler_and_loses_nothing(arch, camera, reopen):
    baked(camera, arch).profile = "sine"
    camera.pathpace.live = True
    live.refresh()
    live.refresh_soon()
    expected = played(camera, [50])
    pathpace.unregister()
    handlers = [
        each
        for name in dir(bpy.app.handlers)
        if isinstance(getattr(bpy.app.handlers, name), list)
        for each in getattr(bpy.app.handlers, name)
    ]
    assert not [each for each in handlers if "pathpace" in each.__module__]
    assert not bpy.app.timers.is_registered(live._when_idle)
    camera = reopen()["Camera"]
    assert played(camera, [50]) == pytest.approx(expected)
    pathpace.register()
    assert (camera.pathpace.live, camera.pathpace.moves[0].profile, refreshed(camera).out_of_date) == (
        True,
        "sine",
        False,
    )


def test_a_script_that_registers_exits_cleanly():
    script = """
import bpy, pathpace
pathpace.register()
bpy.ops.curve.primitive_bezier_circle_add()
pathpace.bake("Camera", bpy.context.object)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120).returncode == 0


@pytest.mark.parametrize("preset", [*PRESETS, *sorted(FIXTURES.glob("preset_*.py"))], ids=lambda path: path.stem)
def test_each_preset_applies_whole_and_bakes(scene, camera, preset):
    scene.unit_settings.scale_length = 0.5
    text, points = preset.read_text(), [(0, 0, 20), (30, 10, 5), (60, -10, 0)]
    recording = {"times": [0, 2, 5], "rotations": [(1, 0, 0, 0)] * 3}
    baked(camera, pathpace.track(points, **recording) if "recorded" in text else scenes.auto_bezier(points))
    use_preset(preset)
    bpy.ops.pathpace.bake()
    wanted = json.loads(text[text.index("{") : text.rindex("}") + 1])["settings"]
    wanted = {name: value for name, value in wanted.items() if value != SETTINGS[name].default}
    stored = pathpace.moves(camera)["Move"]
    assert stored.pop("slow_for_limits", False) == ("max_pan" in wanted)  # the panel starts with it on
    assert stored.keys() == {"path", *KEPT_FRAMES, *wanted}
    for name, value in wanted.items():
        expected = SETTINGS[name].kind.parse(value, name)
        expected = getattr(expected, "name", expected)  # of a profile or an aim
        assert stored[name] == (expected if isinstance(expected, str) else pytest.approx(expected))


def test_a_preset_from_another_version_gives_what_it_can(arch, camera):
    draft = baked(camera, arch)
    bpy.context.window_manager.pathpace_preset = (
        '{"version": 1, "settings": {"profile": "sine", "wobble": 3, "bank": "x"}}'
    )
    assert (draft.profile, "wobble" in refreshed(camera).remark) == ("sine", True)
    bpy.context.window_manager.pathpace_preset = '{"version": 9, "settings": {"profile": "ease"}}'
    assert (draft.profile, "newer" in refreshed(camera).remark) == ("sine", True)


def follow_path(rider, path, **properties):
    constraint = rider.constraints.new("FOLLOW_PATH")
    constraint.target = path
    path.data.resolution_u = 64
    for name, value in properties.items():
        setattr(constraint, name, value)
    return constraint


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("backwards", [False, True])
def test_an_even_follow_path_becomes_a_constant_move(scene, camera, cyclic, backwards):
    scene.frame_end, camera.rotation_euler.x = 100, math.pi / 2
    rail = scenes.auto_bezier(scenes.RAIL, cyclic)
    rail.data.twist_mode = "Z_UP"
    constraint = follow_path(camera, rail, use_curve_follow=True, use_fixed_location=True)
    key(constraint, "offset_factor", dict(zip([1, 100], [0.2, 0.9 + cyclic][:: -1 if backwards else 1], strict=True)))
    before = played(camera, range(1, 101))
    select(camera)
    bpy.ops.pathpace.convert_follow_path()
    assert "profile" not in pathpace.moves(camera)["Follow Path"]
    assert played(camera, range(1, 101)) == pytest.approx(before, abs=5e-3)


def test_switched_constraints_with_keyed_progress_become_keyed_moves(scene, arch, camera):
    scene.frame_end, rail = 60, line(10)
    rail.scale.x = 3
    first, second = follow_path(camera, arch), follow_path(camera, rail, offset=-50)
    key(first, "offset", {1: -10, 20: -90, 30: -60}, "BEZIER")
    key(first, "influence", {30: 1, 31: 0})
    key(second, "influence", {30: 0, 31: 1})
    key(rail, "location", {31: (0, 0, 0), 60: (0, 0, 5)})
    before = positions(camera, range(1, 61))
    result = convert_follow_path(Node(camera))
    assert [(each["profile"], each["frame_start"], each["frame_end"]) for each in pathpace.moves(camera).values()] == [
        ("keyed", 1, 30),
        ("keyed", 31, 60),
    ]
    assert len(fcurve(camera, '["progress"]').keyframe_points) == 3
    assert np.linalg.norm(positions(camera, range(1, 61)) - before, axis=1) == pytest.approx(result.distances, abs=1e-6)
    assert result.distances.max() < 2e-3


def test_a_path_parent_becomes_a_move_that_ends_with_the_path(arch, car):
    select(car, arch)
    arch.data.resolution_u = 64
    bpy.ops.object.parent_set(type="FOLLOW")
    car.matrix_parent_inverse.identity()
    before = played(car, range(1, 100))
    select(car)
    bpy.ops.pathpace.convert_follow_path()
    assert (car.parent, pathpace.moves(car)["Arch"]["frame_end"]) == (None, 100)
    assert played(car, range(1, 100)) == pytest.approx(before, abs=0.01)


def test_a_keyed_move_becomes_a_path_that_can_be_paced_anew(camera):
    key(camera, "location", {1: (0, 0, 0), 20: (4, 3, 1), 30: (4, 3, 1), 50: (9, 0, 2), 61: (9, -5, 0)}, "BEZIER")
    length = np.linalg.norm(np.diff(positions(camera, np.arange(1, 61.01, 1 / 16)), axis=0), axis=1).sum()
    select(camera)
    bpy.ops.pathpace.path_from_keys()
    assert len(bpy.data.objects["Camera Path"].data.splines[0].bezier_points) == 4
    bpy.ops.pathpace.bake()
    assert pathpace.measure("Camera Path") == pytest.approx(length, rel=1e-4)
    assert scenes.speeds(camera, [5, 15, 30, 55], 0.01) == pytest.approx(length / 2.5, rel=2e-3)


def test_objects_are_spaced_at_equal_distances(arch):
    key(arch, "location", {1: (0, 0, 0), 9: (0, 0, 9)})
    scenes.go(1)
    posts = [link(f"Post {number}", scale=(2, 2, 2)) for number in range(5)]
    select(*posts, arch)
    bpy.ops.pathpace.space_objects()
    matrices, true = np.array([played(post, [1])[0] for post in posts]), Chain(scenes.ARCH)
    assert matrices[:, :3, 3] == pytest.approx(true.at(range(0, 21, 5)), abs=1e-5)
    assert matrices[:, :3, 1] == pytest.approx(2 * true.tangents(range(0, 21, 5)), abs=1e-5)
    select(link("Hour"), scenes.circle(1))
    bpy.ops.pathpace.space_objects(count=12)
    hours = [each.location for each in bpy.data.objects if each.name.startswith("Hour")]
    assert [round(math.degrees(math.atan2(y, x))) % 360 for x, y, _ in hours] == list(range(0, 360, 30))


def test_a_convoy_starts_spread_out_and_keeps_its_gaps():
    wagons = [link(name, location=(-x, 5, 0)) for name, x in [("B", 9), ("A", 3), ("Engine", 0)]]
    select(line(50), *wagons)
    bpy.ops.pathpace.make_convoy(gap=4)
    assert pathpace.moves("B")["Move"]["leader"] == "A"
    assert np.array([positions(each, [1, 250])[:, 0] for each in wagons]) == pytest.approx(
        np.array([(0, 42), (4, 46), (8, 50)]), abs=1e-4
    )
