"""What `keep_clear` counts as an obstacle, and the proof of its clearance on the finished move."""

import bpy
import numpy as np
import pytest
import scenes
import sets
from scenes import box, collection, key, line, link

import pathpace
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.reading.timing_inputs import read_timing_inputs
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.ui import live
from pathpace.engine.avoidance.distance_field import DistanceField


def field_of(rider, **settings):
    store = MoveStore.of(Node(rider))
    request = BakeRequest.of(store, store.stored({"path": line(1), "keep_clear": 0.3, **settings}))
    return DistanceField.of(read_timing_inputs(request))


def is_current(rider):
    store = MoveStore.of(Node(rider))
    return is_up_to_date("Move", BakeRequest.of(store, store.moves["Move"]), RiderRecords(store))


@pytest.mark.parametrize("single_sided", [False, True])
@pytest.mark.parametrize("build", [{}, {"flipped": True, "instanced": True}, {"joined": True, "cell": 0.5}])
def test_distances_in_a_flat_are_those_to_its_boxes(scene, camera, single_sided, build):
    home, scene.unit_settings.scale_length = sets.flat(angle=31, single_sided=single_sided, leaves=True), 2
    home.build(**build)
    points = home.world(np.random.default_rng(1).uniform((-2, -2, -1), (12, 10, 4), (6000, 3)))
    exact, field = 2 * home.distance(points), field_of(camera)
    points, exact = 2 * points[exact > 0.01].T, exact[exact > 0.01]
    distance, direction, _ = field.at(points)
    assert distance == pytest.approx(exact, abs=1e-4)
    assert home.distance((points - direction * distance).T / 2).max() < 1e-4
    assert field.distance(points[:, :9], 1.0) == pytest.approx(np.minimum(exact[:9], 1), abs=1e-4)


def test_unevenly_scaled_and_mirrored_instances_are_measured_in_the_world(camera):
    source = bpy.data.collections.new("Source")
    source.objects.link(cube := box((-1, -1, -1), (1, 1, 1)))
    bpy.context.scene.collection.objects.unlink(cube)
    for x, scale in ((0, (3, 1, 0.2)), (20, (-2, 2, 2))):
        link("Copy", location=(x, 0, 0), scale=scale, instance_type="COLLECTION", instance_collection=source)
    assert field_of(camera).distance(np.array([[6, 0, 4.2], [25, 6, 0]]).T) == pytest.approx([5, 5])


def test_by_default_the_obstacles_are_what_renders_apart_from_the_move_itself(scene):
    car, trailer, load = (box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5), name) for name in ("Car", "Trailer", "Load"))
    box((0, 0, 0), (1, 1, 1), "Roof").parent, load.parent, rail = car, trailer, line(20)
    rail.data.bevel_depth = 0.1
    box((3, -1, -1), (4, 1, 1), "Guide").hide_render = True
    fog, material = box((6, -1, -1), (8, 1, 1), "Fog"), bpy.data.materials.new("Fog")
    if not material.node_tree:
        material.use_nodes = True
    tree, output = material.node_tree, material.node_tree.get_output_node("ALL")
    tree.links.clear()
    tree.links.new(tree.nodes.new("ShaderNodeVolumeScatter").outputs[0], output.inputs["Volume"])
    fog.data.materials.append(material)
    pathpace.bake(car, rail, frame_end=25)
    pathpace.bake(trailer, rail, profile="follow", leader=car, gap=0.6, frame_end=25)
    assert pathpace.rebake(car, keep_clear=0.4)["Move"].clearance is None
    box((10, 2, -1), (11, 3, 1), "Wall").hide_viewport = True
    assert pathpace.rebake(car)["Move"].clearance == pytest.approx(2)


def test_the_walls_of_the_ground_count_but_not_its_floor(car):
    ground = collection(box((-5, -5, -1), (25, 5, 0), "Floor"), box((8, 0.5, 0), (9, 1, 3), "Wall"))
    report = pathpace.bake(car, line(20), ground=ground, keep_clear=0.3, frame_end=25)
    assert (report.clearance, report.warnings) == (pytest.approx(0.5, abs=1e-3), [])


def test_the_walls_of_a_ground_that_moves_are_checked(car, refused):
    ground = collection(box((-5, -5, -1), (25, 5, 0), "Deck"), box((8, 0.5, 0), (9, 1, 3), "Cabin"))
    for each in ground.objects:
        key(each, "delta_location", {1: (0, 0, 0), 25: (0, 0, 0.1)})
    assert pathpace.bake(car, line(20), ground=ground, keep_clear=0.3, frame_end=25).clearance == pytest.approx(0.5)
    with refused("collision", '"Cabin"', "not routed round"):
        pathpace.rebake(car, keep_clear=0.6)


def test_only_a_change_to_what_renders_puts_the_bake_out_of_date(camera):
    wall = box((10, 2, -1), (11, 3, 1))
    pathpace.bake(camera, line(20), keep_clear=0.3, frame_end=25)
    scenes.camera("Other"), link("Empty"), line(5, name="Other Rail")
    wall.name = "Zinc"
    assert is_current(camera)
    for edit in (lambda: box((0, 5, 0), (1, 6, 1)), lambda: setattr(wall, "hide_render", True)):
        edit()
        assert not is_current(camera)
        pathpace.rebake(camera)


def test_riders_that_keep_clear_of_each_other_are_no_cycle():
    for y in (0, 3):
        pathpace.bake(box((-0.5, y - 0.5, -0.5), (0.5, y + 0.5, 0.5)), line(20, y), keep_clear=1, frame_end=25)
    assert [each["Move"].clearance for each in pathpace.rebake_all().values()] == pytest.approx([2.5, 2.5])


@pytest.mark.parametrize("flipped", [False, True])
def test_a_closed_mesh_round_all_the_views_is_a_room(camera, flipped):
    room = box((-2, -1, -1.5), (9, 1, 1.5), "Room")
    if flipped:
        room.data.flip_normals()
    report = pathpace.bake(camera, [scenes.view("View", (x, 0, 0), 0) for x in (0, 6)], keep_clear=0.3)
    assert (report.clearance, report.warnings) == (pytest.approx(1), [])


@pytest.mark.parametrize("flipped", [False, True])
def test_a_view_inside_a_solid_or_too_near_is_named(camera, refused, flipped):
    block = box((4, -1, -1), (8, 1, 1), "Block")
    if flipped:
        block.data.flip_normals()
    views = [scenes.view(name, (x, 0, 0), 0) for name, x in (("Start", 0), ("End", 6))]
    with refused("no_route", 'view 2 ("End")', 'inside "Block"'):
        pathpace.bake(camera, views, keep_clear=0.3)
    views[1].location.x = 3.8
    with refused("no_route", 'view 2 ("End")', '0.2 m from "Block"') as caught:
        pathpace.bake(camera, views, keep_clear=0.3)
    advised = float(str(caught.value).split()[-2])
    assert 0.195 < advised <= pathpace.bake(camera, views, keep_clear=advised).clearance == pytest.approx(0.2)
    views[0].location.x = 3.8
    with refused("no_route", '"Start"', '0.2 m from "Block"'):
        pathpace.bake(camera, views, keep_clear=0.3)


def test_an_obstacle_that_grazes_the_rider_between_frames_is_refused(camera, refused):
    dart, rail = box((-0.01, -0.01, -0.01), (0.01, 0.01, 0.01), "Dart"), line(2)
    key(dart, "location", {1: (1, -374.8, 0.3), 25: (1, 345.2, 0.3)})  # It passes on frame 13.49, at 30 m a frame.
    for bake in (pathpace.bake, pathpace.sample):
        with refused("collision", "frame 13.5", '"Dart"'):
            bake(camera, rail, keep_clear=0.3, frame_end=25)
    assert 0.28 <= pathpace.bake(camera, rail, keep_clear=0.28, frame_end=25).clearance < 0.3


def test_an_obstacle_that_deforms_or_appears_is_checked(camera, refused):
    blob, rail = box((9, 2, -1), (11, 3, 1), "Blob"), line(20)
    blob.shape_key_add()
    shape = blob.shape_key_add()
    for point in shape.data:
        point.co.y -= 1.8 / blob.scale.y
    key(shape, "value", {1: 0, 13: 1, 25: 0})
    with refused("collision", "frame 13", '"Blob"'):
        pathpace.bake(camera, rail, keep_clear=0.3, frame_end=25)
    assert pathpace.bake(camera, rail, keep_clear=0.15, frame_end=25).clearance == pytest.approx(0.2, abs=1e-3)
    key(box((-9, -9, -9), (30, 9, 9), "Ice"), "hide_render", {1: True, 20: False}, "CONSTANT")
    with refused("collision", "frame 20", '"Ice"'):
        pathpace.rebake(camera)


def test_a_path_that_moves_is_checked_where_it_goes(camera, refused):
    rail = line(20)
    box((18, 3, -1), (22, 4, 1), "Wall")
    key(rail, "location", {1: (0, 0, 0), 25: (0, 2.8, 0)})
    with refused("collision", "frame 25", '0.2 m of "Wall"'):
        pathpace.bake(camera, rail, keep_clear=0.3, frame_end=25)


def test_a_move_without_a_path_is_only_checked_and_may_cut_past_a_wall(camera, refused):
    box((4, -5, -5), (5, 5, 5), "Wall")
    key(camera, "location", {1: (0, 0, 0), 10: (8, 0, 0)}, "CONSTANT")
    assert pathpace.bake(camera, None, shake=0.01, keep_clear=0.3, frame_end=25).clearance == pytest.approx(3)
    with refused("collision", '"Wall"', "Only a path"):
        pathpace.rebake(camera, keep_clear=3.5)


def tie():
    """A pillar midway between two views. Moving it by 2 cm changes which way round is shorter."""
    pillar = box((3.5, -0.6, -30), (4.5, 0.6, 30), "Pillar")
    return pillar, [scenes.view("View", (x, 0, 0), -90) for x in (0, 8)]


def side(rider):
    places = scenes.positions(rider, range(1, 50))
    return np.sign(places[np.abs(places[:, 0] - 4).argmin(), 1])


def test_a_small_edit_at_a_tie_never_flips_a_shot(camera, reopen):
    pillar, views = tie()
    pillar.location.y = -0.15
    pathpace.bake(camera, views, keep_clear=0.3, frame_end=49)
    assert side(camera) == 1
    for y in (-0.02, 0.02, 0.15):
        pillar.location.y = y
        pathpace.rebake(camera)
        keys = scenes.keys_of(camera)
        pathpace.rebake_all()
        assert (side(camera), scenes.keys_of(camera)) == (1, keys)
    assert pathpace.sample(camera, views, keep_clear=0.3, frame_end=49).matrices[24, 1, 3] < 0
    before = scenes.positions(camera, range(1, 50))
    pathpace.retime(camera, shift=3)
    assert scenes.positions(camera, range(4, 53)) == pytest.approx(before, abs=1e-5)
    take = pathpace.new_take(camera)
    pathpace.rebake(take)
    assert side(take) == 1
    pathpace.bake(camera, views, keep_clear=0.3, frame_end=49)
    assert side(camera) == -1
    name = take.name
    reopen()
    pathpace.rebake(name)
    assert side(bpy.data.objects[name]) == 1


def test_live_update_keeps_the_side_and_follows_a_new_obstacle(registered, camera):
    pillar, views = tie()
    pillar.location.y = -0.15
    pathpace.bake(camera, views, keep_clear=0.3, frame_end=49)
    live.refresh()
    camera.pathpace.live, pillar.location.y = True, 0.15
    live.refresh()
    assert (is_current(camera), side(camera)) == (True, 1)
    box((3.5, 0, -30), (4.5, 40, 30), "Wall")
    live.refresh()
    assert (is_current(camera), side(camera)) == (True, -1)


def test_a_side_that_is_closed_is_given_up(camera):
    pillar, views = tie()
    pillar.location.y = -0.15
    pathpace.bake(camera, views, keep_clear=0.3, frame_end=49)
    box((3.5, 0, -30), (4.5, 40, 30), "Wall")
    assert pathpace.rebake(camera)["Move"].clearance >= 0.3
    assert side(camera) == -1


@pytest.mark.parametrize(
    "more", [{}, {"keys": "fit", "tolerance": 0.02}, {"shake": 0.02, "footsteps": 0.04}, {"offset": (0.05, 0.1)}]
)
def test_what_blender_plays_keeps_the_clearance(camera, more):
    home = sets.flat(angle=17, leaves=True)
    home.build(flipped=True)
    report = pathpace.bake(camera, home.views("living", "study"), keep_clear=0.28, frame_end=60, **more)
    played = home.distance(scenes.positions(camera, np.arange(1, 60, 1 / 16))).min()
    assert min(played, report.clearance) >= 0.28
    assert report.clearance == pytest.approx(played, abs=report.max_error + 0.005)
