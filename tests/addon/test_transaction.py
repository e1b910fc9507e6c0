"""One transaction holds any number of riders, and data of the scene: all of it is kept, or none."""

import gc

import edits
import pytest
from scenes import fcurves, key, line, link, positions

import pathpace
from pathpace.addon.baking.many import bake_riders
from pathpace.addon.baking.pipeline import bake_and_commit
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.writing.rider_writer import RiderWriter
from pathpace.addon.writing.transaction import Transaction


def moves(*pairs):
    stores = [(MoveStore.of(Node(rider)), settings) for rider, settings in pairs]
    return {store: {"Move": store.stored(settings)} for store, settings in stores}


def test_a_follower_sees_the_leader_that_is_baked_with_it(car):
    rail, chaser = line(48), link("Chaser")
    following = {"path": rail, "profile": "follow", "leader": car, "gap": 3, "frame_end": 49}
    results = bake_riders(moves((chaser, following), (car, {"path": rail, "speed": 24})))
    assert list(results) == [Node(chaser), Node(car)]
    assert positions(chaser, [25])[0] == pytest.approx([21, 0, 0], abs=1e-3)


def test_a_refusal_of_the_last_rider_reverts_the_others_and_the_scene(car, camera, scene):
    rail, cleared = line(48), link("Cleared")
    key(car, "location", {1: (0, 0, 5), 90: (4, 1, 3)})
    pathpace.bake(cleared, rail)
    pathpace.bake(camera, rail, focal_length=20)
    edits.move_keys(fcurves(camera), 5, 5, value=1)
    marker = scene.timeline_markers.new("Old", frame=7)
    marker.camera = camera

    def change():
        with Transaction() as transaction:
            transaction.set(scene, "frame_end", 40)
            transaction.remove_marker(scene, marker)
            transaction.add_marker(scene, "New", 3)
            bake_and_commit(RiderRecords(MoveStore.of(Node(cleared))), {}, ["Move"], within=transaction)
            last = (refused, {"path": rail, "end": "80 m"})
            bake_riders(moves((car, {"path": rail}), (camera, {"path": rail}), last), transaction)

    refused = link("Last")
    assert edits.refusal_of(change).code == "bad_place"
    assert (scene.frame_end, [(each.name, each.camera) for each in scene.timeline_markers]) == (250, [("Old", camera)])


def test_markers_change_when_it_commits(scene):
    old = scene.timeline_markers.new("Old", frame=7)
    with Transaction() as outer, Transaction(outer) as inner:
        inner.remove_marker(scene, old)
        inner.add_marker(scene, "New", 3)
    assert [(each.name, each.frame) for each in scene.timeline_markers] == [("New", 3)]


def test_a_bake_frees_its_keys_without_a_garbage_collection(arch, camera):
    gc.collect()
    gc.disable()
    try:
        pathpace.bake(camera, arch)
        assert not any(type(each) is RiderWriter for each in gc.get_objects())
    finally:
        gc.enable()
