"""Riders on a ground that moves or deforms."""

import bpy
import numpy as np
import pytest
import scenes
from mathutils.bvhtree import BVHTree
from scenes import box, collection, four_wheels, key, line, link, played, poly, positions, terrain, unit

import pathpace

FRAMES = np.arange(1, 101)
RISE = np.interp(FRAMES, [30, 50, 70], [0, 2, 0])


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 100


def rising(thing):
    x, y, z = thing.location
    key(thing, "location", {30: (x, y, z), 50: (x, y, z + 2), 70: (x, y, z)})
    return thing


def floor():
    return terrain(lambda x, y: 0, cuts=1)


def tilting():
    key(deck := floor(), "rotation_euler", {1: (0, 0, 0), 50: (0.2, -0.15, 0), 100: (-0.1, 0.1, 0)}, "BEZIER")
    return deck


def on_deck(thing, deck):
    return np.linalg.inv(played(deck, FRAMES)) @ played(thing, FRAMES)


@pytest.mark.parametrize("right", [0, 1])
def test_a_camera_rides_a_rising_floor_and_keeps_its_target(camera, right):
    target = link("Target", location=(10, 8, 1))
    report = pathpace.bake(camera, line(20), ground=rising(floor()), offset=(right, 1.7), target=target)
    matrices = played(camera, FRAMES)
    expected = np.column_stack([(FRAMES - 1) * 20 / 99, 0 * RISE - right, RISE + 1.7])
    assert (report.warnings, matrices[:, :3, 3]) == ([], pytest.approx(expected, abs=1e-3))
    assert -matrices[:, :3, 2] == pytest.approx(unit((10, 8, 1) - expected), abs=1e-3)


def test_a_rider_that_waits_on_a_lift_leaves_the_floor_with_it(car):
    ground = collection(floor(), rising(box((8, -2, -0.1), (12, 2, 0))))
    pathpace.bake(car, line(20), ground=ground, waypoints=[{"at": 10, "frame": 25, "hold": 50 / 24}])
    assert positions(car, FRAMES)[:, 2] == pytest.approx(RISE, abs=1e-3)


def test_a_stair_that_rises_is_still_a_ramp(car):
    stair = [rising(box((4 + 0.28 * n, -1, -1), (20, 1, 0.17 * (n + 1)))) for n in range(12)]
    pathpace.bake(car, poly([(0, 0, 5), (10, 0, 5)]), ground=collection(rising(floor()), *stair))
    matrices = played(car, FRAMES)
    x, _, z = matrices[:, :3, 3].T
    flight = (x > 4.4) & (x < 6.7)
    assert (z - RISE)[flight] == pytest.approx(0.085 + (x[flight] - 4) * 0.17 / 0.28, abs=0.01)
    assert matrices[flight, 2, 1] == pytest.approx(0.17 / np.hypot(0.17, 0.28), abs=0.02)


def test_a_step_that_has_gone_leaves_no_trace(car):
    key(crate := box((12, -2, 0), (15, 2, 1)), "location", {1: (13.5, 0, 0.5), 20: (13.5, 9, 0.5)})
    pathpace.bake(car, line(20), ground=collection(floor(), crate))
    assert played(car, FRAMES)[:, 2, 1::2] == pytest.approx(0, abs=0.01)


def test_a_boat_stays_on_a_wave(car):
    sea = terrain(lambda x, y: 0, 24, 100)
    sea.modifiers.new("Wave", "WAVE")
    assert pathpace.bake(car, poly([(-10, 1, 3), (10, 1, 3)]), ground=sea, aim="heading").warnings == []
    for frame in FRAMES[::4]:
        x, y, z = positions(car, [frame])[0]
        water = BVHTree.FromObject(sea, bpy.context.evaluated_depsgraph_get()).ray_cast((x, y, 9), (0, 0, -1))[0]
        assert (y, z) == (pytest.approx(1, abs=1e-4), pytest.approx(water.z, abs=0.05))


@pytest.mark.parametrize("parented", [False, True])
def test_a_tilting_deck_carries_the_horizon_and_a_path_that_is_parented_to_it(car, parented):
    deck, rail = tilting(), line(20, y=3)
    if parented:
        rail.parent = deck
        key(deck, "location", {1: (0, 0, 0), 100: (90, 0, 3)})
    assert pathpace.bake(car, rail, ground=deck, horizon="ground").warnings == []
    local = on_deck(car, deck)
    assert local[:, 2, 2:] == pytest.approx(np.tile([1, 0], (100, 1)), abs=1e-3)
    assert local[:, :2, 2] == pytest.approx(0, abs=5e-3)
    plan = (local if parented else played(car, FRAMES))[:, :2, 3]
    assert plan == pytest.approx(np.column_stack([(FRAMES - 1) * 20 / 99, 0 * FRAMES + 3]), abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"suspension": 0.08, "offset": (1, 0)}])
@pytest.mark.parametrize("make", [tilting, lambda: rising(floor())])
def test_wheels_stay_on_a_ground_that_moves(car, make, more):
    deck, wheels = make(), four_wheels(car)
    pathpace.bake(car, line(20), ground=deck, wheels=[{"object": each} for each in wheels], **more)
    for each in wheels:
        local = on_deck(each, deck)
        assert local[:, 2, 3] == pytest.approx(0.5 * np.sqrt(1 - local[:, 2, 0] ** 2), abs=1e-3)


@pytest.mark.parametrize("parented", [False, True])
def test_the_motion_of_the_ground_turns_no_wheel(car, parented):
    deck, rail, wheels = rising(floor()), line(20), four_wheels(car)
    if parented:
        rail.parent = deck
        key(deck, "location", {100: (40, 0, 0)})
    pathpace.bake(car, rail, ground=deck, wheels=[{"object": each} for each in wheels])
    scenes.go(100)
    assert abs(wheels[0].rotation_euler.x) == pytest.approx(20 / 0.5, rel=1e-3)


@pytest.mark.parametrize("wheeled", [False, True])
@pytest.mark.parametrize("make", [tilting, lambda: rising(floor())])
def test_a_trailer_stays_on_a_ground_that_moves(car, make, wheeled):
    deck, rail, trailer = make(), line(20), link("Trailer")
    things = [scenes.wheel(trailer, (x, 0, 0.5)) for x in (-0.8, 0.8)] if wheeled else []
    pathpace.bake(car, rail, ground=deck)
    wheels = [{"object": each} for each in things]
    pathpace.bake(trailer, rail, profile="follow", leader=car, gap=1, tow=3, ground=deck, wheels=wheels)
    assert on_deck(trailer, deck)[:, 2, 3] == pytest.approx(0, abs=2e-3)
    for each in things:
        assert on_deck(each, deck)[:, 2, 3] == pytest.approx(0.5, abs=2e-3)


def test_a_ground_that_leaves_the_rider_is_warned_of(car):
    key(raft := box((-1, -2, -1), (21, 2, 0)), "location", {50: (10, 0, -0.5), 60: (10, 9, -0.5)})
    (warning,) = pathpace.bake(car, line(20), ground=raft).warnings
    assert (warning.code, "frame 53" in warning.message) == ("off_ground", True)


def test_a_stair_that_slides_under_the_path_becomes_a_ramp(car):
    stair = [box((4 + 0.28 * n, 9, -1), (20, 11, 0.17 * (n + 1))) for n in range(6)]
    key(carrier := link("Carrier"), "location", {1: (0, 0, 0), 10: (0, -10, 0)})
    for each in stair:
        each.parent = carrier
    pathpace.bake(car, line(10), ground=collection(floor(), *stair), aim="heading")
    x, _, z = positions(car, FRAMES).T
    assert z == pytest.approx(np.clip(0.085 + (x - 4) * 0.17 / 0.28, 0, 1.02), abs=0.01)


def test_views_in_one_place_ride_a_rising_floor(camera):
    views = [scenes.view(f"View {pan}", (0, 0, 1), pan) for pan in (0, 40)]
    pathpace.bake(camera, views, ground=rising(floor()), frame_end=100)
    assert positions(camera, FRAMES)[:, 2] == pytest.approx(RISE, abs=1e-3)
