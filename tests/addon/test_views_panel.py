"""Views, framing and lenses in the panel, and the tools that make and convert views."""

import json
import math

import bpy
import numpy as np
import pytest
import scenes
from mathutils import Euler, Vector
from scenes import degrees_between, key, keys_of, link, played

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.sidebar import lists
from pathpace.addon.ui.state import selection, status

BEND = [(0, 0, 1), (4, 3, 2), (5, 3, 2), (12, -6, 1)]
THERE_AND_BACK = [(0, 0, 1), (6, 0, 1), (2, 0, 1), (2, 5, 1)]


pytestmark = pytest.mark.usefixtures("registered")


def select(thing):
    bpy.context.view_layer.update()
    for each in bpy.context.view_layer.objects:
        each.select_set(each == thing)
    bpy.context.view_layer.objects.active = thing


def shown(rider):
    select(rider)
    live.refresh()
    return rider.pathpace.moves[0]


def state(rider):
    return status.status_of(Node(rider), shown(rider))


def views_at(places):
    views = []
    for index, place in enumerate(places):
        views.append(scenes.camera(f"V{index}", location=place, rotation_euler=(1.4, 0, 0.5 * index)))
        views[-1].data.lens = 30 + 10 * index
    return views


def lenses(camera, frames):
    return np.array([(scenes.go(frame), camera.data.lens)[1] for frame in frames])


@pytest.fixture
def viewport():
    area = next(each for each in bpy.context.screen.areas if each.type == "VIEW_3D")
    with bpy.context.temp_override(area=area):
        yield area.spaces.active


def add_view(viewport, eye, turn, lens=50):
    view, rotation = viewport.region_3d, Euler((1.3, 0, turn)).to_quaternion()
    view.view_perspective, view.view_rotation, view.view_distance, viewport.lens = "PERSP", rotation, 5, lens
    view.view_location = Vector(eye) + rotation @ Vector((0, 0, -5))
    bpy.ops.pathpace.add_view()


def test_three_views_and_one_click_give_an_eased_shot(scene, camera, viewport):
    scene.camera, camera.data.sensor_width = camera, 24
    select(camera)
    for index, eye in enumerate(BEND[1:]):
        add_view(viewport, eye, index, 60 + 30 * index)
    assert (bpy.context.selected_objects, bpy.context.object, scene.camera) == ([camera], camera, camera)
    assert bpy.data.collections["Camera Views"].objects.keys() == ["View 1", "View 2", "View 3"]
    bpy.ops.pathpace.bake()
    frames = list(status.status_of(Node(camera), shown(camera)).row_frames("views").values())
    poses = played(camera, frames)
    assert poses[:, :3, 3] == pytest.approx(np.array(BEND[1:]), abs=2e-3)
    assert degrees_between(poses, np.array([Euler((1.3, 0, turn)).to_matrix() for turn in range(3)])).max() < 0.1
    assert lenses(camera, frames) == pytest.approx([20, 30, 40], abs=0.02)  # 24 mm is a third of 72
    assert scenes.speeds(camera, [1.2, 249.8]).max() < 0.01
    bpy.ops.pathpace.clear()
    assert (keys_of(camera), keys_of(camera.data), camera.data.lens) == ({}, {}, 50)


def test_in_camera_view_the_camera_itself_is_stored_and_an_orthographic_view_is_refused(scene, camera, viewport):
    scene.camera, camera.location, camera.rotation_euler, camera.data.lens = camera, (1, 2, 3), (1, 0.2, 2), 85
    select(camera)
    viewport.region_3d.view_perspective = "ORTHO"
    with pytest.raises(RuntimeError, match="orthographic"):
        bpy.ops.pathpace.add_view()
    viewport.region_3d.view_perspective = "CAMERA"
    bpy.ops.pathpace.add_view()
    view = bpy.data.objects["View 1"]
    assert played(view, [1]) == pytest.approx(played(camera, [1]), abs=1e-6)
    assert view.data.lens == pytest.approx(85)


def test_views_are_looked_through_replaced_reordered_and_removed(scene, camera, viewport):
    scene.camera, views = camera, views_at(BEND)
    pathpace.bake(camera, views)
    shown(camera)
    bpy.ops.pathpace.look_through_view(index=1)
    assert (viewport.lens, scene.camera) == (pytest.approx(80), camera)
    bpy.ops.pathpace.replace_view(index=3)
    assert played(views[3], [1]) == pytest.approx(played(views[1], [1]), abs=1e-5)
    assert views[3].data.lens == pytest.approx(40)
    bpy.ops.pathpace.edit_list(list="path_views", change="UP")
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera)["Move"] == {"path": ["V1", "V0", "V2", "V3"]}
    bpy.ops.pathpace.edit_list(list="path_views", change="REMOVE")
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera)["Move"] == {"path": ["V0", "V2", "V3"]}


@pytest.mark.parametrize("delete", [lambda view: bpy.data.objects.remove(view), lambda view: bpy.ops.object.delete()])
def test_a_deleted_view_is_an_error_until_it_is_replaced(camera, viewport, delete):
    views = views_at(BEND)
    pathpace.bake(camera, views)
    draft, before = shown(camera), keys_of(camera)
    camera.pathpace.live = True
    select(views[1])
    delete(views[1])
    assert "deleted" in state(camera).error
    with pytest.raises(RuntimeError, match="deleted"):
        bpy.ops.pathpace.bake()
    assert (len(draft.path_views), keys_of(camera)) == (4, before)
    bpy.ops.pathpace.replace_view(index=1)
    assert (state(camera).error, keys_of(camera) == before) == ("", False)


def test_live_update_follows_the_views_of_a_collection(scene, camera, viewport):
    scene.collection.children.link(collection := bpy.data.collections.new("Shots"))
    for view in (views := views_at(BEND[:2])):
        collection.objects.link(view)
    pathpace.bake(camera, collection)
    assert shown(camera).path_collection == collection
    camera.pathpace.live = True
    views[1].location.z = 7
    select(views[1])
    live.refresh()
    assert (selection.shown_rider(bpy.context), scenes.positions(camera, [250])[0, 2]) == (Node(camera), 7)
    views[1].data.lens = 99
    live.refresh()
    assert lenses(camera, [250]) == pytest.approx(99)
    add_view(viewport, (9, 9, 9), 0)
    live.refresh()
    assert scenes.positions(camera, [250])[0] == pytest.approx((9, 9, 9), abs=1e-4)
    assert pathpace.moves(camera)["Move"] == {"path": {"collection": "Shots"}}


def test_every_new_setting_survives_the_panel_and_looks_have_titles_and_frames(camera, arch):
    subject, other = link("Subject", location=(5, -9, 0)), link("Other", location=(0, -9, 0))
    given = {
        "path": "Arch",
        "target": "Subject",
        "aim": "target",
        "screen": [0.25, 0.5],
        "focal_length": 35,
        "focus_target": "Other",
        "waypoints": [{"at": "50%", "frame": 100, "label": "Door", "look_at": "Other", "turn_time": 0.5}],
        "looks": [
            {"frame": 20, "target": "Subject", "screen": [0.75, 0.5]},
            {"at": {"waypoint": "Door"}, "after": 1, "focus_target": "Subject"},
            {"frame": 200, "view": "Other"},
            {"at": "100%", "focal_length": 85},
        ],
        "views": [{"at": "0%", "rotation": [1.5, 0, 0.25], "focal_length": 20}, {"at": "point 1", "view": other.name}],
    }
    pathpace.bake(camera, **given)
    draft = shown(camera)
    assert status.status_of(Node(camera), draft).row_frames("looks") == pytest.approx({0: 20, 1: 124, 2: 200, 3: 250})
    titles = [lists.look_title(draft, look) for look in draft.looks]
    assert titles == ["Subject, Framing 0.75, 0.5", f"Focus on {subject.name}", "As Other", "85 mm"]
    bpy.ops.pathpace.clear()  # so that the next bake has only the panel's properties to go by
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera)["Move"] == given


@pytest.mark.parametrize("aim", ["views", "path", "none"])
def test_the_aim_of_a_path_of_views_survives_the_panel(camera, aim):
    pathpace.bake(camera, views_at(BEND), aim=aim, frame_end=20)
    before, _ = keys_of(camera), shown(camera)
    bpy.ops.pathpace.clear()
    bpy.ops.pathpace.bake()
    assert keys_of(camera) == before


def test_lens_settings_are_left_out_on_what_is_no_camera(car, arch):
    pathpace.bake(car, arch, target=(target := link("Target")))
    draft = shown(car)
    draft.use_screen = draft.use_focal_length = draft.dolly_zoom = True
    draft.focus_target = target
    bpy.ops.pathpace.bake()
    assert pathpace.moves(car)["Move"] == {"path": "Arch", "target": "Target"}


def test_a_preset_neither_holds_nor_changes_views_and_lenses(camera):
    pathpace.bake(camera, views_at(BEND), profile="sine", focus_target=link("Subject"), frame_end=20)
    draft, manager = shown(camera), bpy.context.window_manager
    assert json.loads(manager.pathpace_preset)["settings"] == {"profile": "sine"}
    manager.pathpace_preset = '{"version": 1, "settings": {"profile": "ease"}}'
    assert (draft.profile, draft.aim, len(draft.path_views), draft.focus_target.name) == ("ease", "views", 4, "Subject")


SHOTS = {
    "bend": (BEND, {"profile": "ease", "start": "V1", "waypoints": [{"at": "point 2", "hold": 1}]}),
    "closed": (
        [*BEND, None],
        {"laps": 2, "looks": [{"at": "V2", "focal_length": 20}, {"at": "point 4", "focal_length": 60}]},
    ),
    "pan": ([*BEND[:2], BEND[1], BEND[3]], {"profile": "ease"}),
    "from the end of a pan": ([*BEND[:2], BEND[1], BEND[3]], {"start": "V2"}),
    "doubling back": (THERE_AND_BACK, {"waypoints": [{"at": "V2", "frame": 180}]}),
    "doubling back in reverse": (THERE_AND_BACK, {"reverse": True, "profile": "ease"}),
    "between views": (BEND, {"start": "point 0.3", "end": "point 2.6", "waypoints": [{"at": "point 2.2", "hold": 1}]}),
    "there and back": ([*BEND[:2], None], {}),
}


@pytest.mark.parametrize("name", SHOTS)
def test_a_converted_curve_plays_the_same_shot(scene, camera, name):
    scene.unit_settings.scale_length, (places, given) = 0.5, SHOTS[name]
    views, closed = views_at(filter(None, places)), None in places
    pathpace.bake(camera, views + views[:closed], **given)
    frames = range(1, 251, 3)
    before, zoom = played(camera, frames), lenses(camera, frames)
    shown(camera)
    bpy.ops.pathpace.convert_to_curve()
    assert pathpace.moves(camera)["Move"]["path"] == "Camera Path"
    after = played(camera, frames)
    assert np.linalg.norm((after - before)[:, :3, 3], axis=1).max() * 0.5 < 2e-3
    assert degrees_between(after, before).max() < 0.1
    assert lenses(camera, frames) == pytest.approx(zoom, rel=2e-3)
    spline = bpy.data.objects["Camera Path"].data.splines[0]
    assert (spline.use_cyclic_u, len(spline.bezier_points) <= 4 * len(places)) == (closed, True)
    assert all(min((point.co - view.location).length for point in spline.bezier_points) < 1e-5 for view in views)
    if name in ("bend", "closed"):
        assert {point.handle_left_type for point in spline.bezier_points} == {"ALIGNED"}


@pytest.mark.parametrize("places", [BEND, SHOTS["pan"][0], THERE_AND_BACK], ids=["bend", "pan", "back"])
@pytest.mark.parametrize("name", ["ground", "corner_radius", "path_smoothing"])
def test_a_converted_curve_takes_each_path_step_once(camera, name, places):
    bpy.ops.mesh.primitive_grid_add(size=60, rotation=(0.2, 0.1, 0), location=(0, 0, -4))
    value = bpy.context.object if name == "ground" else 2
    pathpace.bake(camera, views_at(places), start="point 0.4", offset=(0, 1), frame_end=60, **{name: value})
    before = played(camera, range(1, 61))
    shown(camera)
    bpy.ops.pathpace.convert_to_curve()
    after = played(camera, range(1, 61))
    assert pathpace.moves(camera)["Move"]["path"] == "Camera Path"
    assert np.linalg.norm((after - before)[:, :3, 3], axis=1).max() < 3e-3
    assert degrees_between(after, before).max() < 0.1


@pytest.mark.parametrize("is_camera", [True, False])
def test_path_from_keys_keeps_large_turns_and_the_lens_by_place(camera, car, is_camera):
    rider = camera if is_camera else car
    key(rider, "location", {1: (0, 0, 0), 40: (4, 3, 1), 80: (9, 0, 2)}, "BEZIER")
    key(rider, "rotation_euler", {1: (1.5, 0, 0), 30: (1, 0.3, 2.8), 80: (1.9, 0, -4)}, "BEZIER")
    key(camera.data, "lens", {1: 24, 55: 85, 80: 50}, "BEZIER")
    frames = np.arange(1, 80.01, 1 / 16)
    before, zoom = played(rider, frames), lenses(camera, frames)
    select(rider)
    bpy.ops.pathpace.path_from_keys()
    draft = rider.pathpace.moves[0]
    assert len(draft.views) < 50
    draft.frame_end, draft.profile = 200, "sine"
    bpy.ops.pathpace.bake()
    after = played(rider, range(1, 201))
    steps = (np.linalg.norm(np.diff(each[:, :3, 3], axis=0), axis=1) for each in (before, after))
    along = [np.append([0], each.cumsum()) for each in steps]
    along[1] *= along[0][-1] / along[1][-1]
    flat = before.reshape(len(before), -1).T
    expected = np.array([np.interp(along[1], along[0], row) for row in flat]).T.reshape(-1, 4, 4)
    assert degrees_between(after, expected).max() < 0.3
    if is_camera:
        assert lenses(camera, range(1, 201)) == pytest.approx(np.interp(along[1], along[0], zoom), rel=3e-3)


def test_a_pause_in_which_the_camera_turns_stays_a_pan_of_its_own_duration(camera):
    key(camera, "location", {1: (0, 0, 0), 25: (4, 0, 0), 73: (4, 0, 0), 97: (4, 4, 0)}, "BEZIER")
    key(
        camera,
        "rotation_euler",
        {25: (1.5, 0, 0), 73: (1.5, 0, math.radians(270)), 97: (1.5, 0, math.radians(270))},
        "BEZIER",
    )
    select(camera)
    bpy.ops.pathpace.path_from_keys()
    camera.pathpace.moves[0].frame_end = 249
    bpy.ops.pathpace.bake()
    poses = played(camera, range(1, 250))
    resting = np.flatnonzero(np.linalg.norm(poses[:, :3, 3] - (4, 0, 0), axis=1) < 1e-5)
    heading = np.degrees(np.unwrap(np.arctan2(poses[:, 1, 0], poses[:, 0, 0])))
    assert len(resting) == 49
    assert heading[[0, resting[0], resting[-1], -1]] == pytest.approx([0, 0, 270, 270], abs=0.01)
