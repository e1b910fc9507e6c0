"""Orbits and chases, judged by what Blender plays against their closed form."""

import math

import bpy
import numpy as np
import pytest
import scenes
from mathutils import Matrix

import pathpace
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.tools.view_conversion import views_to_curve
from pathpace.addon.ui import live

CENTER = np.array([1.0, 2.0, 3.0])
FRAMES = np.arange(1, 50)
FRACTIONS = (FRAMES - 1) / 48
CHASE = {"azimuth": 0, "elevation": "10 deg", "distance": 8, "turn": True}


@pytest.fixture(autouse=True)
def two_seconds(scene):
    scene.frame_end = 48


@pytest.fixture
def subject():
    return scenes.link("Subject", location=CENTER)


@pytest.fixture
def driven(subject):
    """It drives 48 m along X, turns left by 90 degrees, and grows."""
    scenes.key(subject, "location", {1: (0, 0, 0), 49: (48, 0, 0)})
    scenes.key(subject, "rotation_euler", {1: (0, 0, 0.5), 49: (0.4, 0, 0.5 + math.pi / 2)})
    scenes.key(subject, "scale", {1: (1, 1, 1), 49: (3, 2, 1)})
    return subject


DRIVEN = np.outer(FRAMES - 1, [1, 0, 0])
HEADINGS = math.degrees(0.5) + 90 * FRACTIONS


def spherical(azimuth, elevation, distance):
    azimuth, elevation, distance = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation), distance)
    level = distance * np.cos(elevation)
    return np.stack([level * np.sin(azimuth), -level * np.cos(azimuth), distance * np.sin(elevation)], axis=-1)


def assert_plays(camera, centers, azimuth, elevation, distance, frames=FRAMES):
    """The camera is at these coordinates, looks at the centre, and has a level horizon."""
    played, ones = scenes.played(camera, frames), np.ones(len(frames))
    assert played[:, :3, 3] == pytest.approx(centers + spherical(azimuth * ones, elevation, distance), abs=3e-5)
    assert played[:, :3, 2] == pytest.approx(spherical(azimuth * ones, elevation, 1), abs=1e-5)
    assert played[:, :3, 0] == pytest.approx(spherical(azimuth * ones + 90, 0, 1), abs=1e-5)


def test_turntable_loops_with_the_scene(camera, subject):
    report = pathpace.bake(camera, {"orbit": subject, "distance": 5})
    assert (report.frame_end, report.warnings) == (49, [])
    assert_plays(camera, CENTER, 360 * FRACTIONS, 15, 5)


@pytest.mark.parametrize("elevation", [90, -90, 89.9, 0])
@pytest.mark.parametrize("azimuth", [(30, 30), (30, -690)])
def test_picture_turns_with_the_azimuth_at_any_elevation(camera, subject, azimuth, elevation):
    orbit = {"azimuth": [f"{each} deg" for each in azimuth], "elevation": f"{elevation} deg", "distance": 5}
    report = pathpace.bake(camera, {"orbit": subject, **orbit}, frame_end=49)
    assert report.warnings == []
    assert_plays(camera, CENTER, np.interp(FRACTIONS, [0, 1], azimuth), elevation, 5)


def test_push_in_and_crane_go_from_one_value_to_the_other(camera, subject):
    pathpace.bake(camera, {"orbit": subject, "azimuth": "40 deg", "distance": ["10 m", "200 cm"]}, frame_end=49)
    assert_plays(camera, CENTER, 40, 15, 10 - 8 * FRACTIONS)
    crane = {"azimuth": "40 deg", "elevation": [0, "90 deg"], "distance": 4}
    pathpace.bake(camera, {"orbit": subject, **crane}, frame_end=49, profile="sine")
    assert_plays(camera, CENTER, 40, 45 * (1 - np.cos(np.pi * FRACTIONS)), 4)


def test_spiral_is_travelled_at_an_even_speed(camera):
    orbit = {"orbit": CENTER, "azimuth": [0, "900 deg"], "elevation": [0, "60 deg"], "distance": [9, 3]}
    u = np.linspace(0, 1, 200_001)
    lengths = np.append(0, np.linalg.norm(np.diff(spherical(900 * u, 60 * u, 9 - 6 * u), axis=0), axis=1).cumsum())
    assert pathpace.measure(orbit) == pytest.approx(lengths[-1], rel=1e-9)
    pathpace.bake(camera, orbit, frame_end=49)
    u = np.interp(FRACTIONS * lengths[-1], lengths, u)
    assert_plays(camera, CENTER, 900 * u, 60 * u, 9 - 6 * u)


def test_azimuth_that_looks_like_degrees_is_warned_of(camera, subject):
    report = pathpace.bake(camera, {"orbit": subject, "distance": 5, "azimuth": 45})
    assert [(each.code, '"45 deg"' in each.message) for each in report.warnings] == [("radians", True)]
    assert_plays(camera, CENTER, math.degrees(45), 15, 5)


def test_convert_to_curve_reports_the_spin_that_it_loses_from_straight_above(camera, subject):
    store = MoveStore.of(Node(camera))
    stored = store.stored({"path": {"orbit": subject, "distance": 5, "elevation": "90 deg"}})
    assert views_to_curve(BakeRequest.of(store, stored)).angle == pytest.approx(math.pi, abs=0.02)


def test_length_is_exact(subject):
    length = pathpace.measure({"orbit": "Subject", "distance": 5, "elevation": "60 deg"})
    assert length == pytest.approx(5 * math.pi, rel=1e-12)


def test_lengths_are_metres_in_any_unit_scale(scene, camera):
    scene.unit_settings.scale_length = 0.5
    pathpace.bake(camera, {"orbit": [1, "200 cm", 3], "distance": 2})
    assert_plays(camera, 2 * CENTER, 360 * FRACTIONS, 15, 4)


def test_subject_is_a_mesh_centre_a_collection_or_a_bone(camera):
    box = scenes.box(CENTER - 1, CENTER + 1)
    box.data.transform(Matrix.Translation((0, 0, 0.5)))  # its origin is now at its foot
    rig = scenes.rig({"Bone": ((1, 2, 4), (1, 2, 5), None)})
    for subject in (box, scenes.collection(box), "Set", rig.pose.bones["Bone"]):
        pathpace.bake(camera, {"orbit": subject, "distance": 5})
        assert_plays(camera, np.array([1, 2, 4]), 360 * FRACTIONS, 15, 5)


@pytest.mark.parametrize("turn", [False, True])
def test_orbit_travels_with_its_subject_and_takes_only_its_heading(camera, driven, turn):
    pathpace.bake(camera, {"orbit": driven, "distance": 5, "turn": turn})
    assert_plays(camera, DRIVEN, 360 * FRACTIONS + turn * HEADINGS, 15, 5)


def test_subject_that_only_spins_and_grows_leaves_the_orbit_alone(camera, subject):
    scenes.key(subject, "rotation_euler", {1: (0, 0, 0), 49: (2, 3, 9)})
    scenes.key(subject, "scale", {1: (0, 0, 0), 49: (3, 2, 1)})
    pathpace.bake(camera, {"orbit": subject, "distance": 5})
    assert_plays(camera, CENTER, 360 * FRACTIONS, 15, 5)


@pytest.mark.parametrize("elevation", [10, 90])
def test_chase_stays_behind_its_subject_for_the_scene(camera, driven, elevation):
    report = pathpace.bake(camera, {"orbit": driven, **CHASE, "elevation": f"{elevation} deg"})
    assert report.frame_end == 48
    assert_plays(camera, DRIVEN[:-1], HEADINGS[:-1], elevation, 8, FRAMES[:-1])


def test_chase_is_behind_the_forward_axis_that_the_subject_was_baked_with(camera, car):
    pathpace.bake(car, scenes.line(47), forward_axis="-X", up_axis="Z")
    pathpace.bake(camera, {"orbit": car, **CHASE})
    assert_plays(camera, DRIVEN[:-1], -90, 10, 8, FRAMES[:-1])


def test_collection_has_the_heading_of_what_carries_it(camera, driven):
    pathpace.bake(camera, {"orbit": scenes.collection(driven), **CHASE}, frame_end=49)
    assert_plays(camera, DRIVEN, HEADINGS, 10, 8)


def test_upright_subject_has_the_heading_from_which_it_pitched(camera, subject):
    subject.rotation_euler = (math.pi / 2, 0, math.radians(70))
    pathpace.bake(camera, {"orbit": subject, **CHASE})
    assert_plays(camera, CENTER, 70, 10, 8)


def test_smoothing_softens_the_heading_and_keeps_the_subject_centred(camera, subject):
    scenes.key(subject, "rotation_euler", {1: (0, 0, 0), 25: (0, 0, 0), 49: (0, 0, math.radians(96))})
    pathpace.bake(camera, {"orbit": subject, **CHASE}, smoothing=1, frame_end=49)
    lags = np.linspace(-12, 12, 4801)
    window = np.cos(np.pi * lags / 24) ** 2
    expected = 4 * np.maximum(FRAMES[:, None] + lags - 25, 0) @ window / window.sum()
    played = scenes.played(camera, FRAMES)
    assert played[:, :3, 3] == pytest.approx(CENTER + spherical(expected, 10, 8), abs=2e-3)
    assert played[:, :3, 2] == pytest.approx(scenes.unit(played[:, :3, 3] - CENTER), abs=1e-5)


def test_places_waypoints_and_limits_are_those_of_any_path(camera, subject):
    orbit = {"orbit": subject, "distance": 5, "elevation": 0}
    door = scenes.link("Door", location=CENTER + np.array([9, 0, 0]))
    pathpace.bake(camera, orbit, waypoints=[{"at": door, "frame": 20, "hold": 0.25}], end="point 0.5")
    assert_plays(camera, CENTER, np.array([90, 90, 180]), 0, 5, [20, 26, 48])
    report = pathpace.bake(camera, orbit, profile="fastest", max_cornering=20, laps=2, speed_start=10, speed_end=10)
    assert report.frame_end == pytest.approx(1 + 24 * 2 * math.pi)


def test_follower_keeps_pace_relative_to_a_carried_orbit(camera, driven):
    leader, orbit = scenes.link("Leader"), {"orbit": driven, "distance": 5, "azimuth": [0, "90 deg"], "turn": True}
    pathpace.bake(leader, orbit, frame_end=49)
    pathpace.bake(camera, orbit, profile="follow", leader=leader, frame_end=49)
    assert scenes.positions(camera, FRAMES) == pytest.approx(scenes.positions(leader, FRAMES), abs=1e-3)


def test_carried_orbit_is_laid_on_the_ground_wherever_it_goes(camera, subject):
    scenes.key(subject, "location", {1: (0, 0, 3), 9: (8, 0, 3)})
    ground = scenes.terrain(lambda x, y: x / 10, cuts=4)
    pathpace.bake(camera, {"orbit": subject, "distance": 5, "elevation": 0}, ground=ground, frame_end=9)
    x, y, z = scenes.positions(camera, range(1, 10)).T
    assert (z, np.hypot(x - np.arange(9), y)) == (pytest.approx(x / 10, abs=1e-3), pytest.approx(5, abs=1e-3))


def test_another_aim_takes_the_place_of_the_subject(camera, subject):
    pathpace.bake(camera, {"orbit": subject, "distance": 5}, aim="path")
    assert scenes.played(camera, FRAMES)[:, :3, 2] == pytest.approx(spherical(360 * FRACTIONS - 90, 0, 1), abs=1e-5)
    pathpace.bake(camera, {"orbit": subject, "distance": 5}, target=scenes.link("Origin"))
    played = scenes.played(camera, FRAMES)
    assert played[:, :3, 2] == pytest.approx(scenes.unit(played[:, :3, 3]), abs=1e-5)


def test_orbit_is_stored_renamed_baked_after_its_subject_retimed_and_cleared(camera, car, reopen):
    scenes.line(48)
    pathpace.bake(car, "Rail", frame_end=49)
    pathpace.bake(camera, {"orbit": car, "distance": "5 m"})
    car.name = "Van"
    objects = reopen()
    camera = objects["Camera"]
    assert pathpace.moves(camera) == {"Move": {"path": {"orbit": "Van", "distance": "5 m"}}}
    objects["Rail"].location.z = 2
    pathpace.rebake_all()
    assert_plays(camera, DRIVEN + np.array([0, 0, 2]), 360 * FRACTIONS, 15, 5)
    pathpace.retime([camera, "Van"], scale=2)
    assert_plays(camera, DRIVEN + np.array([0, 0, 2]), 360 * FRACTIONS, 15, 5, 2 * FRAMES - 1)
    pathpace.clear(camera)
    assert scenes.keys_of(camera) == {}


def test_new_take_orbits_the_same_subject(camera, subject):
    pathpace.bake(camera, {"orbit": subject, "distance": 5})
    take = pathpace.new_take(camera)
    assert set(bpy.data.objects) == {camera, subject, take}
    pathpace.rebake(take, reverse=True)
    assert_plays(take, CENTER, -360 * FRACTIONS, 15, 5)


def test_fingerprint_follows_the_subject_and_not_its_name(camera, subject):
    def fingerprint():
        store = MoveStore.of(Node(camera))
        return BakeRequest.of(store, store.moves["Move"]).fingerprint

    pathpace.bake(camera, {"orbit": subject, "distance": 5}, aim="none")
    before, subject.name = fingerprint(), "Other"
    assert fingerprint() == before
    subject.location.x = 7
    assert fingerprint() != before


@pytest.mark.parametrize("moving", [False, True])
def test_convert_to_curve_keeps_the_shot(camera, request, moving):
    subject = request.getfixturevalue("driven") if moving else scenes.box(CENTER - 1, CENTER + 1)
    orbit = {"orbit": subject, "distance": [5, 5 + moving], "turn": True}
    pathpace.bake(camera, orbit, smoothing=moving / 2, waypoints=[{"at": "point 0.25", "frame": 20}])
    before, store = scenes.played(camera, FRAMES), MoveStore.of(Node(camera))
    converted = views_to_curve(BakeRequest.of(store, store.moves["Move"]))
    pathpace.bake(camera, **converted.stored)
    assert pathpace.moves(camera)["Move"]["path"] == converted.path.name
    assert scenes.played(camera, FRAMES) == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize(
    ("orbit", "settings", "code", "words"),
    [
        ({"orbit": None}, {}, "missing_setting", "no subject"),
        ({"orbit": "Subjetc"}, {}, "no_such_object", '"Subject"'),
        ({"orbit": "Camera"}, {}, "circular", "its own"),
        ({"orbit": [1, 2]}, {}, "bad_value", "three lengths"),
        ({"orbit": [1, 2, 3], "turn": True}, {}, "conflicting_settings", "no heading"),
        ({"radius": 3}, {}, "unknown_setting", '"radius"'),
        ({"distance": [3, 0]}, {}, "bad_value", "distance must be more than zero"),
        ({"azimuth": [0, 1, 2]}, {}, "bad_value", "or a pair"),
        ({"azimuth": "3 m"}, {}, "bad_value", '"30 deg"'),
        ({"elevation": 30}, {}, "bad_value", "elevation must be at most"),
        ({"turn": "left"}, {}, "bad_value", "true or false"),
        ({}, {"spline": 1}, "ignored_setting", "spline"),
        (CHASE, {"speed": 2}, "ignored_setting", "no length"),
        (CHASE, {"profile": "gravity"}, "conflicting_settings", "no length"),
        (CHASE, {"looks": [{"at": "50%", "pan": 1}]}, "bad_place", "Give it a frame"),
    ],
)
def test_bad_orbit_is_refused(camera, subject, refused, orbit, settings, code, words):
    with refused(code, words):
        pathpace.bake(camera, {"orbit": "Subject", "distance": 5} | orbit, **settings)


def test_live_update_follows_the_subject(registered, camera, subject):
    pathpace.bake(camera, {"orbit": subject, "distance": 5})
    scenes.select(camera)
    live.refresh()
    camera.pathpace.live, subject.location = True, (0, 0, 0)
    live.refresh()
    assert_plays(camera, 0, 360 * FRACTIONS, 15, 5)
