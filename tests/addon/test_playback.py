"""Rigs that a shortcut reads wrongly: the bake is right as Blender plays it, or is refused."""

import itertools

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, go, key, line, link, played, poly, positions, unit

import pathpace

FRAMES = range(1, 26)
ON_LINE = np.array([(frame - 1, 0, 0) for frame in FRAMES], float)


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 25


@pytest.fixture
def on_frame_change():
    added = []

    def add(handler, event="frame_change_pre"):
        added.append((getattr(bpy.app.handlers, event), handler))
        added[-1][0].append(handler)

    yield add
    for handlers, handler in added:
        handlers.remove(handler)


def codes(report):
    return [each.code for each in report.warnings]


def assert_on_target(camera, target):
    offsets = positions(target, FRAMES) - positions(camera, FRAMES)
    assert -played(camera, FRAMES)[:, :3, 2] == pytest.approx(unit(offsets), abs=1e-5)


def arm():
    bones = {"Upper": ((0, 0, 0), (0, 2, 0.3), None), "Lower": ((0, 2, 0.3), (0, 4, 0), "Upper")}
    rig = scenes.rig(bones)
    reach = rig.pose.bones["Lower"].constraints.new("IK")
    reach.name, reach.target = "Reach", link("Goal", location=(1, 3, 1))
    return rig, reach


def counter(name="Counter"):
    """A point that a simulation zone lifts by 1 m on each frame."""
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = "NodeGroupInput", "GeometryNodeSimulationInput", "GeometryNodeTransform", "GeometryNodeSimulationOutput"
    nodes = [tree.nodes.new(kind) for kind in (*kinds, "NodeGroupOutput")]
    nodes[1].pair_with_output(nodes[3])
    nodes[2].inputs["Translation"].default_value = (0, 0, 1)
    for before, after in itertools.pairwise(nodes):
        tree.links.new(before.outputs["Geometry"], after.inputs["Geometry"])
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata([(0, 0, 0), (24, 0, 0)], [(0, 1)], [])
    thing = link(name, mesh)
    thing.modifiers.new("Count", "NODES").node_group = tree
    return thing


def heights(thing, frames):
    def height(frame):
        go(frame)
        return thing.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices[0].co.z

    return [height(frame) for frame in frames]


def test_a_bone_that_its_ik_pulls_away_is_refused(refused):
    (rig, _), rail = arm(), line(24)
    go(7)
    with refused("overruled", '"Reach"', "off its path"):
        pathpace.bake(rig.pose.bones["Lower"], rail, aim="none")
    with refused("overruled", '"Reach" on "Lower"', "from its aim"):
        pathpace.bake(rig.pose.bones["Upper"], rail)


def test_a_constraint_that_acts_on_one_frame_is_found(scene, refused):
    scene.frame_end = 250
    (rig, reach), rail = arm(), line(24)
    key(reach, "influence", {1: 0, 117: 1, 118: 0}, "CONSTANT")
    with refused("overruled", "frame 117", '"Reach"'):
        pathpace.bake(rig.pose.bones["Lower"], rail, aim="none")


def test_a_refused_rebake_plays_the_old_keys_again(refused):
    (rig, reach), rail = arm(), line(24)
    reach.mute = True
    pathpace.bake(rig.pose.bones["Lower"], rail)
    reach.mute = False
    with refused("overruled", '"Reach"'):
        pathpace.rebake(rig.pose.bones["Lower"], reverse=True)
    reach.mute = True
    assert positions(rig, FRAMES, "Lower") == pytest.approx(ON_LINE, abs=1e-5)


def test_an_action_constraint_without_a_target_is_muted(car):
    donor = link("Donor")
    key(donor, "location", {1: (0, 5, 0), 2: (0, 5, 0)})
    constraint = car.constraints.new("ACTION")
    constraint.action, constraint.use_eval_time = donor.animation_data.action, True
    if hasattr(constraint, "action_slot"):
        constraint.action_slot = donor.animation_data.action_slot
    assert positions(car, [1])[0] == pytest.approx([0, 5, 0])
    assert codes(pathpace.bake(car, line(24))) == ["constraint_muted"]
    assert positions(car, FRAMES) == pytest.approx(ON_LINE, abs=1e-5)


def test_axes_that_flip_during_the_move_are_refused(car, refused):
    rail = line(24)
    key(car, "scale", {1: (1, 1, 1), 25: (1, -1.1, 1)})
    with refused("overruled", "180 degrees", "scale"):
        pathpace.bake(car, rail)
    key(car, "scale", {1: (0, 0, 0), 5: (0, 0, 0), 25: (1, 2, 1)})
    car.scale = (1, 1, 1)
    car.constraints.new("LIMIT_SCALE")
    assert codes(pathpace.bake(car, rail)) == []


def test_a_rider_that_a_handler_moves_is_refused(car, on_frame_change, refused):
    def pin(scene, _):
        car.location.z = 2

    rail = line(24)
    on_frame_change(pin, "frame_change_post")
    go(1)
    with refused("overruled", "2 m off", '"pin"'):
        pathpace.bake(car, rail)


@pytest.mark.parametrize("explicit", [False, True])
def test_a_tracked_target_is_followed(scene, camera, tmp_path, explicit):
    image = bpy.data.images.new("Plate", 64, 48)
    image.save(filepath=str(tmp_path / "plate.png"))
    clip = scene.active_clip = bpy.data.movieclips.load(str(tmp_path / "plate.png"))
    track = clip.tracking.tracks.new(name="Spot", frame=1)
    for frame in FRAMES:
        track.markers.insert_frame(frame, co=(frame / 30, 0.9))
    scene.camera = scenes.camera("Plate", location=(12, -5, 2), rotation_euler=(1.5, 0, 0))
    scene.render.resolution_y = 2400
    target = link("Target", location=(12, 6, 0))
    follow = target.constraints.new("FOLLOW_TRACK")
    if explicit:
        follow.use_active_clip, follow.clip, follow.camera = False, clip, scene.camera
    follow.track = "Spot"
    assert np.ptp(positions(target, FRAMES)[:, 0]) > 0.1
    pathpace.bake(camera, line(24), target=target)
    assert_on_target(camera, target)


@pytest.mark.parametrize("event", ["frame_change_pre", "frame_change_post"])
@pytest.mark.parametrize("moved", ["Target", "Rail", "Parent"])
def test_what_a_handler_moves_is_read(camera, on_frame_change, event, moved):
    def lift(scene, _):
        scene.objects[moved].location.z = max(0, scene.frame_current - 15)

    rail, target, camera.parent = line(24), link("Target", location=(12, 6, 0)), link("Parent")
    on_frame_change(lift, event)
    pathpace.bake(camera, rail, target=target)
    assert_on_target(camera, target)
    assert positions(camera, FRAMES) == pytest.approx(ON_LINE + positions(rail, FRAMES), abs=1e-5)


def test_a_handler_may_call_pathpace(on_frame_change):
    rail, lengths = line(24), []
    on_frame_change(lambda *_: lengths.append(pathpace.measure(rail)))
    go(3)
    assert lengths[-1] == pytest.approx(24)


def test_a_target_that_a_script_ties_to_the_rider_is_refused(camera, on_frame_change, refused):
    rail, target = line(24), link("Target", location=(0, 6, 0))
    on_frame_change(lambda *_: setattr(target.location, "x", camera.location.x), "frame_change_post")
    with refused("circular", "Target"):
        pathpace.bake(camera, rail, target=target)


def test_a_node_tree_that_reads_the_scenes_frame_moves(scene, car):
    rail, _, end = scenes.nodes_line()
    end.default_value = (24, 0, 0)
    driver = end.driver_add("default_value", 1).driver
    source = driver.variables.new().targets[0]
    source.id_type, driver.expression = "SCENE", "var - 1"
    source.id, source.data_path = scene, "frame_current"
    pathpace.bake(car, rail)
    assert positions(car, FRAMES)[:, 1] == pytest.approx(np.arange(25) ** 2 / 24, abs=1e-4)


def test_a_rider_on_a_bones_head_stays_on_the_path(car):
    if not hasattr(car, "parent_bone_head_tail_factor"):
        pytest.skip("needs Blender 5.2")
    car.parent, car.parent_type, car.parent_bone = scenes.rig({"A": ((0, 0, 0), (0, 2, 1), None)}), "BONE", "A"
    car.parent_bone_head_tail_factor = 0
    pathpace.bake(car, line(24))
    assert positions(car, FRAMES) == pytest.approx(ON_LINE, abs=1e-5)


def test_a_constraint_that_is_switched_on_later_is_read(camera):
    target = link("Target", location=(12, 6, 0))
    copy = target.constraints.new("COPY_LOCATION")
    copy.target = link("Other")
    key(copy.target, "location", {1: (0, 9, 0), 25: (5, 3, 3)})
    key(copy, "mute", {10: False, 1: True}, "CONSTANT")
    pathpace.bake(camera, line(24), target=target)
    assert_on_target(camera, target)


def test_a_path_modifier_is_judged_by_its_effect(car):
    rail = poly([(0, 0, 0), (4, 0, 0), (4, 4, 0), (8, 4, 0)])
    smooth = rail.modifiers.new("Soft", "SMOOTH")
    smooth.use_apply_on_spline = True
    key(smooth, "factor", {1: 0, 25: 1})
    assert codes(pathpace.bake(car, rail, aim="none", frame_end=25)) == []
    start, end = positions(car, [1, 25])
    shown = rail.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh().vertices[-1].co
    assert np.linalg.norm(end - (8, 4, 0)) > 1
    assert [*start, *end] == pytest.approx([0, 0, 0, *shown], abs=1e-5)


def test_an_fcurve_modifier_is_judged_by_its_effect(car, refused):
    pathpace.bake(car, line(24))
    limits = fcurve(car, "location").modifiers.new("LIMITS")
    limits.use_max_y, limits.max_y = True, 30
    generator = fcurve(car, "location", 1).modifiers.new("GENERATOR")
    generator.use_restricted_range, generator.frame_end, generator.frame_start = True, 90, 80
    assert codes(pathpace.rebake(car)["Move"]) == []
    limits.max_y = 20
    assert codes(pathpace.rebake(car)["Move"]) == ["fcurve_modifier"]
    generator.frame_start = 20
    with refused("overruled", "Generator"):
        pathpace.rebake(car)


@pytest.mark.parametrize("cached", [True, False])
@pytest.mark.parametrize("is_path", [False, True])
def test_a_simulation_plays_on_as_it_would_have(scene, car, is_path, cached):
    scene.frame_end = 60
    zone, rail = counter(), line(24)
    zone.use_simulation_cache = cached
    car.constraints.new("LIMIT_SCALE")  # so that the scene is played
    assert heights(zone, range(1, 11)) == list(range(1, 11))
    pathpace.bake(car, zone if is_path else rail)
    assert (scene.frame_current, zone.use_simulation_cache, zone.modifiers[0].show_viewport) == (10, cached, True)
    assert heights(zone, range(11, 61)) == list(range(11, 61))
    assert positions(car, range(1, 61))[:, 2] == pytest.approx(np.arange(1, 61) * is_path, abs=1e-4)


@pytest.mark.parametrize("kind", ["CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "RIGID_BODY"])
def test_physics_plays_on_as_it_would_have(kind):
    def play(bakes):
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.mesh.primitive_plane_add()
        thing, car, rail = bpy.context.object, link("Car"), line(24)
        if kind == "RIGID_BODY":
            bpy.ops.rigidbody.object_add()
        else:
            thing.modifiers.new(kind, kind)
        if kind == "SOFT_BODY":
            thing.soft_body.use_goal = False
        car.constraints.new("LIMIT_SCALE")
        seen = []
        for frame in range(1, 41):
            go(frame)
            if bakes and frame == 10:
                pathpace.bake(car, rail, frame_end=40)
            now = thing.evaluated_get(bpy.context.evaluated_depsgraph_get())
            points = [each.particles[0].location for each in now.particle_systems] or [now.data.vertices[0].co]
            seen.append((now.matrix_world @ points[0]).z)
        return seen

    undisturbed = play(False)
    assert undisturbed[-1] < undisturbed[10] - 1
    assert play(True) == pytest.approx(undisturbed, abs=1e-5)


def test_the_frame_the_selection_and_unkeyed_edits_stay(scene, camera):
    other, rail = link("Other"), line(24)
    key(other, "location", {1: (0, 0, 0), 25: (5, 0, 0)})
    camera.constraints.new("TRACK_TO").target = other
    other.select_set(True)
    bpy.context.view_layer.objects.active = other
    go(7.5)
    other.location.z = 3
    pathpace.bake(camera, rail, aim="none")
    bpy.context.view_layer.update()
    assert (scene.frame_current_final, bpy.context.selected_objects, bpy.context.object) == (7.5, [other], other)
    assert (other.location.z, camera.matrix_world.translation.x) == pytest.approx((3, 6.5))
