"""A new input role is one declaration, and the reader chooses a method from what a value depends on."""

import dataclasses

import bpy
import numpy as np
import pytest
from scenes import key, line, link, positions

import pathpace
from pathpace.addon.reading import request
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.reading.roles import Role
from pathpace.addon.reading.sampling import Method, SceneReader
from pathpace.addon.reading.transforms import WorldMatrix, WorldPosition
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.storage import MoveStore
from pathpace.engine.settings import SETTINGS, Reference
from pathpace.engine.settings.scene_kinds import ObjectOrBone
from pathpace.engine.trajectory import steps


class LiftRole(Role):
    def is_tracked(self, settings):
        return True


def raised_by_the_lift(trajectory):
    track = trajectory.scene_samples.targets.get(Reference("Lift"))
    if track is None:
        return trajectory
    up = np.array([[0], [0], [1]])
    return trajectory.with_layer(lambda pose: pose._replace(position=pose.position + up * track.at(pose.frames)[2, 3]))


@pytest.fixture
def lift(monkeypatch):
    """Add the role "lift", whose height is added to the rider's. It borrows the setting `target` to be named by."""
    monkeypatch.setitem(SETTINGS, "target", dataclasses.replace(SETTINGS["target"], kind=ObjectOrBone("lift")))
    request.ROLES.append(LiftRole("lift"))
    steps.TRAJECTORY_STEPS.append(raised_by_the_lift)
    line(24)
    yield link("Lift")
    request.ROLES.pop()
    steps.TRAJECTORY_STEPS.pop()


def bake_with(lift, rider):
    return pathpace.bake(rider, "Rail", frame_end=25, target=lift)


def fingerprint(rider):
    store = MoveStore.of(Node(rider))
    return BakeRequest.of(store, store.moves["Move"]).fingerprint


def test_a_new_role_is_sampled_and_hashed(car, lift):
    key(lift, "location", {1: (0, 50, 0), 25: (0, 50, 6)})
    bake_with(lift, car)
    assert positions(car, [1, 13, 25]) == pytest.approx(np.array([[0, 0, 0], [12, 0, 3], [24, 0, 6]]), abs=1e-4)
    before = fingerprint(car)
    link("Bystander", location=(1, 2, 3))
    assert fingerprint(car) == before
    key(lift, "location", {25: (0, 50, 7)})
    assert fingerprint(car) != before


def test_a_rider_in_a_new_role_is_baked_first(car, lift):
    rail = line(24)
    rail.location = (0, 50, 2)
    pathpace.bake(lift, rail, frame_end=25)
    bake_with(lift, car)
    rail.location.z = 5
    pathpace.rebake_all()  # by name, "Car" comes before "Lift"
    assert positions(car, [13])[0] == pytest.approx([12, 0, 5], abs=1e-4)


def test_a_new_role_may_not_be_a_child_of_the_rider(car, lift, refused):
    lift.parent = car
    with refused("circular", 'The lift "Lift" moves with the rider'):
        bake_with(lift, car)


def test_the_playback_check_sees_a_script_move_a_new_role_with_the_rider(car, lift, refused):
    def follow(*_):
        lift.location.x = car.location.x

    bpy.app.handlers.frame_change_post.append(follow)
    try:
        with refused("circular", 'The lift "Lift" changes when'):
            bake_with(lift, car)
    finally:
        bpy.app.handlers.frame_change_post.remove(follow)
    assert car.animation_data is None


def keyed(thing):
    key(thing, "location", {1: (0, 0, 0), 25: (24, 0, 0)})


def on_a_keyed_parent(thing):
    thing.parent = link("Parent")
    keyed(thing.parent)


def constrained(thing):
    thing.constraints.new("COPY_LOCATION").target = link("Other")
    keyed(thing.constraints[0].target)


def driven_by_the_scene(thing):
    driver = thing.driver_add("location", 0).driver
    driver.type, target = "SUM", driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "SCENE", bpy.context.scene, "frame_start"


@pytest.mark.parametrize(
    ("change", "method", "is_exact", "x"),
    [
        (lambda _: None, Method.STATIC, True, 0),
        (keyed, Method.FCURVES, True, 24),
        (on_a_keyed_parent, Method.FCURVES, True, 24),
        (constrained, Method.TEMPORARY_SCENE, False, 24),
        (driven_by_the_scene, Method.USER_SCENE, False, 1),
    ],
)
def test_a_position_is_read_by_the_quickest_method_that_works(car, change, method, is_exact, x):
    change(car)
    reader, probe = SceneReader(bpy.context.scene), WorldPosition(Node(car))
    (values,) = reader.read([probe], range(1, 26))
    assert (reader.plan(probe)[:2], tuple(values[-1])) == ((method, is_exact), pytest.approx((x, 0, 0)))


def test_a_probe_that_fails_its_check_is_read_in_the_users_scene_from_then_on(car):
    def slide(scene, *_):
        car.location.x = scene.frame_current

    bpy.app.handlers.frame_change_pre.append(slide)
    try:
        reader, probe = SceneReader(bpy.context.scene), WorldMatrix(Node(car))
        assert reader.plan(probe)[:2] == (Method.STATIC, False)
        (matrices,) = reader.read([probe], range(1, 26))
    finally:
        bpy.app.handlers.frame_change_pre.remove(slide)
    assert ([each.translation.x for each in matrices], reader.plan(probe).method) == (
        [*range(1, 26)],
        Method.USER_SCENE,
    )
