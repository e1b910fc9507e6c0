"""Random paths and rigs for the sweep. Each function builds in the scene, to the size of a `sweep.Case`."""

import math

import bpy
import numpy as np
import scenes
from mathutils import Matrix

# Paths


def open_points(case, count):
    return np.cumsum([case.vector(0.25) + np.array([0.2 * case.size, 0, 0]) for _ in range(count)], axis=0)


def loop_points(case, count):
    angles = np.linspace(0, math.tau, count, endpoint=False)
    return [case.vector(0.12) + np.array([math.cos(a), math.sin(a), 0]) * case.size / 2 for a in angles]


def smooth_bezier(case, points):
    return scenes.auto_bezier(points, case.closed)


def cornered_bezier(case, points):
    path = scenes.auto_bezier(points, case.closed)
    corner = path.data.splines[0].bezier_points[1]
    corner.handle_left_type = corner.handle_right_type = "VECTOR"
    return path


def nurbs(case, points):
    weights = [case.random.uniform(0.5, 2) for _ in points]
    return scenes.nurbs(points, weights, case.pick(3, 4), case.closed, endpoint=not case.closed and case.chance(0.7))


def poly(case, points):
    return scenes.poly(points, case.closed)


CURVES = [smooth_bezier, smooth_bezier, cornered_bezier, nurbs, poly]


def shape_key(case, path):
    path.shape_key_add()
    shape = path.shape_key_add()
    point, shift = shape.data[1], case.vector(0.1)
    for name in ("co", "handle_left", "handle_right"):
        if hasattr(point, name):
            setattr(point, name, np.array(getattr(point, name)) + shift)
    scenes.key(shape, "value", {case.first: 0, case.last: 1}, "BEZIER")


def hook(case, path):
    modifier = path.modifiers.new("Hook", "HOOK")
    modifier.object = moving(case, "Hook")
    modifier.vertex_indices_set([3, 4, 5] if path.data.splines[0].type == "BEZIER" else [1])


def smooth_modifier(case, path):
    path.modifiers.new("Smooth", "SMOOTH").use_apply_on_spline = True


DEFORMERS = [shape_key, shape_key, hook, hook, smooth_modifier]

# Ways to move an object


def keyed(case, thing):
    frames = (case.first, (case.first + case.last) // 2, case.last)
    places = {frame: np.array(thing.location) + case.vector(0.2) for frame in frames}
    scenes.key(thing, "location", places, case.pick("LINEAR", "BEZIER"))


def spun(case, thing):
    scenes.key(thing, "rotation_euler", {case.first: case.angles(), case.last: case.angles()}, "BEZIER")


def stretched(case, thing):
    scenes.key(thing, "scale", {case.first: case.scales(), case.last: case.scales()}, "BEZIER")


def in_nla(case, thing):
    keyed(case, thing)
    animation = thing.animation_data
    animation.nla_tracks.new().strips.new("Strip", case.first + 2, animation.action).scale = case.pick(0.5, 1, 2)
    animation.action = None


def driven(case, thing):
    thing.driver_add("location", 2).driver.expression = f"{case.size / 10} * sin(frame / 7)"


def driven_by_scene(case, thing):
    driver = thing.driver_add("location", 1).driver
    source = driver.variables.new().targets[0]
    source.id_type, source.id, source.data_path = "SCENE", bpy.context.scene, "frame_current"
    driver.expression = f"{case.size / 10} * sin(var / 7)"


def by_handler(case, thing):
    def move(scene, *_):
        thing.location.x = case.size / 10 * math.sin(scene.frame_float / 7)

    bpy.app.handlers.frame_change_pre.append(move)


def constrained(case, thing):
    kind = case.pick("COPY_LOCATION", "COPY_ROTATION", "COPY_TRANSFORMS", "CHILD_OF", "DAMPED_TRACK", "TRACK_TO")
    constraint = thing.constraints.new(kind)
    constraint.target, constraint.influence = moving(case, "Anchor"), case.pick(1, 1, 0.5)


def limited(case, thing):
    constraint = thing.constraints.new("LIMIT_LOCATION")
    constraint.use_max_x, constraint.max_x = True, case.size / 4


def by_action(case, thing):
    constraint = thing.constraints.new("ACTION")
    source = scenes.link("Source")
    holder = scenes.rig({thing.name: ((0, 0, 0), (0, 1, 0), None)}).pose.bones[0] if is_bone(thing) else source
    keyed(case, holder)
    constraint.action = holder.id_data.animation_data.action
    constraint.frame_start, constraint.frame_end = case.first, case.last
    constraint.use_eval_time, constraint.eval_time = True, 0.5


def noisy(case, thing):
    keyed(case, thing)
    noise = scenes.fcurves(thing.id_data)[0].modifiers.new("NOISE")
    noise.strength, noise.scale = case.size / 20, 10


def parented(case, thing):
    thing.parent = scenes.link("Parent", location=case.vector(0.3), rotation_euler=case.angles())
    thing.parent_type = "OBJECT"  # in place of an earlier bone or vertex
    thing.parent.scale = case.scales() if case.chance(0.5) else (1, 1, 1)
    for _ in range(case.pick(0, 1, 2)):
        case.apply(MOTIONS, thing.parent)


def bone_parented(case, thing):
    thing.parent, thing.parent_type, thing.parent_bone = armature(case), "BONE", "Tip"
    if case.chance(0.4):
        case.apply([with_ik], thing.parent.pose.bones["Tip"])
    if hasattr(thing, "parent_bone_head_tail_factor"):
        thing.parent_bone_head_tail_factor = case.pick(0, 0.5, 1)


def vertex_parented(case, thing):
    mesh = bpy.data.meshes.new("Triangle")
    mesh.from_pydata([case.vector(0.3) for _ in range(3)], [], [(0, 1, 2)])
    thing.parent, thing.parent_type = scenes.link("Triangle", mesh), case.pick("VERTEX", "VERTEX_3")
    thing.parent_vertices = (0, 1, 2)
    case.apply([keyed, spun, vertex_shape_key], thing.parent)


def vertex_shape_key(case, thing):
    thing.shape_key_add()
    shape = thing.shape_key_add()
    shape.data[0].co = np.array(shape.data[0].co) + case.vector(0.05)
    scenes.key(shape, "value", {case.first: 0, case.last: 1})


def with_ik(case, bone):
    constraint = bone.constraints.new("IK")
    constraint.target, constraint.chain_count = moving(case, "Goal"), case.pick(1, 2)


PARENTS = [parented, parented, parented, bone_parented, vertex_parented]
MOTIONS = [keyed, keyed, spun, stretched, in_nla, driven, driven_by_scene, by_handler, constrained, *PARENTS[2:]]
RIDER_OBSTACLES = [keyed, in_nla, driven, by_handler, constrained, constrained, limited, by_action, noisy]
BONE_OBSTACLES = [keyed, constrained, limited, by_action, with_ik]


def moving(case, name):
    thing = scenes.link(name, location=case.vector(0.2))
    keyed(case, thing)
    return thing


def armature(case):
    """An animated Root, and its child Tip."""
    bones = {"Root": (case.vector(0.2), case.vector(0.2), None), "Tip": (case.vector(0.2), case.vector(0.2), "Root")}
    rig = scenes.rig(bones)
    rig.location, rig.rotation_euler = case.vector(0.2), case.angles()
    rig.pose.bones["Root"].rotation_mode = "XYZ"
    case.apply([keyed, spun, stretched], rig.pose.bones["Root"])
    return rig


def wheel(case, axes, mount):
    """A wheel of the rider, whose right, forward and up are the columns of `axes`. Its own X is its axle."""
    thing = scenes.wheel(case.rider, axes @ mount / case.unit, scale=[2 * case.wheel_radius / case.unit] * 3)
    thing.rotation_euler = Matrix(axes).to_euler()
    return thing


def is_bone(thing):
    return isinstance(thing, bpy.types.PoseBone)
