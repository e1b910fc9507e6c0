"""The panel's table of tabs, its greyed values and messages, and how a new move starts."""

from pathlib import Path

import bpy
import pytest
import scenes
from scenes import line, link, positions, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live, tabs
from pathpace.addon.ui.sidebar import sections
from pathpace.addon.ui.state import selection, status
from pathpace.engine.settings import SETTINGS
from pathpace.engine.settings.records import declarations

pytestmark = pytest.mark.usefixtures("registered")


def shown(rider, path=None, **settings):
    if path is not None:
        pathpace.bake(rider, path, **settings)
    select(rider)
    live.refresh()
    return rider.pathpace.moves[0], status.status_of(Node(rider), rider.pathpace.moves[0])


def test_every_setting_is_in_a_tab():
    names = {name for each in tabs.SECTIONS for name in each.names}
    assert SETTINGS.keys() - names == {"ease_at_stops", "default_duration", "duration"}  # the last shares a control
    assert {name for each in tabs.SECTIONS for name in each.names} <= {"-", *SETTINGS, *sections.ROWS}
    for items, rows in tabs.ITEM_ROWS.items():
        assert declarations(SETTINGS[items].kind.record).keys() - set(rows.split()) <= {"time", "bone", "profile"}


def test_a_greyed_value_is_the_one_in_use(scene, camera):
    scene.unit_settings.scale_length = 0.5
    draft, _ = shown(camera, line(20), speed=2, waypoints=[{"at": "40%"}])
    assert (draft.frame_end, draft.duration, draft.max_speed) == pytest.approx((121, 5, 4))
    assert (draft.waypoints[0].use_frame, draft.waypoints[0].frame) == (False, pytest.approx(49))


def test_at_target_asks_for_one_and_the_panel_stays_while_it_is_selected(camera):
    draft, state = shown(camera, line(10))
    draft.aim = "target"
    live.refresh()
    assert (state.error, state.question) == ("", "The Aim At Target needs a Target. Choose one.")
    bpy.ops.mesh.primitive_cube_add(location=(0, 9, 0))
    draft.target = bpy.context.object
    live.refresh()
    assert (state.question, selection.shown_rider(bpy.context)) == ("", Node(camera))
    select(line(5), draft.target)
    assert selection.shown_rider(bpy.context) == Node(draft.target)


def test_walk_with_a_hold_gives_no_notice(camera):
    _, state = shown(camera, line(10), profile="ease", waypoints=[{"at": "50%", "hold": 1}])
    walk = Path(live.__file__).parent / "presets" / "pathpace" / "Walk.py"
    bpy.ops.script.execute_preset(filepath=str(walk), menu_idname="PATHPACE_PT_presets")
    bpy.ops.pathpace.bake()
    assert (state.report["warnings"], state.report["duration"]) == ([], pytest.approx(10 / 1.4 + 1 + 2 * 0.7))


@pytest.mark.parametrize("gap", [0, 1])
def test_a_new_move_takes_over_the_aim_and_if_it_joins_the_speed(camera, gap):
    shown(camera, line(10), speed=2, target=link("Subject", location=(0, 9, 0)), focal_length=35, smoothing=0.5)
    select(scenes.poly([(10 + gap, 0, 0), (30, 0, 0)]), camera)
    bpy.ops.pathpace.add_move()
    bpy.ops.pathpace.bake()
    new = pathpace.moves(camera)["Move 2"]
    assert (new["target"], new["focal_length"], new["smoothing"], "speed" in new) == ("Subject", 35, 0.5, not gap)
    if not gap:
        assert positions(camera, [109, 122, 145])[:, 0] == pytest.approx([9, 10 + 1 / 12, 12], abs=1e-4)


def test_times_survive_the_panel_as_they_were_given(scene, camera):
    scene.timeline_markers.new("Beat", frame=60)
    waypoints = [{"at": "point 0.25", "frame": {"marker": "Beat"}, "hold": "6 frames"}, {"at": "point 0.5", "time": 4}]
    shown(camera, line(10), frame_start="00:00:01:00", duration=8, waypoints=waypoints)
    given = pathpace.moves(camera)
    bpy.ops.pathpace.clear()
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera) == given
