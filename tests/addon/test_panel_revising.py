"""An edit in the panel changes only what it names: the scene's range, presets and the framing."""

import json
from pathlib import Path

import bpy
import pytest
import scenes
from scenes import keys_of, line, link, positions, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.formatting import in_panel_words
from pathpace.addon.ui.sidebar import messages_of
from pathpace.addon.ui.state import status

pytestmark = pytest.mark.usefixtures("registered")
PRESETS = {path.stem: path for path in (Path(live.__file__).parent / "presets" / "pathpace").glob("*.py")}


def baked(rider, path):
    select(path, rider)
    bpy.ops.pathpace.bake()
    return rider.pathpace.moves[0]


def state(rider):
    select(rider)
    live.refresh()
    return status.status_of(Node(rider), rider.pathpace.moves[0])


def frames(rider):
    report = state(rider).report
    return report["frame_start"], report["frame_end"]


def headlines(rider):
    found = state(rider)
    return [each.headline for each in messages_of(rider.pathpace.moves[0], found, True)]


def use_preset(rider, name):
    state(rider)
    bpy.ops.script.execute_preset(filepath=str(PRESETS[name]), menu_idname="PATHPACE_PT_presets")
    bpy.ops.pathpace.bake()
    return pathpace.moves(rider)["Move"]


@pytest.mark.parametrize("scene_range", [(1, 480), (50, 100), (0, 192), (1001, 1100)])
def test_a_panel_move_keeps_its_frames_when_the_range_changes(scene, camera, scene_range):
    scene.frame_end = 192
    baked(camera, line(10))
    before = keys_of(camera)
    scene.frame_start, scene.frame_end = scene_range
    assert (camera.pathpace.live, state(camera).out_of_date, frames(camera)) == (True, False, (1, 192))
    pathpace.rebake_all()
    assert keys_of(camera) == before


def test_a_scripts_move_still_follows_the_range_and_is_not_live(scene, camera):
    pathpace.bake(camera, line(10))
    scene.frame_end = 480
    assert (state(camera).out_of_date, camera.pathpace.live) == (True, False)
    bpy.ops.pathpace.bake()
    assert frames(camera) == (1, 480)


def test_a_pace_still_decides_the_end_and_the_frames_come_back_without_it(scene, camera):
    draft = baked(camera, line(10))
    scene.frame_end = 480
    draft.use_speed, draft.speed = True, 2
    assert frames(camera) == (1, 121)
    draft.use_speed = False
    draft.profile, draft.use_max_speed, draft.max_speed = "fastest", True, 5
    assert frames(camera) == pytest.approx((1, 49), abs=0.1)
    draft.profile = "constant"
    assert frames(camera) == (1, 250)
    assert pathpace.rebake(camera, speed=1)["Move"].frame_end == 241


def test_progress_keys_go_on_the_moves_frames_and_not_the_scenes(scene, camera):
    baked(camera, line(10)).profile = "keyed"
    scene.frame_end = 480
    bpy.ops.pathpace.add_progress()
    assert (frames(camera), positions(camera, [250])[0, 0]) == ((1, 250), pytest.approx(10))


def test_a_refused_first_bake_leaves_the_move_following_the_range(scene, camera):
    select(line(100), camera)
    bpy.ops.pathpace.add_move()
    draft = camera.pathpace.moves[0]
    draft.use_max_speed, draft.max_speed = True, 5
    with pytest.raises(RuntimeError, match="Max Speed"):
        bpy.ops.pathpace.bake()
    scene.frame_end = 601
    bpy.ops.pathpace.bake()
    assert frames(camera) == (1, 601)


def test_a_convoy_and_a_second_move_keep_their_frames(scene, camera, car):
    select(line(50), camera, car)
    bpy.ops.pathpace.make_convoy(gap=4)
    select(line(5), car)
    bpy.ops.pathpace.add_move()
    bpy.ops.pathpace.bake(shown_only=True)
    scene.frame_start, scene.frame_end = 20, 900
    reports = pathpace.rebake_all()
    spans = [(each.frame_start, each.frame_end) for name in ("Car", "Camera") for each in reports[name].values()]
    assert spans == [(1, 250), (251, 350), (1, 250)]


def test_the_status_says_when_a_move_runs_past_the_scene_and_one_click_extends_it(scene, camera):
    baked(camera, scenes.circle(5))
    assert (frames(camera), headlines(camera)) == ((1, 251), [])  # a loop's last frame is its first
    scene.frame_start, scene.frame_end = 20, 100
    assert headlines(camera) == ["Runs past the scene's end"]
    bpy.ops.pathpace.extend_scene()
    assert (scene.frame_start, scene.frame_end, headlines(camera)) == (1, 250, [])


def test_handheld_changes_only_the_feel_of_a_camera_that_follows_a_car(camera, car):
    pathpace.bake(car, rail := line(50), profile="sine")
    pathpace.bake(camera, rail, profile="follow", leader=car, gap=3, target=car, offset=(1, 2), keys="fit")
    before, way = pathpace.moves(camera)["Move"], positions(camera, range(1, 250, 10))
    after = use_preset(camera, "Handheld")
    assert after == before | {"smoothing": 0.5, "shake": pytest.approx(0.005236, abs=1e-6)}
    assert positions(camera, range(1, 250, 10)) == pytest.approx(way, abs=0.02)  # the hand sways a little


@pytest.mark.parametrize("name", sorted(PRESETS.keys() - {"Handheld"}))
@pytest.mark.parametrize("pace", ["follow", "curve"])
def test_no_preset_takes_away_an_authored_pace_or_an_aim(camera, car, name, pace):
    pathpace.bake(car, rail := line(50), duration=2)
    given = {"leader": car, "gap": 3} if pace == "follow" else {"speed_curve": [(0, 1), (1, 2)]}
    pathpace.bake(camera, rail, profile=pace, target=link("Subject", location=(0, 9, 0)), duration=2, **given)
    before = pathpace.moves(camera)["Move"]
    after = use_preset(camera, name)
    assert {key: after[key] for key in before} == before and after.get("aim", "target") == "target"
    assert frames(camera) == (1, 49) and "keeps its pace" in state(camera).remark


@pytest.mark.parametrize("name", ["Walk", "Coaster"])
def test_no_preset_takes_away_an_end_frame_or_a_waypoint(camera, name):
    pathpace.bake(camera, line(10), frame_end=100, waypoints=[{"at": "50%", "hold": 1}])
    assert (len(use_preset(camera, name)["waypoints"]), frames(camera)) == (1, (1, 100))


def test_a_preset_saved_from_a_follower_leaves_another_moves_pace(camera, car):
    pathpace.bake(car, rail := line(50), speed=10, bank=0.5)
    pathpace.bake(camera, rail, profile="follow", leader=car, gap=3, shake=0.01)
    state(camera)
    saved = bpy.context.window_manager.pathpace_preset
    assert json.loads(saved)["settings"]["shake"] == 0.01
    state(car)
    bpy.context.window_manager.pathpace_preset = saved
    bpy.ops.pathpace.bake()
    assert pathpace.moves(car)["Move"] == {"path": rail.name, "speed": 10, "bank": 0.5, "shake": 0.01}


def test_a_button_puts_the_target_on_a_third(camera):
    pathpace.bake(camera, line(10), target=link("Subject", location=(0, 9, 0)), duration=1)
    state(camera)
    bpy.ops.pathpace.frame_target(position=(1 / 3, 2 / 3))
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera)["Move"]["screen"] == pytest.approx([1 / 3, 2 / 3])


def test_a_message_names_the_object_and_leaves_users_names_alone():
    text = 'The rider runs into "the rider". Check the rider\'s axes, and 2 other riders.'
    assert in_panel_words(text, '"Cam"') == '"Cam" runs into "the rider". Check "Cam"\'s axes, and 2 other objects.'


def test_no_label_or_tooltip_says_rider():
    described = [getattr(bpy.ops.pathpace, name).get_rna_type() for name in dir(bpy.ops.pathpace)]
    described += [each.bl_rna for each in bpy.types.PropertyGroup.__subclasses__() if "Pathpace" in each.__name__]
    properties = [prop for each in described for prop in each.properties if prop.identifier != "rna_type"]
    properties += [prop for prop in bpy.types.Scene.bl_rna.properties if "pathpace" in prop.identifier]
    items = [item for prop in properties for item in getattr(prop, "enum_items", ())]
    texts = [each.description for each in described] + [f"{it.name}: {it.description}" for it in properties + items]
    assert len(texts) > 300 and [text for text in texts if "rider" in text.lower()] == []
