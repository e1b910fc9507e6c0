"""Paths that are laid on the ground, wheels that touch it, and springs."""

import math

import bpy
import numpy as np
import pytest
import scenes
from mathutils.bvhtree import BVHTree
from scenes import box, collection, four_wheels, line, link, played, poly, positions, terrain, unit

import pathpace
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore

FRAMES = np.arange(1, 101, 1.5)


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 100


def hills(x, y):
    return 1.5 * np.sin(x / 4) * np.cos(y / 5) - 3


def slope(x, y):
    return 0.3 * x - 0.2 * y - 9


def codes(report):
    return [each.code for each in report.warnings]


def up_to_date(rider):
    store = MoveStore.of(Node(rider))
    return is_up_to_date("Move", BakeRequest.of(store, store.moves["Move"]), RiderRecords(store))


def test_the_speed_is_measured_along_the_ground(car):
    report = pathpace.bake(car, line(20), ground=terrain(slope, cuts=3), speed=5)
    assert (report.warnings, report.path_length) == ([], pytest.approx(20 * math.hypot(1, 0.3), rel=1e-6))
    x, y, z = positions(car, FRAMES).T
    assert (z, scenes.speeds(car, [20, 70])) == (pytest.approx(slope(x, y), abs=1e-4), pytest.approx(5, rel=1e-4))


@pytest.mark.parametrize("metres", [1, 0.5])
def test_an_offset_is_a_height_above_hills(scene, camera, rail, metres):
    scene.unit_settings.scale_length = metres
    pathpace.bake(camera, rail, ground=terrain(hills), offset=(0.5, 1.7), waypoints=[{"at": "point 3", "frame": 31}])
    x, y, z = positions(camera, FRAMES).T
    assert z - hills(x, y) == pytest.approx(1.7 / metres, abs=0.012)
    assert math.dist(positions(camera, [31])[0, :2], scenes.RAIL[3][:2]) == pytest.approx(0.5 / metres, abs=1e-3)


def test_it_passes_under_bridges_and_goes_to_the_top_of_a_solid(car):
    sheet = terrain(lambda x, y: 2, 2, 1, "Sheet")
    sheet.location.x = 3
    things = [
        terrain(lambda x, y: -1, cuts=1),
        sheet,
        box((6, -2, 2), (8, 2, 3)),
        box((12, -2, -2), (30, 2, 0.5)),
        box((16, -2, 0.5), (30, 2, 2)),
    ]
    waypoints = [{"at": link("At", location=(x, 0, z))} for x, z in ((3, -1), (7, -1), (14, 0.5), (19, 2))]
    report = pathpace.bake(car, line(20), ground=collection(*things), waypoints=waypoints)
    assert positions(car, [each.frame for each in report.waypoints])[:, 2] == pytest.approx([-1, -1, 0.5, 2], abs=1e-4)
    pathpace.bake(car, line(20), ground=terrain(lambda x, y: 4, cuts=1))
    assert positions(car, [50])[0, 2] == pytest.approx(4)


def test_a_point_inside_overlapping_solids_goes_to_the_top(car):
    pathpace.bake(car, line(20), ground=collection(box((-5, -5, -1), (30, 5, 1)), box((-6, -6, 0.5), (31, 6, 2))))
    assert positions(car, FRAMES)[:, 2] == pytest.approx(2)


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("overlap", [0, 0.2])
def test_a_point_inside_a_stack_that_is_sunk_in_the_ground_goes_to_the_top(car, overlap, order, joined):
    stack = [box((-5, -5, level - overlap), (30, 5, level + 1.3)) for level in (-0.8, 0.5, 1.8)][::order]
    if joined:
        with bpy.context.temp_override(active_object=stack[0], selected_editable_objects=stack):
            bpy.ops.object.join()
    ground = collection(terrain(lambda x, y: -0.5, cuts=1), *stack[: 1 if joined else 3])
    pathpace.bake(car, line(20), ground=ground)
    assert positions(car, FRAMES)[:, 2] == pytest.approx(3.1, abs=1e-4)


@pytest.mark.parametrize("wheeled", [False, True])
def test_a_low_roof_is_not_ground(car, wheeled):
    ground = collection(terrain(lambda x, y: 0 * x, cuts=1), box((8, -2.5, 2.2), (14, 5, 2.5)))
    wheels = [{"object": each} for each in four_wheels(car)] if wheeled else []
    assert pathpace.bake(car, line(20), ground=ground, wheels=wheels, offset=(3, 0)).warnings == []
    assert positions(car, FRAMES)[:, 2] == pytest.approx(0.5 * wheeled, abs=1e-4)


@pytest.mark.parametrize("wheeled", [False, True])
def test_gaps_between_planks_are_spanned(car, wheeled):
    planks = box((-1, -2, -0.05), (-0.82, 2, 0))
    row = planks.modifiers.new("Row", "ARRAY")
    row.count, row.relative_offset_displace = 80, (0.2 / 0.18, 0, 0)
    ground = collection(terrain(lambda x, y: -3, cuts=1), planks)
    wheels = [{"object": each} for each in four_wheels(car)] if wheeled else []
    assert pathpace.bake(car, poly([(0, 0, 1), (10, 0, 1)]), ground=ground, wheels=wheels).warnings == []
    assert positions(car, FRAMES)[:, 2] == pytest.approx(0.5 * wheeled, abs=1e-4)


@pytest.mark.parametrize("drop", [3, 50])
def test_wheels_over_a_ledge_are_warned_of_and_do_not_overturn_the_body(car, drop):
    ground = collection(terrain(lambda x, y: -drop, cuts=1), box((-5, -0.3, -1), (29, 5, 0)))
    report = pathpace.bake(car, line(20), ground=ground, wheels=[{"object": each} for each in four_wheels(car)])
    assert (codes(report), played(car, [50])[0, 2, 2:]) == (["off_ground"], pytest.approx([1, 0.5], abs=1e-4))


def test_a_ground_in_edit_mode_is_read(car):
    bpy.context.view_layer.objects.active = ground = terrain(lambda x, y: -1, cuts=1)
    bpy.ops.object.mode_set(mode="EDIT")
    pathpace.bake(car, line(20), ground=ground)
    assert (positions(car, [50])[0, 2], ground.mode) == (pytest.approx(-1), "EDIT")


def test_modifiers_and_instances_count_and_the_rider_does_not(car):
    tile = terrain(lambda x, y: 0 * x, 4, 1, "Tile")
    tile.modifiers.new("Row", "ARRAY").count = 3
    tiles = bpy.data.collections.new("Tiles")
    tiles.objects.link(tile)
    bpy.context.scene.collection.objects.unlink(tile)
    placed = link(
        "Placed",
        location=(0, 0, -2),
        scale=(-2, 1, 1),
        rotation_euler=(0, 0, math.pi),
        instance_type="COLLECTION",
        instance_collection=tiles,
    )
    placed.hide_viewport = True
    body = box((-50, -50, -1), (50, 50, -0.5))
    body.parent = car
    assert pathpace.bake(car, line(19), ground=collection(placed, body, car)).warnings == []
    assert (positions(car, FRAMES)[:, 2], up_to_date(car)) == (pytest.approx(-2), True)
    tile.location.z = 1
    assert not up_to_date(car)


def test_stairs_are_climbed_evenly(camera):
    treads = [box((4 + 0.28 * n, -1, -1), (20, 1, 0.17 * (n + 1))) for n in range(12)]
    rail = poly([(0, 0, 5), (10, 0, 5)])
    pathpace.bake(
        camera, rail, ground=collection(terrain(lambda x, y: 0 * x, cuts=1), *treads), offset=(0, 1.7), aim="heading"
    )
    x, _, z = positions(camera, np.arange(1, 100, 0.5)).T
    flight = (x > 4.4) & (x < 6.7)
    assert (np.diff(z) / np.diff(x))[flight[1:]] == pytest.approx(0.17 / 0.28, rel=0.02)
    assert z[[0, -1]] == pytest.approx([1.7, 1.7 + 12 * 0.17], abs=1e-4)


def test_stairs_that_are_crossed_obliquely_are_climbed_evenly_at_an_offset(camera):
    treads = [box((4 + 0.28 * n, -20, -1), (20, 20, 0.17 * (n + 1))) for n in range(16)]
    ground = collection(terrain(lambda x, y: 0 * x, cuts=1), *treads)
    pathpace.bake(camera, poly([(0, 0, 5), (11, 5, 5)]), ground=ground, offset=(0.35, 1.7), aim="heading")
    x, _, z = positions(camera, np.arange(1, 100, 0.5)).T
    assert (np.diff(z) / np.diff(x))[((x > 5) & (x < 7.3))[1:]] == pytest.approx(0.17 / 0.28, rel=0.03)


def test_keys_follow_a_fast_offset_over_a_faceted_ground(camera):
    rail = scenes.auto_bezier(np.array(scenes.RAIL) * 2)
    assert "too_sudden" not in codes(pathpace.bake(camera, rail, ground=terrain(hills), offset=(1, 1.7), speed=22))


def test_edges_are_warned_of_and_bad_ground_is_refused(car, refused):
    rail, ground = line(20), terrain(lambda x, y: -1, 20, 1)
    (warning,) = pathpace.bake(car, rail, ground=ground).warnings
    assert (warning.code, "frame 51" in warning.message, positions(car, [100])[0, 2]) == (
        "off_ground",
        True,
        pytest.approx(-1),
    )
    assert codes(pathpace.bake(car, rail, ground=ground, end=9)) == []
    ground.modifiers.new("Still", "DISPLACE")
    assert codes(pathpace.rebake(car)["Move"]) == []
    far, empty = line(5, y=99), link("Empty")
    for code, path, given in (("no_ground", far, ground), ("no_faces", rail, empty), ("no_such_object", rail, "None")):
        with refused(code):
            pathpace.bake(car, path, ground=given)


@pytest.mark.parametrize(("height", "within"), [(slope, 1e-3), (hills, 1e-2)])
@pytest.mark.parametrize(
    "more", [{}, {"suspension": 0.08, "bank": -0.1, "offset": (1, 0.1)}, {"wheelbase": 2.7, "profile": "ease"}]
)
@pytest.mark.parametrize("scale", [1, 0.6])
def test_every_wheel_touches(car, height, within, more, scale):
    car.scale, ground, wheels = (scale,) * 3, terrain(height), four_wheels(car)
    rail = scenes.auto_bezier(np.array(scenes.RAIL) * 2)
    for _ in range(2):
        pathpace.bake(car, rail, ground=ground, wheels=[{"object": each} for each in wheels], frame_end=400, **more)
        assert up_to_date(car)
        scenes.go(150)
    tree = BVHTree.FromObject(ground, bpy.context.evaluated_depsgraph_get())
    for wheel in wheels:
        matrices = played(wheel, FRAMES * 4)
        _, normals, _, gaps = zip(*map(tree.find_nearest, matrices[:, :3, 3]), strict=True)
        sine_of_lean = (np.array(normals) * unit(matrices[:, :3, 0])).sum(axis=1)
        assert np.array(gaps) == pytest.approx(0.5 * scale * np.sqrt(1 - sine_of_lean**2), abs=within)
    if height is slope and not more:
        assert unit(played(car, FRAMES)[:, :3, 2]) == pytest.approx(
            np.tile(unit(np.array([-0.3, 0.2, 1])), (len(FRAMES), 1)), abs=1e-4
        )
    pathpace.clear(car)
    assert (wheels[3].animation_data, wheels[3].location[:]) == (None, pytest.approx((0.8, 2.7, 0)))


def test_a_sprung_body_dives_leans_outward_and_bounces_at_its_frequency(scene, car):
    wheels = [{"object": each} for each in four_wheels(car)]
    pathpace.bake(car, scenes.circle(20), wheels=wheels, suspension=0.08, speed=10)
    pose = played(car, [60])[0]
    assert pose[:3, 2] @ unit(pose[:3, 3]) == pytest.approx(0.08 * 5 / 9.81 * 0.75 / 0.8**2, rel=0.1)
    straight = poly([(0, 0, 0), (0, 60, 0)])
    pathpace.bake(car, straight, wheels=wheels, suspension=0.08, profile="accelerate", speed_start=20, speed_end=0)
    assert played(car, [60])[0, 2, 1] < -0.005

    heights = {}
    ground = collection(terrain(lambda x, y: 0 * x, 200, 1), box((-5, 20, -1), (5, 99, 0.1)))
    for fps in (24, 60):
        scene.render.fps = fps
        pathpace.bake(car, straight, wheels=wheels, suspension=0.08, speed=10, ground=ground)
        heights[fps] = positions(car, 1 + fps * np.arange(2.1, 4, 0.01))[:, 2] - 0.6
    crossings = np.flatnonzero(np.diff(np.sign(heights[24])))
    assert 1 / (0.01 * (crossings[2] - crossings[0])) == pytest.approx(1.76 * (1 - 0.3**2) ** 0.5, rel=0.04)
    assert heights[24] == pytest.approx(heights[60], abs=1.5e-3)


def test_the_horizon_may_be_the_grounds(car, rail):
    pathpace.bake(car, rail, ground=terrain(hills, cuts=240), horizon="ground")
    matrices = played(car, FRAMES)
    x, y, _ = matrices[:, :3, 3].T
    normals = unit(np.column_stack([hills(x - 1e-4, y) - hills(x, y), hills(x, y - 1e-4) - hills(x, y), 1e-4 + 0 * x]))
    assert matrices[:, :3, 2] == pytest.approx(normals, abs=0.015)


@pytest.mark.parametrize("more", [{}, {"aim": "heading"}, {"wheels": True}])
def test_a_small_planet_is_ridden_all_round(car, more):
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=6, radius=10, location=(3, 0, 0))
    planet, ring = bpy.context.object, scenes.circle(13)
    ring.location.x, ring.rotation_euler.x = 3, 1.5
    if "wheels" in more:
        more = {"wheels": [{"object": each} for each in four_wheels(car)]}
    report = pathpace.bake(car, ring, ground=planet, horizon="center", center=planet, **more)
    assert (report.warnings, report.path_length) == ([], pytest.approx(20 * math.pi, rel=1e-3))
    matrices = played(car, FRAMES)
    outward = matrices[:, :3, 3] - (3, 0, 0)
    assert np.linalg.norm(outward, axis=1) == pytest.approx(10.47 if "wheels" in more else 10, abs=0.02)
    assert (matrices[:, :3, 2] * unit(outward)).sum(axis=1).min() > (0.99 if "wheels" in more else 0.999)


def test_an_orbit_may_look_straight_at_its_center(camera):
    ring, center = scenes.circle(8), link("Center")
    ring.rotation_euler.x = 1.2
    assert pathpace.bake(camera, ring, center=center, target=center).warnings == []
    assert scenes.steps(played(camera, range(1, 101))).max() < 3.7
