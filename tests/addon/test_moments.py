"""An edit of a view or a hold changes only what it names, and pushes later events along."""

import bpy
import numpy as np
import pytest
import scenes
from scenes import positions, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

pytestmark = pytest.mark.usefixtures("registered")
ops = bpy.ops.pathpace


@pytest.fixture
def views():
    return [scenes.camera(f"V{index}", location=(4 * index, 0, 0)) for index in range(5)]


@pytest.fixture
def rail():
    return scenes.poly([(0, 0, 0), (16, 0, 0)])


def shown(camera, path, **settings):
    pathpace.bake(camera, path, **settings)
    select(camera)
    live.refresh()
    camera.pathpace.live = True
    return camera.pathpace.moves[0]


def state(camera, index=0):
    bpy.context.view_layer.update()
    live.refresh()
    found = status.status_of(Node(camera), camera.pathpace.moves[index])
    assert not found.error
    return found


def stops(camera):
    """The x of the camera at each waypoint, as Blender plays it."""
    return positions(camera, [each.frame + 0.5 for each in state(camera).overview.arrivals])[:, 0].tolist()


def add_view(scene, draft, after, x):
    """Without a viewport, Add View takes what the camera shows on the current frame."""
    draft.path_views_index = after
    scenes.go(next(frame for frame in range(1, 400) if positions(draft.id_data, [frame])[0, 0] >= x))
    ops.add_view()


def hold_on(scene, draft, row, seconds):
    draft.path_views_index = row
    scene.pathpace_moment.hold = seconds


def in_collection(scene, views):
    scene.collection.children.link(collection := bpy.data.collections.new("Shot"))
    for view in views:
        collection.objects.link(view)
    return collection


@pytest.mark.parametrize("as_collection", [False, True])
def test_stops_made_at_the_current_frame_stay_when_views_are_inserted(scene, camera, views, as_collection):
    draft = shown(camera, in_collection(scene, views) if as_collection else views, frame_end=161, start="point 0.25")
    for frame in (33, 76, 97):  # 4 m, 8.03 m and 10 m along
        scenes.go(frame)
        ops.add_waypoint(where="FRAME")
    assert [each.at for each in draft.waypoints] == [views[1], views[2], None]
    assert not any(each.use_frame for each in draft.waypoints)
    for waypoint in draft.waypoints:
        waypoint.hold = 1
    for after, x in ((0, 3), (0, 2), (4, 9)):
        state(camera)
        add_view(scene, draft, after, x)
        assert draft.path_views_index == after + 1
        assert stops(camera) == pytest.approx([4, 8, 10], abs=2e-3)
        assert positions(camera, [1])[0, 0] == pytest.approx(1, abs=2e-3)
    assert np.all(np.diff([each.view.location.x for each in draft.known_views]) > 0)


def test_a_stop_is_not_made_twice_on_one_view(scene, camera, views):
    draft = shown(camera, views, frame_end=185, waypoints=[{"at": "V2", "hold": 1}])
    scenes.go(95)
    ops.add_waypoint(where="FRAME")
    assert len(draft.waypoints) == 1


def test_moments_follow_their_view_through_reordering_renaming_and_removal(scene, camera, views):
    views[2].location.y = 3
    draft, sofa = shown(camera, views, frame_end=161), scenes.link("Sofa", location=(8, 9, 0))
    for row, seconds in ((4, 1), (1, 2), (0, 1), (2, 3)):
        hold_on(scene, draft, row, seconds)
    scene.pathpace_moment.look_at = scene.pathpace_moment.focus_target = sofa.name
    views[2].name = "Renamed"
    assert stops(camera) == pytest.approx([0, 4, 8, 16], abs=2e-3)
    assert state(camera).report["frame_end"] == 161 + 7 * 24
    ops.edit_list(list="path_views", change="UP")
    assert stops(camera) == pytest.approx([0, 8, 4, 16], abs=2e-3)
    assert (scene.pathpace_moment.hold, scene.pathpace_moment.look_at, draft.looks[0].at) == (3, "Sofa", views[2])
    ops.edit_list(list="path_views", change="REMOVE")
    assert stops(camera) == pytest.approx([0, 4, 16], abs=2e-3)
    assert (state(camera).report["frame_end"], len(draft.looks)) == (161 + 4 * 24, 0)
    ops.convert_to_curve()
    assert stops(camera) == pytest.approx([0, 4, 16], abs=2e-3)


def test_a_view_that_leaves_a_collection_takes_its_hold_and_leaves_other_places(scene, camera, views):
    collection = in_collection(scene, views)
    given = [{"at": "point 1", "hold": 1}, {"at": "point 2.5", "hold": 1}]
    shown(camera, collection, frame_end=209, end="point 3.5", waypoints=given)
    collection.objects.unlink(views[1])
    assert stops(camera) == pytest.approx([10], abs=2e-3)
    assert state(camera).report["frame_end"] == 185
    assert positions(camera, [185])[0, 0] == pytest.approx(14, abs=2e-3)


def test_a_view_put_in_the_row_of_another_takes_over_its_moments(scene, camera, views):
    draft = shown(camera, views, waypoints=[{"at": "V1", "hold": 1}])
    draft.path_views[1].view = scenes.camera("Other", location=(5, 0, 0))
    assert stops(camera) == pytest.approx([5], abs=2e-3)


def test_a_view_whose_moments_are_taken_back_gives_the_first_shot(scene, camera, views):
    draft, moment = shown(camera, views, profile="ease", frame_end=200), scene.pathpace_moment
    before = pathpace.moves(camera)
    draft.path_views_index, moment.use_frame = 1, True
    assert draft.waypoints[0].frame == round(state(camera).row_frames("views")[1])
    moment.hold, moment.focus_target = 2, "V0"
    moment.hold, moment.use_frame, moment.focus_target = 0, False, ""
    state(camera)
    assert pathpace.moves(camera) == before


@pytest.mark.parametrize(
    "pace",
    [
        *({}, {"speed": 2}, {"frame_end": 260}, {"frame_end": "00:00:11:00"}),
        *({"duration": 11}, {"duration": "260 frames"}, {"default_duration": 11}),
    ],
)
@pytest.mark.parametrize("pin", [{}, {"frame": 180}, {"time": 7.5}])
def test_all_that_follows_a_longer_hold_comes_later(camera, rail, pace, pin):
    looks = [{"frame": 10, "pan": 0.1}, {"time": 7, "pan": 0.5}, {"frame": 200, "pan": -0.5}]
    waypoints = [{"at": 4, "hold": 2}, {"at": 10, "hold": 0.5} | pin]
    draft = shown(camera, rail, profile="ease", waypoints=waypoints, looks=looks, **pace)
    arrival = state(camera).overview.arrivals[0].frame
    early, late = np.arange(1, arrival, 9), np.arange(168, 300, 9)
    before = positions(camera, early), scenes.played(camera, late)
    for seconds in (2.3, 3.71, 5):  # as a drag gives them
        draft.waypoints[0].hold = seconds
    state(camera)
    assert positions(camera, early) == pytest.approx(before[0], abs=2e-3)
    assert scenes.played(camera, late + 72) == pytest.approx(before[1], abs=2e-3)


def test_a_hold_in_frames_pushes_too_and_markers_stay(scene, camera, rail):
    beat = scene.timeline_markers.new("Beat", frame=200)
    waypoints = [{"at": 2, "hold": "10 frames"}, {"at": 6, "frame": 90}, {"at": 12, "frame": {"marker": "Beat"}}]
    draft = shown(camera, rail, frame_end=250, waypoints=waypoints)
    draft.waypoints[0].hold_frames = 30
    assert [each.frame for each in state(camera).overview.arrivals][1:] == pytest.approx([110, 200])
    assert (beat.frame, draft.frame_end) == (200, 270)


def test_later_moves_make_room_for_a_hold(camera, rail):
    pathpace.bake(camera, rail, name="A", frame_end=100, waypoints=[{"at": 8, "hold": 1}])
    pathpace.bake(camera, rail, name="B", frame_start=101, frame_end=150, waypoints=[{"at": 8, "frame": 120}])
    draft = shown(camera, rail, name="C", frame_start=190)

    def frames():
        return [[state(camera, index).report[key] for key in ("frame_start", "frame_end")] for index in range(3)]

    draft.waypoints[0].hold = 0.5
    assert frames() == [[1, 88], [89, 138], [190, 250]]
    draft.waypoints[0].hold = 3
    assert frames() == [[1, 148], [149, 198], [199, 259]]
    assert positions(camera, [168])[0, 0] == pytest.approx(8, abs=2e-3)


def test_a_hold_stored_by_an_earlier_release_is_not_counted_again(camera, rail):
    draft = shown(camera, rail, frame_end=200, waypoints=[{"at": 8, "hold": 2}])
    draft.waypoints[0].property_unset("counted_hold")
    live.refresh()
    draft.waypoints[0].hold = 3
    assert draft.frame_end == 224


def test_a_bone_has_holds_too(rail):
    rig = scenes.link("Rig", bpy.data.armatures.new("Rig"))
    select(rig)
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Head").tail = (0, 1, 0)
    bpy.ops.object.mode_set(mode="OBJECT")
    pathpace.bake(bone := rig.pose.bones[0], rail, frame_end=100, waypoints=[{"at": 8}])
    live.refresh()
    bone.pathpace.moves[0].waypoints[0].hold = 1
    assert bone.pathpace.moves[0].frame_end == 124


def test_the_lens_of_a_shared_view_changes_only_for_the_shown_rider(scene, camera, views):
    pathpace.bake(scenes.camera("Other"), views)
    draft = shown(camera, views, waypoints=[{"at": "V4", "hold": 1}])
    scene.pathpace_moment.lens = 85
    assert stops(camera) == pytest.approx([16], abs=2e-3)
    scenes.go(250)
    assert (camera.data.lens, views[4].data.lens) == (pytest.approx(85), 50)
    assert draft.waypoints[0].at == draft.path_views[4].view != views[4]


def test_a_hold_before_the_first_bake_lengthens_the_move_and_leaves_its_end_free(scene, camera):
    scene.camera = camera
    select(camera)
    for camera.location.x in (0, 5):
        bpy.context.view_layer.update()
        ops.add_view()
    scene.pathpace_moment.hold = 2
    ops.bake()
    assert (state(camera).report["frame_end"], camera.pathpace.moves[0].use_frame_end) == (298, False)


def test_a_hold_that_times_a_pan_on_the_spot_leaves_the_legs_their_pace(scene, camera, views):
    views[2].location, views[2].rotation_euler.z = views[1].location, 1
    draft = shown(camera, views, profile="ease", frame_end=250)
    before = state(camera).row_frames("views")
    hold_on(scene, draft, 1, 3)
    hold_on(scene, draft, 2, 4)  # the same stop
    after = state(camera).row_frames("views")
    assert after[2] - after[1] == pytest.approx(96, abs=0.01)
    assert [after[1], after[4] - after[2]] == pytest.approx([before[1], before[4] - before[2]], abs=0.5)


def test_the_view_that_closes_a_loop_has_a_hold_of_its_own(scene, camera, views):
    views[2].location.y = 5
    draft = shown(camera, [*views[:4], views[0]], profile="ease", frame_end=200)
    hold_on(scene, draft, 4, 2)
    hold_on(scene, draft, 0, 1)
    assert [each.frame for each in state(camera).overview.arrivals] == pytest.approx([1, 224])
    ops.add_view()
    assert [each.frame for each in state(camera).overview.arrivals] == pytest.approx([1, 224])


@pytest.mark.parametrize("holds", [[1], [0], np.arange(3.9, 0.4, -0.1)])
def test_looks_within_a_hold_stay_within_it_as_it_shortens(camera, rail, holds):
    looks = [{"frame": 20, "pan": 0}, {"frame": 70, "pan": 0.1}, {"time": 5, "pan": 0.3}, {"frame": 150, "pan": 0.6}]
    draft = shown(camera, rail, frame_end=250, waypoints=[{"at": 4, "frame": 40, "hold": 4}], looks=looks)
    before = scenes.played(camera, [20, 121, 150])
    for draft.waypoints[0].hold in holds:
        pass
    first, _, held, last = state(camera).look_frames
    assert (first, last) == (20, 54 + round(24 * holds[-1]))
    assert scenes.played(camera, [first, held, last])[..., :3] == pytest.approx(before[..., :3], abs=2e-3)


def test_swapped_views_keep_their_pinned_frames_and_the_keys_until_those_agree(camera, views):
    views[2].location.y = 3
    draft = shown(camera, views, frame_end=161, waypoints=[{"at": "V1", "frame": 40}, {"at": "V2", "frame": 90}])
    before, draft.path_views_index = scenes.keys_of(camera), 2
    ops.edit_list(list="path_views", change="UP")
    live.refresh()
    assert '("V1") on frame 40 comes too soon' in status.status_of(Node(camera), draft).error
    assert scenes.keys_of(camera) == before
    draft.waypoints[1].frame = 120
    state(camera)
    assert positions(camera, [90, 120])[:, 0] == pytest.approx([8, 4], abs=2e-3)


def test_a_view_added_to_a_list_stays_out_of_another_rider_s_collection(scene, camera, views):
    collection = in_collection(scene, views)
    collection.name = "Camera Views"
    for each in views:
        scene.collection.objects.unlink(each)
    pathpace.bake(scenes.camera("Other"), collection)
    add_view(scene, draft := shown(camera, views), 1, 6)
    assert (len(draft.path_views), collection.all_objects[:]) == (6, views)


def test_riders_that_watch_each_other_leave_live_update_on_for_the_rest(camera, rail):
    one, other, far = scenes.camera("One"), scenes.camera("Other"), scenes.line(9, y=5)
    draft = shown(camera, rail, frame_end=50)
    shown(one, rail, target=other)
    shown(other, far, target=one)
    draft.frame_end = 100
    live.refresh()
    assert positions(camera, [50.5])[0, 0] == pytest.approx(8, abs=2e-3)
    assert "depend on each other" in status.status_of(Node(other), other.pathpace.moves[0]).error
    other.pathpace.live = False
    state(other)
