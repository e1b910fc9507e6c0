"""Transforms and lenses that are computed from F-curves, against those that Blender evaluates."""

import bpy
import numpy as np
import pytest
from scenes import camera, go, key, link

from pathpace.addon.reading.camera import CameraProbe
from pathpace.addon.reading.sampling import Method, SceneReader
from pathpace.addon.reading.transforms import OwnSpaces, WorldMatrix, WorldPosition
from pathpace.addon.scene import actions
from pathpace.addon.scene.nodes import Node

FRAMES = np.arange(-3, 30, 0.25)
MODES = ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "QUATERNION", "AXIS_ANGLE"]
SIZES = {"location": 3, "rotation_euler": 3, "rotation_quaternion": 4, "rotation_axis_angle": 4, "scale": 3}
SIZES_OF_DELTAS = {"delta_location": 3, "delta_rotation_euler": 3, "delta_rotation_quaternion": 4, "delta_scale": 3}


def played(obj):
    matrices = []
    for frame in FRAMES:
        go(frame)
        matrices.append(np.array(obj.matrix_world))
    return np.array(matrices)


def read(probe):
    reader = SceneReader(bpy.context.scene)
    return reader.plan(probe).method, np.array(reader.read([probe], FRAMES)[0])


def randomly_keyed(random, mode, parent):
    obj = link("Keyed")
    obj.rotation_mode, obj.parent = mode, parent
    obj.matrix_parent_inverse.translation = random.normal(size=3)
    for name, size in (SIZES | SIZES_OF_DELTAS).items():
        setattr(obj, name, random.normal(size=size))
    for name, size in SIZES.items():
        for index in np.flatnonzero(random.random(size) < 0.6).tolist():
            for frame in (1, 8.5, 25):
                getattr(obj, name)[index] = random.normal()
                obj.keyframe_insert(name, index=index, frame=frame)
    for curve in actions.fcurves(obj) if random.random() < 0.5 else ():
        curve.extrapolation = random.choice(["CONSTANT", "LINEAR"])
        curve.keyframe_points[0].interpolation = random.choice(["BEZIER", "LINEAR", "CONSTANT", "BOUNCE"])
        if random.random() < 0.2:
            curve.modifiers.new("NOISE")
    return obj


def assert_close(found, expected):
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("seed", range(16))
def test_keyed_objects_on_keyed_parents_are_read_as_blender_plays_them(seed):
    random, obj = np.random.default_rng(seed), None
    for mode in [*random.choice(MODES, seed % 3), MODES[seed % 8]]:
        obj = randomly_keyed(random, mode, obj)
    child = link("Child")
    child.parent, child.delta_location, child.delta_rotation_euler = obj, (1, 2, 3), (0.1, 0.2, 0.3)
    probes = WorldMatrix(Node(obj)), WorldPosition(Node(obj)), OwnSpaces(Node(child))
    methods, (matrices, positions, spaces) = zip(*map(read, probes), strict=True)
    assert set(methods) == {Method.FCURVES}
    assert_close(matrices, played(obj))
    assert_close(positions, played(obj)[:, :3, 3])
    assert_close(spaces[:, 0, :, 3], played(child)[:, :, 3])
    assert_close(spaces[:, 1, :, :3], played(child)[:, :, :3])


@pytest.mark.parametrize(
    ("mode", "name"), [("QUATERNION", "rotation_quaternion"), ("AXIS_ANGLE", "rotation_axis_angle")]
)
def test_a_rotation_of_zeros_is_read_as_blender_plays_it(mode, name):
    obj = link("Keyed")
    obj.rotation_mode = mode
    key(obj, name, {1: (0, 0, 0, 0), 25: (1, 0, 0, 0)})
    assert_close(read(WorldMatrix(Node(obj)))[1], played(obj))


def test_equal_keys_give_a_transform_that_is_exactly_constant():
    obj = link("Keyed")
    key(obj, "location", {1: (0.1, 0.2, 0.3), 25: (0.1, 0.2, 0.3)})
    for curve in actions.fcurves(obj):
        for point in curve.keyframe_points:
            point.interpolation = "BEZIER"
    assert not np.ptp(read(WorldPosition(Node(obj)))[1], axis=0).any()


def muted(obj):
    next(iter(actions.fcurves(obj))).mute = True


def with_keyed_delta(obj):
    key(obj, "delta_location", {1: (0, 0, 0), 25: (0, 5, 0)})


def with_keyed_mode(obj):
    obj.rotation_euler = 1, 2, 3
    key(obj, "rotation_mode", {1: "XYZ", 12: "ZYX"})


def pushed_down(obj):
    animation = obj.animation_data
    animation.nla_tracks.new().strips.new("Strip", 5, animation.action)
    animation.action = None


def driven(obj):
    obj.driver_add("scale", 2).driver.expression = "frame"


def constrained(obj):
    limit = obj.constraints.new("LIMIT_LOCATION")
    limit.use_max_x, limit.max_x = True, 3


@pytest.mark.parametrize("change", [muted, with_keyed_delta, with_keyed_mode, pushed_down, driven, constrained])
def test_anything_else_that_moves_a_parent_is_left_to_blender(change):
    parent, child = link("Parent"), link("Child")
    child.parent, child.location = parent, (1, 2, 3)
    key(parent, "location", {1: (0, 0, 0), 25: (24, 0, 0)})
    change(parent)
    method, matrices = read(WorldMatrix(Node(child)))
    assert method is not Method.FCURVES
    assert_close(matrices, played(child))


@pytest.mark.parametrize("fit", ["AUTO", "VERTICAL"])
def test_a_keyed_camera_is_read_as_blender_plays_it(fit):
    data, scene = camera().data, bpy.context.scene
    data.sensor_fit = fit
    for name, last in {"lens": 5, "sensor_width": 20, "sensor_height": 40, "shift_y": 0.3}.items():
        key(data, name, {1: getattr(data, name), 20: last})
    for curve in actions.fcurves(data):
        curve.extrapolation = "LINEAR"  # which takes the lens below the least that Blender allows
    method, values = read(CameraProbe(data, scene))
    assert method is Method.FCURVES
    for frame, (lens, left, bottom, width, height) in zip(FRAMES, values, strict=True):
        go(frame)
        corners = np.array([each[:2] for each in data.view_frame(scene=scene)]) / -data.view_frame(scene=scene)[0].z
        expected = data.lens, *corners.min(axis=0) * data.lens, *np.ptp(corners, axis=0) * data.lens
        assert (lens, left, bottom, width, height) == pytest.approx(expected, abs=1e-4)
