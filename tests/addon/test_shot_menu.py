"""The menu of shots, and the panel's fields for orbits, subjects and no path."""

import math

import bpy
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from scenes import box, go, link, positions, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

pytestmark = pytest.mark.usefixtures("registered")
ops = bpy.ops.pathpace
CENTER = np.array([4, 0, 1])


@pytest.fixture
def crate(scene):
    """Its origin is outside it."""
    scene.frame_end = 24
    return box(CENTER - 1, CENTER + 1, "Crate")


def add_shot(shot, *selected):
    select(*selected)
    ops.add_shot(shot=shot)
    return bpy.context.active_object


def sizes(camera, *things):
    """The fraction of the picture that things take on each frame. They must be inside it, and not clipped."""
    scene, found = bpy.context.scene, []
    for frame in range(1, scene.frame_end + 1):
        go(frame)
        corners = [each.matrix_world @ vertex.co for each in things for vertex in each.data.vertices]
        seen = np.array([world_to_camera_view(scene, camera, each) for each in corners])
        assert (seen > (0, 0, camera.data.clip_start)).all() and (seen < (1, 1, camera.data.clip_end)).all()
        found.append(np.ptp(seen[:, :2], axis=0).max())
    return np.array(found)


def angles(camera, frames, center=CENTER):
    x, y, z = (positions(camera, frames) - center).T
    return np.degrees([np.arctan2(x, -y), np.arctan2(z, np.hypot(x, y))])


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
def test_converted_orbit_keeps_its_clipping_range_and_scale(camera, crate, kind):
    camera.data.type, crate.scale = kind, (1000,) * 3
    pathpace.bake(camera, {"orbit": crate})
    refreshed(camera)
    ops.convert_to_curve()
    assert sizes(camera, crate).max() == pytest.approx(0.8, abs=0.005)


def test_converted_orbit_does_not_ease_at_the_ends_of_its_subject_s_motion(camera, crate):
    scenes.key(crate, "location", {1: (0, 0, 0), 25: (24, 0, 0)})
    pathpace.bake(camera, {"orbit": crate})
    before = positions(camera, [1.3, 24.7])
    refreshed(camera)
    ops.convert_to_curve()
    assert positions(camera, [1.3, 24.7]) == pytest.approx(before, abs=0.01)


def deselect():
    for each in bpy.context.selected_objects:
        each.select_set(False)


def refreshed(camera):
    select(camera)
    live.refresh()
    draft = camera.pathpace.moves[camera.pathpace.moves_index]
    return draft, status.status_of(Node(camera), draft)


@pytest.mark.parametrize("scale", [0.002, 300])
@pytest.mark.parametrize(
    ("shot", "size"), [("ORBIT", 0.8), ("PUSH_IN", 0.8), ("CRANE", 0.8), ("CHASE", 0.5), ("TRIPOD", 0.5)]
)
def test_one_click_makes_the_scenes_camera_and_frames_the_subject(scene, crate, shot, size, scale):
    crate.scale = [scale] * 3
    camera = add_shot(shot, crate)
    assert (scene.camera, bpy.context.selected_objects, camera.pathpace.live) == (camera, [camera], True)
    assert sizes(camera, crate).max() == pytest.approx(size, abs=0.02)
    keys, scene.frame_end = scenes.keys_of(camera), 60
    _, state = refreshed(camera)
    assert (state.error, state.out_of_date, state.report["warnings"], scenes.keys_of(camera)) == ("", False, [], keys)


def test_shots_start_from_the_selected_camera(scene, crate, camera):
    camera.location = CENTER + np.array([10, 0, 10 * math.tan(math.radians(20))])
    add_shot("ORBIT", crate, camera)
    assert angles(camera, [1, 13, 24]) == pytest.approx(np.array([[90, -90, 75], [20] * 3]), abs=0.01)


def test_a_push_in_and_a_crane_ease(crate):
    camera = add_shot("PUSH_IN", crate)
    distances = np.linalg.norm(positions(camera, range(1, 25)) - CENTER, axis=1)
    assert distances[0] / distances[-1] == pytest.approx(2.5, rel=1e-4)
    assert np.abs(np.diff(distances))[[0, -1]].max() < 0.2 * np.abs(np.diff(distances)).max()
    assert angles(add_shot("CRANE", crate), [1, 24]) == pytest.approx(np.array([[0, 0], [15, 55]]), abs=0.01)


def test_a_chase_starts_from_the_viewpoint_and_turns_with_its_subject(scene, camera):
    scene.frame_end, camera.location, car = 120, (-10, 0, 0), box((-1, -2, -1), (1, 2, 1), "Car")
    scenes.key(car, "rotation_euler", {30: (0, 0, math.radians(-60)), 50: (0, 0, 0)})
    add_shot("CHASE", car, camera)
    assert angles(camera, [1, 120], 0)[0] == pytest.approx([-90, -30], abs=1)


def test_a_tripod_leaves_a_selected_camera_where_it_is(crate, camera):
    camera.location = 0, -30, 2
    scenes.key(crate, "location", {1: (-20, 0, 0), 24: (20, 0, 0)})
    add_shot("TRIPOD", crate, camera)
    assert positions(camera, [1, 24]) == pytest.approx(np.array([(0, -30, 2)] * 2))
    assert sizes(camera, crate).max() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("shot", ["ORBIT", "PUSH_IN", "CRANE", "CHASE", "TRIPOD"])
def test_a_subject_with_no_size_is_seen_from_where_the_camera_is(camera, shot):
    camera.location = 0, -6, 0
    add_shot(shot, link("Spot"), camera)
    assert positions(camera, [1])[0] == pytest.approx([0, -6, 0], abs=1e-3)


def test_several_objects_and_the_active_collection_are_subjects(scene, crate, camera):
    other, scene.camera = box((-9, -1, 0), (-7, 1, 2), "Other"), camera
    first = add_shot("ORBIT", crate, other)
    assert (scene.camera, sizes(first, crate, other).max()) == (camera, pytest.approx(0.8, abs=0.02))
    second = add_shot("ORBIT", crate, other)
    deselect()
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children["Subject"]
    ops.add_shot()
    assert pathpace.moves(first) == pathpace.moves(second) == pathpace.moves(bpy.context.active_object)


@pytest.mark.parametrize("first", ["ORBIT", "TRIPOD"])
@pytest.mark.parametrize("second", ["PUSH_IN", "CRANE", "TRIPOD"])
def test_another_shot_of_the_same_subject_leaves_the_first_as_it_is(crate, first, second):
    camera = add_shot(first, crate)
    before = positions(camera, range(1, 25)), sizes(camera, crate)
    assert "Crate" in str([*pathpace.moves(add_shot(second, camera)).values()][-1])
    assert positions(camera, range(1, 25)) == pytest.approx(before[0], abs=1e-4)
    assert sizes(camera, crate) == pytest.approx(before[1], abs=1e-4)


def test_an_orbit_that_is_not_baked_or_is_refused_still_has_a_status(crate):
    camera = add_shot("ORBIT", crate)
    ops.clear()
    _, state = refreshed(camera)
    assert (state.error, state.overview.body.frame_end) == ("", 25)
    crate.hide_render = True
    assert "has no size" in refreshed(camera)[1].error


def test_a_refusal_leaves_nothing_behind(scene, crate, camera):
    def everything():
        blocks = bpy.data.objects, bpy.data.cameras, bpy.data.collections, bpy.data.actions
        return [each.keys() for each in blocks], scene.camera, camera.is_property_set("pathpace")

    room, scene.camera = box((-50, -50, -50), (50, 50, 50), "Room"), None
    before = everything()
    for selected in ((room, crate, camera), (camera,)):
        with pytest.raises(RuntimeError, match=r"inside|no subject"):
            add_shot("TRIPOD", *selected)
        assert everything() == before


def test_a_shot_with_a_bad_value_leaves_no_move_in_the_list(camera):
    pathpace.bake(camera, scenes.line(10), frame_end=20)
    refreshed(camera)
    with pytest.raises(RuntimeError, match="distance must be more than zero"):
        add_shot("ORBIT", link("Point"), camera)  # which is where the camera is
    assert [each.title for each in camera.pathpace.moves] == ["Move"]


@pytest.mark.parametrize("subject", ["Crate", {"object": "Crate"}])
def test_the_move_after_an_orbit_aims_at_the_centre_of_its_subject(camera, crate, subject):
    pathpace.bake(camera, {"orbit": subject})
    select(scenes.line(10, y=-9), camera)
    ops.add_move()
    draft = camera.pathpace.moves[1]
    assert (draft.aim, draft.target, draft.target_kind) == ("target", crate, "CENTER")


SCRIPTS = [
    {"path": {"orbit": "Crate"}},
    {"path": {"orbit": "Set", "azimuth": [1, -9], "elevation": ["5 deg", "40 deg"], "distance": [20, 9]}},
    {"path": {"orbit": [1, 2, 3], "azimuth": 0.5, "distance": 7}, "target": {"center": "Crate"}},
    {"path": {"orbit": "Crate", "turn": True, "distance": 12}, "subject_size": 0.4, "keep_verticals": True},
    {"path": {"orbit": "Crate", "distance": 9}, "aim": "path"},
    {"path": None, "target": "Set", "subject_size": 0.6},
    {"path": None, "shake": "1 deg"},
    {
        "path": None,
        "target": [1, 2, 3],
        "looks": [{"frame": 12, "target": {"collection": "Set"}, "focus_target": [0, 0, 1]}],
    },
]


@pytest.mark.parametrize("given", SCRIPTS)
def test_the_panel_shows_and_keeps_what_a_script_baked(scene, crate, camera, given):
    scene.unit_settings.scale_length, camera.location = 0.5, (0, -20, 3)
    scenes.collection(crate)
    pathpace.bake(camera, **given)
    stored, shot = pathpace.moves(camera), scenes.played(camera, range(1, 25))
    draft, state = refreshed(camera)
    ops.bake()
    assert (pathpace.moves(camera), state.error, state.question) == (stored, "", "")
    draft.replace_keys = True
    ops.bake()
    assert pathpace.moves(camera)["Move"] == stored["Move"] | {"replace_keys": True}
    ops.clear()  # the next bake has only the panel's fields to go by
    ops.bake()
    assert scenes.played(camera, range(1, 25)) == pytest.approx(shot, abs=1e-3)


def test_ticking_the_distance_starts_from_the_one_in_use(crate):
    camera = add_shot("ORBIT", crate)
    before, (draft, _) = positions(camera, [1, 9]), refreshed(camera)
    draft.use_orbit_distance = True
    live.refresh()
    assert "distance" in pathpace.moves(camera)["Orbit"]["path"]
    assert positions(camera, [1, 9]) == pytest.approx(before, abs=1e-4)


def test_choosing_orbit_asks_for_a_subject_and_then_aims_at_it(crate, camera, rail):
    select(rail, camera)
    ops.bake()
    draft, state = refreshed(camera)
    draft.path_kind = "ORBIT"
    live.refresh()
    assert state.question == "The orbit has no subject. Choose one."
    draft.orbit = crate
    live.refresh()
    assert sizes(camera, crate).max() == pytest.approx(0.8, abs=0.02)


def test_a_move_after_an_orbit_keeps_its_aim(crate, rail):
    camera = add_shot("ORBIT", crate)
    select(rail, camera)
    ops.add_move()
    ops.bake()
    assert pathpace.moves(camera)["Move"]["target"] == {"center": "Crate"}
