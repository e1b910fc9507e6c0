"""Takes: a copy that shares nothing with its original, and the choice of the one that plays."""

import bpy
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from scenes import key, keys_of, link, played

import pathpace
from pathpace import new_take, play_take
from pathpace.addon.baking.edits import is_edited
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.batch.worker.group_bake import GroupBake
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.tools.takes import takes_of, tidy_takes
from pathpace.addon.ui import live

FRAMES = [1, 9, 17, 30]


@pytest.fixture(autouse=True)
def short(scene):
    scene.frame_end = 30


def views(names=("V1", "V2", "V3")):
    return [scenes.view(name, (4 * n, n * n, 1), 20 * n, lens=30 + 10 * n) for n, name in enumerate(names)]


def is_current(obj, bone=None):
    store = MoveStore.of(Node(obj, bone))
    requests = {name: BakeRequest.of(store, each) for name, each in store.moves.items()}
    return bool(requests) and all(is_up_to_date(name, each, RiderRecords(store)) for name, each in requests.items())


def shows(obj):
    assert obj.hide_get() == obj.hide_render
    return not obj.hide_render


def duplicate(obj):
    scenes.select(obj)
    bpy.ops.object.duplicate()
    return bpy.context.view_layer.objects.active


def on_curve():
    first, last, look = views()
    listed = [{"at": "0%", "view": first}, {"at": "100%", "view": last}]
    return {"path": scenes.line(10), "views": listed, "looks": [{"at": "50%", "view": look}]}


def listed():
    made = views()
    return {"path": made, "waypoints": [{"at": made[1], "hold": 0.25}]}


def hooked():
    rail = scenes.auto_bezier(scenes.RAIL)
    hook = rail.modifiers.new("Hook", "HOOK")
    hook.object = link("Hook")
    hook.vertex_indices_set([3, 4, 5])
    hook.object.location.y = 2
    return {"path": rail}


SHOTS = {
    "hooked curve": hooked,
    "curve": lambda: {"path": scenes.auto_bezier(scenes.RAIL)},
    "list": listed,
    "collection": lambda: {"path": scenes.collection(*views())},
    "names that a suffix would reorder": lambda: {"path": scenes.collection(*views(["A", "A B", "A.001"]))},
    "views on the curve": on_curve,
}


@pytest.mark.parametrize("shot", SHOTS)
@pytest.mark.parametrize("edits_copy", [True, False])
def test_a_take_plays_as_its_original_and_shares_nothing(camera, shot, edits_copy):
    pathpace.bake(camera, **SHOTS[shot]())
    before, originals = played(camera, FRAMES), set(bpy.data.objects)
    take = new_take(camera)
    copies = set(bpy.data.objects) - originals
    assert len(copies) == len(originals)
    assert np.array_equal(played(take, FRAMES), before)
    assert is_current(take) and is_current(camera)
    assert all(map(shows, copies)) and not any(map(shows, originals))
    edited, kept = (take, camera) if edits_copy else (camera, take)
    lens = keys_of(kept.data)
    for each in (copies if edits_copy else originals) - {edited}:
        each.location.z += 2
        if each.type == "CAMERA":
            each.data.lens += 7
    assert is_current(kept) and not is_current(edited)
    pathpace.rebake_all()
    assert np.allclose(scenes.positions(edited, FRAMES)[:, 2], np.array(before)[:, 2, 3] + 2, atol=1e-3)
    pathpace.clear(edited)
    assert (keys_of(edited), keys_of(edited.data), keys_of(kept.data)) == ({}, {}, lens)
    assert np.array_equal(played(kept, FRAMES), before)


@pytest.mark.parametrize("in_strip", [False, True])
def test_hand_edits_are_copied_and_clear_gives_each_its_own_keys(camera, rail, in_strip):
    key(camera, "location", {1: (0, 0, 5), 15: (1, 2, 5), 60: (9, 9, 9)})
    own = played(camera, FRAMES)
    if in_strip:
        animation = camera.animation_data
        animation.nla_tracks.new().strips.new("Own", 1, animation.action)
        animation.action = None
    pathpace.bake(camera, rail)
    scenes.fcurve(camera, "location").keyframe_points[2].co.y += 1
    take = new_take(camera)
    assert keys_of(take) == keys_of(camera) and is_edited(RiderRecords(MoveStore.of(Node(take))), "Move")
    for each in (take, camera):
        pathpace.clear(each)
        assert np.allclose(played(each, FRAMES), own)
    assert all(action.users == 1 for action in bpy.data.actions)


def test_a_take_of_a_car_has_its_own_wheels_and_camera_and_keeps_its_parent(scene, car, rail):
    car.parent = link("Ship", location=(0, 0, 1))
    car.matrix_parent_inverse.translation = (1, 2, 3)
    wheel, scene.camera = scenes.wheel(car, (1, 0, 0.3)), scenes.camera(parent=car, location=(0, 0, 2))
    mounted, spare = scene.camera, link("Spare", parent=car, hide_render=True)
    mounted.constraints.new("TRACK_TO").target = mounted.data.dof.focus_object = wheel
    pathpace.bake(car, rail, wheels=[{"object": wheel, "radius": 0.3}])
    take, objects, rolled = new_take(car), bpy.data.objects, keys_of(wheel)
    assert take.parent == car.parent and is_current(take) and scene.camera == objects["Camera T2"]
    assert scene.camera.constraints[0].target == scene.camera.data.dof.focus_object == objects["Wheel T2"]
    assert np.array_equal(played(scene.camera, FRAMES), played(mounted, FRAMES))
    pathpace.clear(take)
    assert keys_of(wheel) == rolled and keys_of(objects["Wheel T2"]) == {}
    play_take(car)
    assert scene.camera == mounted and shows(wheel) and not shows(objects["Wheel T2"])
    assert spare.hide_render and not spare.hide_get()


def test_a_take_of_a_bone_copies_its_armature(rail):
    rig = scenes.rig({"Root": ((0, 0, 0), (0, 1, 0), None)})
    pathpace.bake({"object": rig, "bone": "Root"}, rail)
    take, before = new_take(rig), keys_of(rig)
    assert take.data != rig.data and is_current(take, "Root")
    assert np.array_equal(played(take, FRAMES, "Root"), played(rig, FRAMES, "Root"))
    assert pathpace.moves({"object": take, "bone": "Root"}) == {"Move": {"path": "Rail T2"}}
    pathpace.clear({"object": take, "bone": "Root"})
    assert (keys_of(take), keys_of(rig)) == ({}, before)


def test_a_take_of_an_override_is_local_and_both_are_saved(camera, tmp_path, reopen, refused):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Camera"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    with refused("linked"):
        new_take(wanted.objects[0])
    pathpace.bake(camera := wanted.objects[0].override_create(remap_local_usages=True), scenes.line(10), speed=24)
    new_take(camera)
    camera, take = takes_of(reopen()["Camera Take 2"])
    assert take.override_library is None and take.data.library is None and is_current(take)
    assert [pathpace.moves(each)["Move"]["path"] for each in (camera, take)] == ["Rail", "Rail T2"]
    assert shows(take) and not shows(camera)


def test_a_curve_that_another_rider_uses_stays_visible(camera, car, rail):
    for each in (camera, car):
        pathpace.bake(each, rail)
    new_take(camera)
    assert shows(rail) and not shows(camera)


def test_takes_outlast_renames_duplicates_deletion_and_reopening(scene, camera, rail, reopen):
    scene.camera = camera
    scene.timeline_markers.new("Mine", frame=5).camera = camera
    pathpace.bake(camera, rail)
    second = new_take(camera)
    third = new_take(second)
    assert (third.name, scene.camera, scene.timeline_markers[0].camera) == ("Camera Take 3", third, third)
    second.name = "Approved"
    duplicate(third).name = "A duplicate"
    objects = reopen()
    assert [each.name for each in takes_of(objects["Camera"])] == ["Camera", "Approved", "Camera Take 3"]
    assert takes_of(objects["A duplicate"]) == [objects["A duplicate"]]
    tidy_takes(bpy.context.scene)
    objects.remove(objects["Camera Take 3"])
    tidy_takes(bpy.context.scene)
    assert [each.name for each in takes_of(objects["Camera"])] == ["Camera", "Approved"]
    assert bpy.context.scene.camera == objects["Approved"] and shows(objects["Approved"])
    assert takes_of(new_take(objects["A duplicate"]))[0] == objects["A duplicate"]


def test_each_take_keeps_its_format_and_its_framing(scene, camera, rail):
    render, target, other = scene.render, link("Target", location=(0, 20, 0)), scenes.camera("Other")
    for each in (camera, other):
        pathpace.bake(each, rail, target=target, screen=(0.25, 0.75))
    wide = keys_of(camera)
    tall, other_tall = new_take(camera), new_take(other)
    render.resolution_x, render.resolution_y = 1080, 1920
    assert is_current(camera) and not is_current(tall)
    pathpace.rebake_all()
    keys = {each: keys_of(each) for each in (camera, tall, other, other_tall)}
    assert keys[camera] == wide != keys[tall]
    for take, size in [(camera, (1920, 1080)), (other, (1920, 1080)), (other_tall, (1080, 1920)), (tall, (1080, 1920))]:
        play_take(take)
        assert (render.resolution_x, render.resolution_y) == size and all(map(is_current, keys))
        pathpace.rebake_all()
        assert {each: keys_of(each) for each in keys} == keys
        scenes.go(9)
        assert world_to_camera_view(scene, take, target.location)[:2] == pytest.approx((0.25, 0.75), abs=1e-3)


def test_a_take_has_the_edits_that_were_not_baked_yet(registered, camera):
    pathpace.bake(camera, views())
    scenes.select(camera)
    live.refresh()
    camera.pathpace.live = False
    camera.pathpace.moves[0].path_views.add().view = scenes.view("V4", (20, 0, 1), 0)
    bpy.ops.pathpace.new_take()
    live.refresh()
    take = bpy.context.view_layer.objects.active
    assert [each.view.name for each in take.pathpace.moves[0].path_views] == ["V1 T2", "V2 T2", "V3 T2", "V4 T2"]
    bpy.ops.pathpace.play_take(take="Camera")
    assert bpy.context.view_layer.objects.active == camera and not shows(bpy.data.objects["V4 T2"])


@pytest.mark.parametrize(
    ("shot", "button"), [("list", "replace_view"), ("collection", "replace_view"), ("collection", "add_view")]
)
def test_a_button_on_a_duplicate_leaves_the_views_of_the_original(registered, camera, shot, button):
    pathpace.bake(camera, **SHOTS[shot]())
    scenes.select(camera)
    live.refresh()
    camera.pathpace.live = True
    before, copy = keys_of(camera), duplicate(camera)
    live.refresh()
    scenes.go(5)
    copy.pathpace.moves[0].path_views_index = 1
    getattr(bpy.ops.pathpace, button)()
    live.refresh()
    assert keys_of(camera) == before != keys_of(copy)
    assert is_current(camera) and is_current(copy)


def test_a_job_that_names_no_object_leaves_out_the_takes_that_do_not_play(camera, rail):
    pathpace.bake(camera, rail)
    take = new_take(camera)
    assert [move.rider.object for move in GroupBake({0: {}}).moves_of([0])] == [take]


def cuts():
    return sorted((each.frame, each.camera.name) for each in bpy.context.scene.timeline_markers)


def test_the_cut_and_the_next_shot_go_to_the_take_that_plays(scene, camera, rail):
    pathpace.bake(camera, rail, frame_end=20, camera_cut=True)
    pathpace.bake(scenes.camera("Next"), scenes.line(5), frame_start={"after": camera}, duration=1, camera_cut=True)
    pathpace.rebake(take := new_take(camera), frame_end=44)
    for chosen, start in [(take, 45), (camera, 21), (take, 45)]:
        play_take(chosen)
        assert cuts() == [(1, chosen.name), (start, "Next")] and scene.camera == chosen
        pathpace.rebake_all()
        assert cuts() == [(1, chosen.name), (start, "Next")]
    bpy.data.objects.remove(take)
    tidy_takes(scene)
    assert cuts() == [(1, "Camera"), (21, "Next")]


def test_the_next_shot_outlasts_the_deletion_of_the_take_that_it_names(scene, camera, rail, reopen):
    pathpace.bake(camera, rail, frame_end=20, camera_cut=True)
    pathpace.rebake(take := new_take(camera), frame_end=44)
    pathpace.bake(scenes.camera("Next"), scenes.line(5), frame_start={"after": take}, duration=1, camera_cut=True)
    scenes.select(take)
    bpy.ops.object.delete()
    tidy_takes(scene)
    reopen()
    pathpace.rebake_all()
    assert cuts() == [(1, "Camera"), (21, "Next")]


def test_live_update_reframes_only_the_take_that_plays(registered, scene, camera, rail):
    pathpace.bake(camera, rail, target=link("Target", location=(0, 20, 0)), screen=(0.25, 0.75))
    live.refresh()
    camera.pathpace.live, wide = True, keys_of(camera)
    take = new_take(camera)
    live.refresh()
    scene.render.resolution_x, scene.render.resolution_y = 1080, 1920
    live.refresh()
    tall = keys_of(take)
    play_take(camera)
    live.refresh()
    assert keys_of(camera) == wide != tall == keys_of(take)


def test_a_take_that_the_next_shot_cannot_follow_is_refused_whole(scene, camera, rail, refused):
    pathpace.bake(camera, rail, frame_end=44, camera_cut=True)
    pathpace.rebake(take := new_take(camera), frame_end=20)
    pathpace.bake(scenes.camera("Next"), scenes.line(5), frame_start={"after": take}, frame_end=40)
    scenes.go(1)
    with refused("bad_frames"):
        play_take(camera)
    assert cuts() == [(1, take.name)] and shows(take) and not shows(camera) and is_current(bpy.data.objects["Next"])
