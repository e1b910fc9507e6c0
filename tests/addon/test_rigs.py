"""Vehicles, bones, paths that move, and export."""

import math

import bpy
import numpy as np
import pytest
import scenes
from oracle import Chain
from scenes import bezier, circle, fcurve, key, line, link, played, positions, unit, wheel

import pathpace


def rolled(thing, car, frames, bone=None):
    """Radians forward, as the vehicle sees it."""
    seen = np.linalg.inv(played(car, frames)) @ played(thing, frames, bone)
    spoke = seen[:, :3, :3] @ np.linalg.solve(seen[0, :3, :3], [0, 0, 1])
    return np.unwrap(np.arctan2(spoke[:, 1], spoke[:, 2]))


@pytest.mark.parametrize(("side", "angle"), [(0, 40), (0.8, 40 - 1.6 * math.pi)])
def test_a_wheel_rolls_by_the_distance_that_it_travels(arch, car, side, angle):
    thing = wheel(car, (side, 0, 0))
    pathpace.bake(car, arch, wheels=[{"object": thing}], waypoints=[{"at": "50%", "frame": 100, "hold": 1}])
    roll = fcurve(thing, "rotation_euler")
    assert [-roll.evaluate(frame) for frame in (100, 112.5, 124, 250)] == pytest.approx(
        [angle / 2] * 3 + [angle], abs=1e-4
    )
    pathpace.clear(car)
    assert (thing.animation_data, thing.rotation_euler[:]) == (None, (0, 0, 0))


@pytest.mark.parametrize("mode", ["XYZ", "ZYX", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("scale", [(1, 1, 1), (-2, 2, 2)])
def test_a_fast_wheel_does_not_slip_between_frames_and_is_warned_of(car, mode, scale):
    thing = wheel(car, (1, 0, 0), scale=scale, rotation_euler=(0.3, 0, math.pi))
    thing.rotation_mode = mode
    report = pathpace.bake(car, line(60), speed=24 * 6, wheels=[{"object": thing}])
    frames = np.arange(1, 11, 1 / 16)
    assert rolled(thing, car, frames) == pytest.approx((frames - 1) * 6 / (0.5 * scale[1]), abs=1e-3)
    assert [each.code for each in report.warnings] == ["fast_wheel"]


def test_a_cylinder_on_its_side_rolls_back_when_the_car_does(car):
    bpy.ops.mesh.primitive_cylinder_add(radius=0.25, depth=2, rotation=(0, math.pi / 2, 0))
    thing = bpy.context.object
    thing.parent = car
    pathpace.bake(
        car, line(5), waypoints=[{"at": 5, "frame": 41}, {"at": 2, "frame": 81}], end=2, wheels=[{"object": thing}]
    )
    frames = np.arange(1, 81.1, 0.5)
    assert rolled(thing, car, frames) == pytest.approx(positions(car, frames)[:, 0] * 4, abs=1e-3)


@pytest.mark.parametrize("start", ["0%", "50%"])
def test_a_wheel_that_steers_past_a_right_angle_rolls_the_way_that_it_points(car, start):
    thing, frames = wheel(car, (-1, 2, 0.5)), np.arange(1, 100, 0.25)
    hairpin = scenes.bezier([(0, 0, 0), (6, 0, 0), (6, 2.5, 0), (0, 2.5, 0)])  # of radius 0.78 at its tip
    pathpace.bake(car, hairpin, frame_end=100, start=start, wheels=[{"object": thing, "steer": True}])
    matrices = played(thing, frames)
    # The point of the tyre that touches the road stays where it is.
    contacts = np.linalg.inv(matrices[:-1]) @ (matrices[:-1, :, 3] - (0, 0, 0.5, 0))[..., None]
    slips, steps = (matrices[1:] - matrices[:-1]) @ contacts, np.diff(matrices[:, :3, 3], axis=0)
    assert (np.linalg.norm(slips[:, :2, 0], axis=1) < 0.05 * np.linalg.norm(steps, axis=1)).all()
    assert matrices[-1, :3, 0] == pytest.approx(played(car, frames[-1:])[0, :3, 0], abs=0.2)  # not inside out


@pytest.mark.parametrize(("run", "rolled"), [(10, math.hypot(10, 10)), (1, 2), (1e-3, 2e-3)])
def test_a_wheel_that_is_lifted_steeply_rolls_less(car, run, rolled):
    thing = wheel(car, (1, 0, 0.5))
    pathpace.bake(car, scenes.poly([(0, 0, 0), (run, 0, 10)]), aim="heading", frame_end=100, wheels=[{"object": thing}])
    scenes.go(100)
    assert thing.rotation_euler.x == pytest.approx(-rolled / 0.5, abs=5e-3)


def test_wheels_roll_on_from_the_move_before(car):
    thing, rail = wheel(car, (0, 0, 0)), line(10)
    pathpace.bake(car, rail, end=4, frame_end=21, wheels=[{"object": thing}])
    scenes.go(15)
    pathpace.bake(car, rail, name="On", start=4, frame_start=21, frame_end=51, wheels=[{"object": thing}])
    assert rolled(thing, car, range(1, 52)) == pytest.approx(np.arange(51) * 0.4, abs=1e-4)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("frames", [60, 700])
def test_a_wheelbase_keeps_both_axles_on_the_path_and_the_front_wheel_steers(car, mode, frames):
    front = wheel(car, (0, 10, 0), rotation_mode=mode)
    pathpace.bake(car, circle(20), wheelbase=10, wheels=[{"object": front, "steer": True}], frame_end=frames)
    times = np.linspace(1, frames, 41)
    rear, axle = positions(car, times), positions(front, times)
    assert np.linalg.norm(np.vstack([rear, axle]), axis=1) == pytest.approx(20, abs=1e-4)
    assert 20 * np.arccos(np.einsum("ij,ij->i", unit(rear), unit(axle))) == pytest.approx(
        20 * 2 * math.asin(0.25), abs=1e-3
    )
    assert played(front, times)[:, :3, 0] == pytest.approx(unit(axle), abs=1e-3)


def test_the_front_axle_runs_on_straight_past_an_open_end(arch, car):
    pathpace.bake(car, arch, wheelbase=3)
    assert played(car, [250])[0, :3, 1] == pytest.approx([0, -1, 0], abs=1e-5)


@pytest.mark.parametrize("constraint", [None, "DAMPED_TRACK", "TRACK_TO", "COPY_ROTATION"])
def test_wheels_under_an_unevenly_scaled_parent_are_the_same_size_in_a_second_bake(car, constraint):
    car.parent, ring = link("Parent", scale=(1, 3, 1)), circle(4)
    if constraint:
        car.constraints.new(constraint).target = link("Sign", location=(5, 6, 1), rotation_euler=(0, 0, 0.8))
    ring.rotation_euler.z = 0.7
    wheels = [{"object": wheel(car, (x, y, 0)), "steer": y > 0} for x in (-0.8, 0.8) for y in (0, 2)]

    def baked():
        pathpace.bake(car, ring, wheels=wheels, suspension=0.1, frame_end=100)
        return np.array([played(thing, [1, 40, 100]) for thing in (car, wheels[1]["object"])])

    assert baked() == pytest.approx(baked(), abs=1e-3)


def test_bad_wheels_are_refused(arch, car, refused):
    hub, loose = link("Hub", parent=car), wheel(None, (0, 0, 0), "Loose")
    with refused("bad_wheel", "Hub", "radius"):
        pathpace.bake(car, arch, wheels=[{"object": hub}])
    with refused("bad_wheel", "Loose", "Parent"):
        pathpace.bake(car, arch, wheels=[{"object": loose}])
    with refused("bad_wheel", "across"):
        pathpace.bake(car, arch, wheels=[{"object": hub, "radius": 1, "axis": "Z"}])
    ring = circle(2)
    with refused("bad_wheelbase", "across"):
        pathpace.bake(car, ring, wheelbase=5)


@pytest.fixture
def camera_rig(camera):
    """As Add Camera Rigs builds one: a locked camera under a bone that tracks another, with a driver on its focus."""
    bones = {
        "Root": ((0, 0, 0), (0, 1, 0), None),
        "Camera": ((0, 0, 1.7), (0, 1, 1.7), "Root"),
        "Aim": ((0, 10, 1.7), (0, 11, 1.7), "Root"),
    }
    rig = scenes.rig(bones)
    rig.location, rig.rotation_euler = (3, 2, 1), (0, 0, 0.7)
    tracking = rig.pose.bones["Camera"].constraints.new("TRACK_TO")
    tracking.target, tracking.subtarget, tracking.track_axis, tracking.up_axis = rig, "Aim", "TRACK_Y", "UP_Z"
    camera.parent, camera.parent_type, camera.parent_bone = rig, "BONE", "Camera"
    camera.location, camera.rotation_euler = (0, -1, 0), (math.pi / 2, 0, 0)
    camera.lock_location = camera.lock_rotation = (True, True, True)
    camera.data.driver_add("dof.focus_distance").driver.expression = "10"
    return rig


def test_a_rigs_camera_bone_rides_the_path(arch, camera, camera_rig, reopen):
    rider, true = {"object": camera_rig, "bone": "Camera"}, Chain(scenes.ARCH)
    assert [each.code for each in pathpace.bake(rider, arch, frame_end=21).warnings] == ["aim_overridden"]
    assert positions(camera, range(1, 22)) == pytest.approx(true.at(range(21)), abs=2e-5)
    camera_rig.pose.bones["Camera"].constraints[0].mute = True
    assert -played(camera, range(1, 22))[:, :3, 2] == pytest.approx(true.tangents(range(21)), abs=1e-5)
    camera_rig.data.bones["Camera"].name = "Lens"
    rig = reopen()["Rig"]
    assert pathpace.rebake(rig.pose.bones["Lens"], frame_end=11)["Move"].key_count == len(
        scenes.fcurves(rig)[0].keyframe_points
    )
    pathpace.clear({"object": "Rig", "bone": "Lens"})
    assert rig.animation_data is None


@pytest.mark.parametrize(
    "flags", [{}, {"use_local_location": False}, {"use_inherit_rotation": False}, {"inherit_scale": "NONE"}]
)
def test_a_bone_under_an_animated_bone_aims_at_another(arch, camera_rig, flags):
    bones = camera_rig.pose.bones
    bones["Camera"].constraints[0].mute = True
    for name, value in flags.items():
        setattr(bones["Camera"].bone, name, value)
    bones["Root"].scale = (2, 2, 2)
    key(bones["Root"], "rotation_quaternion", {1: (1, 0, 0, 0), 21: (0.9, 0.1, 0.2, 0.3)})
    pathpace.bake(bones["Camera"], arch, target={"object": "Rig", "bone": "Aim"}, frame_end=21)
    matrices = played(camera_rig, range(1, 22), "Camera")
    assert matrices[:, :3, 3] == pytest.approx(Chain(scenes.ARCH).at(range(21)), abs=2e-5)
    assert unit(matrices[:, :3, 1]) == pytest.approx(
        unit(positions(camera_rig, range(1, 22), "Aim") - matrices[:, :3, 3]), abs=1e-5
    )


def test_bones_are_wheels():
    rig = scenes.rig({"Root": ((0, 0, 0), (0, 1, 0), None), "Wheel": ((1, 0, 0.5), (2, 0, 0.5), "Root")})
    tyre = wheel(rig, (0, -1, 0), rotation_euler=(0, 0, math.pi / 2), parent_type="BONE", parent_bone="Wheel")
    pathpace.bake(
        {"object": rig, "bone": "Root"},
        scenes.poly([(0, 0, 0), (0, 10, 0)]),
        frame_end=41,
        wheels=[{"object": rig, "bone": "Wheel"}],
    )
    assert rolled(tyre, rig, range(1, 42)) == pytest.approx(np.arange(41) / 2, abs=1e-4)


def test_bones_that_cannot_ride_are_refused(arch, camera, camera_rig, refused):
    with refused("no_such_bone", '"Root"'):
        pathpace.bake({"object": camera_rig, "bone": "Rot"}, arch)
    with refused("circular", "Aim"):
        pathpace.bake({"object": camera_rig, "bone": "Root"}, arch, target={"object": camera_rig, "bone": "Aim"})
    target = link("Target")
    with refused("driven", "focus"):
        pathpace.bake(camera, arch, target=target, focus=True)
    bpy.ops.object.mode_set(mode="EDIT")
    camera_rig.data.edit_bones["Aim"].use_connect = True
    bpy.ops.object.mode_set(mode="OBJECT")
    with refused("connected_bone", "Aim"):
        pathpace.bake({"object": camera_rig, "bone": "Aim"}, arch)


def turning(arch):
    key(arch, "rotation_euler", {1: (0, 0, 0), 21: (0.5, 0, 1)}, "BEZIER")


def constrained(arch):
    arch.constraints.new("CHILD_OF").target = (carrier := link("Carrier"))
    key(carrier, "location", {1: (0, 0, 0), 9: (5, 0, 2), 21: (0, 3, 0)})


def growing(arch):
    key(arch, "scale", {1: (1, 1, 1), 21: (2, 2, 2)})


def stretching(arch):
    key(arch, "scale", {1: (1, 1, 1), 21: (3, 1, 1)})


def driven_by_the_scene(arch):
    driver = arch.driver_add("location", 2).driver
    target = driver.variables.new().targets[0]
    target.id_type, driver.expression = "SCENE", "var / 4"
    target.id, target.data_path = bpy.context.scene, "frame_current_final"


@pytest.mark.parametrize("animate", [turning, constrained, growing, stretching, driven_by_the_scene])
def test_a_path_that_moves_is_followed_by_shares_of_its_length(arch, car, animate):
    animate(arch)
    scenes.go(5)
    before = scenes.state()[0][1:], scenes.state()[2:]
    pathpace.bake(car, arch, frame_end=21)
    assert (scenes.state()[0][1:], scenes.state()[2:]) == before
    for frame in (1, 4, 9, 12.5, 17, 21):
        matrix, true = played(car, [frame])[0], Chain.of(arch)
        distance = [true.length * (frame - 1) / 20]
        assert matrix[:3, 3] == pytest.approx(true.at(distance)[0], abs=2e-5 if frame % 1 == 0 else 1e-3)
        assert matrix[:3, 1] == pytest.approx(true.tangents(distance)[0], abs=1e-5 if frame % 1 == 0 else 1e-3)


@pytest.mark.parametrize("deformer", ["hook", "shape key", "keyed point"])
def test_a_path_that_deforms_is_followed(car, deformer):
    rail = line(10)
    rail.hide_viewport, rail.data.bevel_depth = True, 0.1
    if deformer == "hook":
        hook = rail.modifiers.new("Hook", "HOOK")
        hook.object = link("Handle")
        hook.vertex_indices_set([1])
        key(hook.object, "location", {1: (0, 0, 0), 11: (0, 10, 0)})
    elif deformer == "shape key":
        rail.shape_key_add()
        (shape := rail.shape_key_add()).data[1].co.y = 10
        key(shape, "value", {1: 0, 11: 1})
    else:
        key(rail.data.splines[0].points[1], "co", {1: (10, 0, 0, 1), 11: (10, 10, 0, 1)})
    assert pathpace.bake(car, rail, speed=24).warnings == []
    seconds = np.arange(0, 10.1, 0.5)
    assert positions(car, 1 + seconds)[:, :2] == pytest.approx(np.c_[seconds, seconds**2 / 10], abs=2e-5)


def test_a_rider_with_an_animated_parent_stays_on_the_path(arch, camera):
    camera.parent = link("Parent")
    key(camera.parent, "location", {1: (0, 0, 0), 8: (4, 0, 1), 21: (0, 9, 0)})
    key(camera.parent, "rotation_euler", {1: (0, 0, 0), 21: (1, 0, 2)})
    key(camera, "delta_location", {1: (0, 0, 0), 21: (0, 0, 3)})
    pathpace.bake(camera, arch, frame_end=21)
    distances, true = np.arange(0, 20.1, 0.25), Chain(scenes.ARCH)
    assert positions(camera, 1 + distances) == pytest.approx(true.at(distances), abs=1e-3)
    assert positions(camera, range(1, 22)) == pytest.approx(true.at(range(21)), abs=2e-5)


def test_a_falling_rigid_body_is_a_target(camera):
    bpy.ops.mesh.primitive_cube_add(location=(5, 5, 5))
    bpy.ops.rigidbody.object_add()
    box = bpy.context.object
    pathpace.bake(camera, line(10), target=box, frame_end=30)
    offsets = positions(box, range(1, 31)) - positions(camera, range(1, 31))
    assert offsets[-1, 2] < 0
    assert -played(camera, range(1, 31))[:, :3, 2] == pytest.approx(unit(offsets), abs=1e-5)


FORMATS = {
    "glb": (
        lambda path: bpy.ops.export_scene.gltf(filepath=path),
        lambda path: bpy.ops.import_scene.gltf(filepath=path),
    ),
    "fbx": (
        lambda path: bpy.ops.export_scene.fbx(
            filepath=path, bake_anim_simplify_factor=0, bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False
        ),
        lambda path: bpy.ops.import_scene.fbx(filepath=path, anim_offset=0),
    ),
    "abc": (
        lambda path: bpy.ops.wm.alembic_export(filepath=path, start=1, end=60, as_background_job=False),
        lambda path: bpy.ops.wm.alembic_import(filepath=path, as_background_job=False),
    ),
    "usdc": (
        lambda path: bpy.ops.wm.usd_export(filepath=path, export_animation=True),
        lambda path: bpy.ops.wm.usd_import(filepath=path),
    ),
}


@pytest.mark.parametrize("extension", FORMATS)
def test_a_bake_survives_export_and_import(scene, tmp_path, extension):
    scene.frame_end, body = 60, wheel(None, (0, 0, 0), "Body")
    pathpace.bake(body, bezier(scenes.ARCH), frame_end=50.4, profile="accelerate")
    expected, (export, load) = positions(body, range(1, 61)), FORMATS[extension]
    export(str(tmp_path / f"move.{extension}"))
    bpy.ops.wm.read_homefile(use_empty=True)
    load(str(tmp_path / f"move.{extension}"))
    body = next(each for each in bpy.data.objects if each.type == "MESH" and each.name.startswith("Body"))
    assert positions(body, range(1, 61)) == pytest.approx(expected, abs=2e-5)
