"""Whatever a move reads puts it out of date when it changes, and nothing else does."""

import math
from pathlib import Path

import bpy
import pytest
import scenes
from scenes import fcurve, keys_of, line, link, positions
from statuses import out_of_date

import pathpace
from pathpace.addon.ui import live

FIXTURES = Path(__file__).parents[1] / "fixtures"

pytestmark = pytest.mark.usefixtures("registered")


def assert_goes_out_of_date_and_updates(rider, change):
    scenes.go(7)
    assert not out_of_date(rider)
    change()
    assert out_of_date(rider)
    rider.pathpace.live = True
    assert not out_of_date(rider)
    scenes.go(11)
    assert not out_of_date(rider)


@pytest.mark.parametrize(
    ("change", "angle"),
    [
        (lambda car, wheel: setattr(wheel, "scale", (2, 2, 2)), -24),
        (lambda car, wheel: setattr(car, "scale", (2, 2, 2)), -24),
        (lambda car, wheel: setattr(wheel.data.vertices[1].co, "z", 2), -12),
        (lambda car, wheel: setattr(wheel.rotation_euler, "z", math.pi), 48),
    ],
)
def test_a_wheel_that_changes_rolls_anew(car, change, angle):
    wheel = scenes.wheel(car, (0, 0, 0))
    pathpace.bake(car, line(24), frame_end=25, wheels=[{"object": wheel}])
    assert_goes_out_of_date_and_updates(car, lambda: change(car, wheel))
    assert fcurve(wheel, "rotation_euler").evaluate(25) == pytest.approx(angle, abs=1e-4)


def test_gravity_counts_only_where_it_is_used(scene, car, camera):
    slope = scenes.poly([(0, 0, 0), (0, 3, -4)])
    pathpace.bake(camera, slope)
    pathpace.bake(car, slope, profile="gravity", speed_start=5)
    assert_goes_out_of_date_and_updates(car, lambda: setattr(scene, "use_gravity", False))
    assert positions(car, [13])[0] == pytest.approx([0, 1.5, -2])
    assert not out_of_date(camera)


def set_input(modifier, value):
    name = modifier.node_group.interface.items_tree["End"].identifier
    if bpy.app.version < (5, 2):
        modifier[name] = value
    else:
        getattr(modifier.properties.inputs, name).value = value
    modifier.id_data.update_tag()


def test_a_curves_resolution_counts_only_under_a_modifier_that_sees_it(car):
    rail = scenes.auto_bezier([(0, 0, 0), (5, 3, 0), (10, 0, 1)], False)
    pathpace.bake(car, rail, frame_end=25)
    rail.data.resolution_u = 6
    assert not out_of_date(car)
    rail.modifiers.new("Soft", "SMOOTH")
    pathpace.rebake(car)
    assert_goes_out_of_date_and_updates(car, lambda: setattr(rail.data, "resolution_u", 3))


def test_an_input_of_a_geometry_nodes_path_counts(car):
    rail, tree, end = scenes.nodes_line()
    tree.interface.new_socket("End", socket_type="NodeSocketVector")
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs["End"], end)
    set_input(rail.modifiers[0], (10.0, 0.0, 0.0))
    pathpace.bake(car, rail, frame_end=25)
    assert_goes_out_of_date_and_updates(car, lambda: set_input(rail.modifiers[0], (20.0, 0.0, 0.0)))
    assert positions(car, [25])[0] == pytest.approx([20, 0, 0])


def test_an_object_that_a_nested_node_group_reads_counts(car):
    (rail, tree, end), goal = scenes.nodes_line(), link("Goal", location=(10, 0, 0))
    inner = bpy.data.node_groups.new("Inner", "GeometryNodeTree")
    inner.interface.new_socket("End", in_out="OUTPUT", socket_type="NodeSocketVector")
    info, group = inner.nodes.new("GeometryNodeObjectInfo"), tree.nodes.new("GeometryNodeGroup")
    info.inputs["Object"].default_value, group.node_tree = goal, inner
    inner.links.new(info.outputs["Location"], inner.nodes.new("NodeGroupOutput").inputs[0])
    tree.links.new(group.outputs[0], end)
    pathpace.bake(car, rail, frame_end=25)
    info.location.x += 100
    assert_goes_out_of_date_and_updates(car, lambda: setattr(goal, "location", (0, 8, 0)))
    assert positions(car, [25])[0] == pytest.approx([0, 8, 0])


def test_a_bake_by_an_earlier_release_is_out_of_date_until_live_is_turned_on():
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "moves-1.blend"))
    rider = bpy.data.objects["Drawn"]
    assert out_of_date(rider)
    rider.pathpace.live = True
    assert not out_of_date(rider)
    assert positions(rider, [101])[0] == pytest.approx([20, 0, 0])


def test_a_live_move_of_an_earlier_release_keeps_its_keys_until_it_is_edited():
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "moves-1.blend"))
    car = bpy.data.objects["Car"]
    before = keys_of(car)
    assert car.pathpace.live and out_of_date(car)
    scenes.go(30)
    link("Unrelated").location.x = 1
    assert out_of_date(car) and keys_of(car) == before
    bpy.data.objects["Rail"].location.y = 1
    assert not out_of_date(car)
    assert positions(car, [61])[0] == pytest.approx([5, 1, 0], abs=1e-4)


@pytest.fixture
def stale_file(tmp_path):
    """A live leader and its live follower were baked at y = 0, and their rail was saved at y = 3."""
    rail, leader, follower = line(24), link("Leader"), link("Follower")
    rail.name = "Rail"
    pathpace.bake(leader, rail, frame_end=25)
    pathpace.bake(follower, rail, frame_end=25, profile="follow", leader=leader, gap=2)
    live.refresh()
    leader.pathpace.live = follower.pathpace.live = True
    rail.location.y = 3
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "stale.blend"), copy=True)
    return str(tmp_path / "stale.blend")


def open_file(path):
    bpy.ops.wm.open_mainfile(filepath=path)


def append_objects(path):
    bpy.data.batch_remove(list(bpy.data.objects))
    with bpy.data.libraries.load(path) as (source, appended):
        appended.objects = source.objects
    for obj in appended.objects:
        bpy.context.scene.collection.objects.link(obj)


def sideways_positions():
    live.refresh()
    live.refresh()
    return [positions(bpy.data.objects[name], [13])[0][1] for name in ("Leader", "Follower")]


@pytest.mark.parametrize("load", [open_file, append_objects])
def test_loading_live_moves_bakes_nothing_and_editing_a_leader_bakes_its_follower(stale_file, load):
    load(stale_file)
    assert sideways_positions() == pytest.approx([0, 0])
    assert out_of_date(bpy.data.objects["Leader"]) and out_of_date(bpy.data.objects["Follower"])
    bpy.data.objects["Leader"].pathpace.moves[0].frame_end = 21
    assert sideways_positions() == pytest.approx([3, 3])


def test_an_edit_straight_after_opening_is_baked_and_so_is_taking_it_back(stale_file):
    open_file(stale_file)
    for y in (5, 3):
        bpy.data.objects["Rail"].location.y = y
        assert sideways_positions() == pytest.approx([y, y])
