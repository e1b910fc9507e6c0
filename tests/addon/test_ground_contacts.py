"""Solids that touch, and tyres that lean or meet a kerb."""

import itertools

import bpy
import numpy as np
import pytest
import scenes
from mathutils.bvhtree import BVHTree
from scenes import box, collection, line, link, played, poly, positions, terrain, unit

import pathpace
from pathpace.engine.trajectory import motion_warnings

FRAMES = np.arange(1, 100, 0.75)


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 100


def floor(height=0.0):
    return terrain(lambda x, y: height, 100, 1)


def built(boxes, form):
    """Boxes in a random order: as objects, as one mesh, or as instances."""
    things = [box(*boxes[index]) for index in np.random.default_rng(1).permutation(len(boxes))]
    if form == "joined":
        with bpy.context.temp_override(active_object=things[0], selected_editable_objects=things):
            bpy.ops.object.join()
        return things[:1]
    if form == "instances":
        return [link("Placed", instance_type="COLLECTION", instance_collection=collection(*things, name="Blocks"))]
    return things


STAIRS = {
    "columns": lambda n: ((4 + 0.28 * n, -1, 0), (4.28 + 0.28 * n, 1, 0.18 * (n + 1))),
    "overlapping": lambda n: ((4 + 0.28 * n, -1, 0), (8.48, 1, 0.18 * (n + 1))),
    "layers": lambda n: ((4 + 0.28 * n, -1, 0.18 * n), (8.48, 1, 0.18 * (n + 1))),
    "loose layers": lambda n: ((4 + 0.28 * n, -1, 0.18 * n + 0.002), (8.48, 1, 0.18 * (n + 1))),
}


@pytest.mark.parametrize(
    ("kind", "form"), [*((kind, "joined") for kind in STAIRS), ("columns", "objects"), ("layers", "instances")]
)
def test_a_stair_of_touching_blocks_is_climbed(car, kind, form):
    ground = collection(floor(), *built([STAIRS[kind](n) for n in range(16)], form))
    for drawn in (0, -0.5):
        pathpace.bake(car, poly([(0, 0, drawn), (8.4, 0, drawn)]), ground=ground)
        x, _, z = positions(car, FRAMES).T
        flight = (x > 4.3) & (x < 8)
        assert z[flight] == pytest.approx(0.09 + (x[flight] - 4) * 0.18 / 0.28, abs=0.01)


@pytest.mark.parametrize("form", ["objects", "joined"])
def test_a_pile_of_cubes_is_one_solid(car, form):
    corners = np.array(list(itertools.product(range(4), range(3), range(3))))
    ground = collection(*built([(each, each + 1) for each in corners], form))
    for y, z in ((1.5, 1.5), (1, 1), (1.3, 0)):
        pathpace.bake(car, poly([(0.2, y, z), (3.8, y, z)]), ground=ground)
        assert positions(car, FRAMES)[:, 2] == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("form", ["objects", "joined"])
def test_a_room_of_touching_walls_is_no_solid(car, form):
    walls = [((x, -3, 0), (x + 1, 3, 3)) for x in (-3, -2, 11, 12)] + [((-1, y, 0), (11, y + 1, 3)) for y in (-3, 2)]
    slabs = [((-3, -3, z), (13, 3, z + 1)) for z in (-1, 3, 4)]
    pathpace.bake(car, poly([(0, 0, 1), (10, 0, 1)]), ground=collection(*built(walls + slabs, form)))
    assert positions(car, FRAMES)[:, 2] == pytest.approx(0, abs=1e-4)


def rim_gaps(wheel, frames, normal=(0, 0, 1)):
    """The height of the lowest point of a rim of 0.3 m, over a plane through the origin."""
    matrices, normal = played(wheel, frames), unit(np.array(normal, float))
    return matrices[:, :3, 3] @ normal - 0.3 * np.sqrt(1 - (unit(matrices[:, :3, 0]) @ normal) ** 2)


def fitted(car, tracks, hub=0.3):
    things = [scenes.wheel(car, (x, y, hub)) for y in (0, 1.4) for x in tracks]
    return things, [{"object": each, "radius": 0.3, "steer": each.location.y > 0} for each in things]


@pytest.mark.parametrize(
    ("tracks", "hub", "camber", "radius", "settings"),
    [
        ([0], 0.3, 0, 20, {"speed": 12, "bank": 1}),
        ([0], 0, 0, 20, {"speed": 12, "bank": 1}),
        ([0], 0.3, 0, 4, {"speed": 6, "bank": 1}),
        ([0], 0.3, 0.3, 20, {"speed": 12}),
        ([0], 0.3, 0.2, 20, {"speed": 12, "bank": 1, "suspension": 0.05}),
        ([-0.8, 0.8], 0.3, 0.2, 20, {"speed": 12, "bank": -0.3}),
    ],
)
def test_a_tyre_touches_with_its_rim_at_any_lean(car, tracks, hub, camber, radius, settings):
    things, wheels = fitted(car, tracks, hub)
    ground = terrain(lambda x, y: camber * x, cuts=1)
    report = pathpace.bake(car, scenes.circle(radius), ground=ground, wheels=wheels, **settings)
    frames = np.linspace(1, report.frame_end, 40)
    for each in things:
        assert rim_gaps(each, frames, (-camber, 0, 1)) == pytest.approx(0, abs=1e-3)
        if not (camber or each.location.y):  # the rear wheel of a motorcycle stays in its frame
            assert each.location.z == pytest.approx(hub, abs=5e-3)


def slip(wheel, frames, normal_under):
    """How far the point of a rim of 0.3 m that touches the road slides along it, as a share of the hub's travel."""
    matrices = played(wheel, frames)
    middles = (matrices[1:] + matrices[:-1]) / 2
    headings = unit(np.cross(normal_under(middles[:, :3, 3]), middles[:, :3, 0]))
    touching = middles[:, :3, 3] + 0.3 * unit(np.cross(headings, middles[:, :3, 0]))
    on_rim = np.linalg.solve(middles, np.column_stack([touching, np.ones(len(touching))])[..., None])
    slides = ((np.diff(matrices, axis=0) @ on_rim)[:, :3, 0] * headings).sum(axis=1)
    return abs(slides.sum()) / np.linalg.norm(np.diff(matrices[:, :3, 3], axis=0), axis=1).sum()


@pytest.mark.parametrize("above", [0, 0.6])
def test_a_tyre_does_not_slip_while_the_body_pitches_over_a_hump(car, above):
    things, wheels = fitted(car, [-0.8, 0.8])
    ground = terrain(lambda x, y: np.sqrt(100 - x**2) - 10, 14, 140)
    pathpace.bake(car, poly([(-3, 0, 0), (2, 0, 0)]), ground=ground, wheels=wheels, offset=(0, above))
    for each in things:
        assert slip(each, np.arange(1, 100, 0.25), lambda hubs: hubs * (1, 0, 1) + (0, 0, 10)) < 2e-3


@pytest.mark.parametrize(("tracks", "bank"), [([0], 1), ([-0.8, 0.8], -0.2)])
def test_a_tyre_does_not_slip_while_it_leans_in_a_turn(car, tracks, bank):
    things, wheels = fitted(car, tracks)
    pathpace.bake(car, scenes.circle(4), ground=floor(), wheels=wheels, speed=6, bank=bank)
    for each in things:
        assert slip(each, np.arange(20, 60, 0.05), lambda hubs: 0 * hubs + (0, 0, 1)) < 2e-3


@pytest.mark.parametrize("height", [0.05, 0.15, 0.2])
def test_a_rim_rolls_over_the_edge_of_a_kerb(car, height):
    things, wheels = fitted(car, [-0.8, 0.8])
    pathpace.bake(car, line(6), ground=collection(floor(), box((2.5, -5, 0), (5, 5, height))), wheels=wheels)
    for each in things[::2]:
        x, _, z = positions(each, np.arange(1, 100, 0.25)).T
        to_kerb = np.hypot(x - np.clip(x, 2.5, 5), z - height)
        assert np.minimum(z, to_kerb) == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("steer", "bank"), [(True, 0), (False, 0), (True, 1)])
def test_rims_touch_a_rough_ground_and_the_body_keeps_to_their_plane(car, steer, bank):
    ground = terrain(lambda x, y: np.random.default_rng(0).normal(0, 0.015, x.shape) + 0.1 * y, 16, 80)
    things, wheels = fitted(car, [-0.8, 0.8])
    wheels = [each | {"steer": steer and each["steer"]} for each in wheels]
    pathpace.bake(car, scenes.circle(6), ground=ground, wheels=wheels, frame_end=200, bank=bank)
    tree, frames = BVHTree.FromObject(ground, bpy.context.evaluated_depsgraph_get()), np.linspace(2, 199, 60)
    turns, matrices = np.linspace(0, 2 * np.pi, 120), np.array([played(each, frames) for each in things])
    rim = np.array([0 * turns, 0.3 * np.cos(turns), 0.3 * np.sin(turns), 1 + 0 * turns])
    for points in (matrices @ rim).reshape(-1, 4, len(turns)):
        gap = min(z - tree.ray_cast((x, y, 9), (0, 0, -1))[0].z for x, y, z, _ in points.T.tolist())
        assert gap == pytest.approx(0, abs=0.01)
    if not bank:
        assert (np.linalg.inv(played(car, frames)) @ matrices)[..., 2, 3].mean(axis=0) == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("radius", [0, 4])
def test_a_trailer_bakes_on_a_path_whose_corners_are_too_tight(car, radius):
    rail, trailer = poly([(0, 0, 0), (20, 0, 0), (20, 3, 0), (40, 3, 0), (40, 30, 0)]), link("Trailer")
    pathpace.bake(car, rail, corner_radius=radius)
    pathpace.bake(trailer, rail, profile="follow", leader=car, gap=1, tow=3, corner_radius=4)
    lead = played(car, range(1, 101))
    hitch = lead[:, :3, 3] - lead[:, :3, 1]
    assert np.linalg.norm(hitch - positions(trailer, range(1, 101)), axis=1) == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"suspension": 0.05, "offset": (0.5, 0.1)}, {"bank": 1}])
def test_advice_for_a_corner_is_tried_on_the_poses_that_it_would_give(car, monkeypatch, more):
    ground = collection(terrain(lambda x, y: np.sin(x / 4) * np.cos(y / 5), 80, 60), box((-3, -3, -2), (3, 3, 0.3)))
    wheels = [{"object": scenes.wheel(car, (x, y, 0.5))} for x, y in itertools.product((-0.8, 0.8), (-1.3, 1.3))]
    build, errors = motion_warnings.build_trajectory, []

    def compared(*given):
        frames = np.linspace(*given[3], 50)
        part, whole = (build(*each).without_layers(frames) for each in (given, given[:3]))
        errors.append(np.abs([part.forward - whole.forward, part.upward - whole.upward]).max())
        return build(*given)

    monkeypatch.setattr(motion_warnings, "build_trajectory", compared)
    path = poly([(-25, 0, 2), (0, 0, 2), (0, 25, 2)])
    report = pathpace.bake(car, path, ground=ground, wheels=wheels, frame_end=250, **more)
    assert "gradually" in next(each.text for each in report.warnings if each.code == "sudden_turn")
    assert max(errors) < 1e-4


def held_wheel(car, holder):
    """A front wheel whose hub is at (1, 2, 0.5) on the car."""
    wheel = scenes.wheel(car if holder == "parent" else None, (1, 2, 0.5))
    if holder == "CHILD_OF":
        wheel.constraints.new(holder).target = car
    elif holder != "parent":
        held = wheel if holder == "COPY_LOCATION" else link("Carrier")
        held.constraints.new("COPY_LOCATION").target = link("Hub", parent=car, location=(1, 2, 0.5))
        wheel.parent, wheel.location = (None if held == wheel else held), (0, 0, 0)
    bpy.context.view_layer.update()
    return wheel


@pytest.mark.parametrize("holder", ["parent", "CHILD_OF", "COPY_LOCATION", "carrier"])
@pytest.mark.parametrize("more", [{}, {"suspension": 0.05}], ids=str)
def test_a_wheel_rolls_on_the_same_axle_in_every_bake(car, holder, more):
    wheel, path, bakes = held_wheel(car, holder), line(20), []
    for frame in (1, 40, 1):
        scenes.go(frame)
        pathpace.bake(car, path, profile="ease", wheels=[{"object": wheel, "steer": True}], **more)
        bakes.append(played(wheel, FRAMES))
        scenes.go(100)
        assert wheel.rotation_euler[:] == pytest.approx((-20 / 0.5, 0, 0), abs=1e-3)
    assert np.abs(np.diff(bakes, axis=0)).max() < 1e-4


@pytest.mark.parametrize("cornered", [False, True])
def test_rims_stay_on_the_road_while_the_body_dives_and_leans_at_once(car, cornered):
    wheels = [scenes.wheel(car, (x, y, 0.5)) for x in (-0.8, 0.8) for y in (0, 2.5)]
    given = [{"object": each, "steer": each.location.y > 0} for each in wheels]
    path = poly([(0, 0, 0), (8, 0, 0), (8, 12, 0)]) if cornered else scenes.circle(5)  # a corner swings the steering
    pathpace.bake(car, path, profile="sine", duration=2, suspension=0.4, wheels=given, tolerance=1e-4)
    for wheel in wheels:
        matrices = played(wheel, np.arange(1.0, 49))
        assert matrices[:, 2, 3] == pytest.approx(0.5 * np.sqrt(1 - matrices[:, 2, 0] ** 2), abs=4e-4)
