"""Things to put in a scene, and ways to see what Blender plays."""

import math

import bpy
import numpy as np

ARCH = [(0, 0, 0), (0, 10, 0), (10, 10, 0), (10, 0, 0)]
RAIL = [
    (0, 0, 1),
    (4, 3, 1.5),
    (9, 1, 2),
    (11, -4, 3),
    (7, -8, 2.5),
    (2, -6, 2),
    (-1, -9, 1),
    (-6, -7, 1.5),
    (-8, -2, 3),
    (-5, 3, 4),
]
ROTATION_MODES = ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "QUATERNION", "AXIS_ANGLE"]


def link(name, data=None, **properties):
    thing = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(thing)
    for key, value in properties.items():
        setattr(thing, key, value)
    return thing


def camera(name="Camera", **properties):
    return link(name, bpy.data.cameras.new(name), **properties)


def view(name, location, pan, pitch=0, lens=50):
    """A level camera, turned by degrees from looking along +Y."""
    thing = camera(name, location=location, rotation_euler=np.radians([90 + pitch, 0, pan]))
    thing.data.lens = lens
    return thing


def curve(name="Rail"):
    data = bpy.data.curves.new(name, "CURVE")
    data.dimensions = "3D"
    return link(name, data)


def bezier(points, into=None, name="Rail"):
    """From 3n + 1 points."""
    thing, points = into or curve(name), np.array(points, float)
    spline = thing.data.splines.new("BEZIER")
    spline.bezier_points.add(len(points) // 3)
    for index, point in enumerate(spline.bezier_points):
        point.co = points[3 * index]
        point.handle_left, point.handle_right = (
            points[max(3 * index - 1, 0)],
            points[min(3 * index + 1, len(points) - 1)],
        )
    return thing


def auto_bezier(points, cyclic=False, name="Rail"):
    thing = curve(name)
    spline = thing.data.splines.new("BEZIER")
    spline.bezier_points.add(len(points) - 1)
    spline.use_cyclic_u = cyclic
    for point, place in zip(spline.bezier_points, points, strict=True):
        point.co = place
        point.handle_left_type = point.handle_right_type = "AUTO"
    return thing


def poly(points, cyclic=False, into=None, name="Rail", kind="POLY", weights=None):
    thing = into or curve(name)
    spline = thing.data.splines.new(kind)
    spline.points.add(len(points) - 1)
    spline.points.foreach_set(
        "co", np.column_stack([points, np.ones(len(points)) if weights is None else weights]).ravel()
    )
    spline.use_cyclic_u = cyclic
    return thing


def line(length, y=0, name="Rail"):
    return poly([(0, y, 0), (length, y, 0)], name=name)


def nurbs(points, weights=None, order=4, cyclic=False, endpoint=False, bezier=False, name="Rail"):
    thing = poly(points, cyclic, name=name, kind="NURBS", weights=weights)
    spline = thing.data.splines[0]
    spline.order_u, spline.use_bezier_u, spline.use_endpoint_u = order, bezier, endpoint
    return thing


def circle(radius, name="Rail"):
    """A true one, anticlockwise from (radius, 0, 0)."""
    corners = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]) * radius
    points = np.column_stack([corners, np.zeros(8)])
    return nurbs(points, [1, math.sqrt(0.5)] * 4, 3, cyclic=True, endpoint=True, bezier=True, name=name)


def wheel(car, place, name="Wheel", **properties):
    """Of radius 0.5, about its X axis."""
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata([(0.1, 0.5, 0), (0.1, 0, 0.5), (-0.1, -0.5, 0), (-0.1, 0, -0.5)], [], [(0, 1, 2, 3)])
    return link(name, mesh, parent=car, location=place, **properties)


def terrain(height, size=60, cuts=120, name="Ground"):
    """A square grid about the origin, whose Z is `height(x, y)`."""
    x, y = np.meshgrid(*[np.linspace(-size / 2, size / 2, cuts + 1)] * 2)
    corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    mesh = bpy.data.meshes.new(name)
    points = np.column_stack([x.ravel(), y.ravel(), (height(x, y) + 0 * x).ravel()])
    mesh.from_pydata(points.tolist(), [], (corner[:, None] + [0, 1, cuts + 2, cuts + 1]).tolist())
    return link(name, mesh)


def scattered(thing, places, turns, scales, name="Wood"):
    """Instances of an object's mesh, made by Geometry Nodes."""
    mesh, tree = bpy.data.meshes.new(name), bpy.data.node_groups.new(name, "GeometryNodeTree")
    mesh.from_pydata(np.array(places).tolist(), [], [])
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    source, scatter = (tree.nodes.new(f"GeometryNode{each}") for each in ("ObjectInfo", "InstanceOnPoints"))
    source.inputs["Object"].default_value = thing
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], scatter.inputs["Points"])
    tree.links.new(source.outputs["Geometry"], scatter.inputs["Instance"])
    tree.links.new(scatter.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    for socket, values in (("Rotation", turns), ("Scale", scales)):
        mesh.attributes.new(socket, "FLOAT_VECTOR", "POINT").data.foreach_set("vector", np.ravel(values))
        named = tree.nodes.new("GeometryNodeInputNamedAttribute")
        named.data_type, named.inputs["Name"].default_value = "FLOAT_VECTOR", socket
        tree.links.new(named.outputs["Attribute"], scatter.inputs[socket])
    made = link(name, mesh)
    made.modifiers.new(name, "NODES").node_group = tree
    return made


def box(low, high, name="Box"):
    low, high = np.array(low, float), np.array(high, float)
    bpy.ops.mesh.primitive_cube_add(size=1, location=(low + high) / 2)
    thing = bpy.context.object
    thing.name, thing.scale = name, high - low
    return thing


def collection(*things, name="Set"):
    made = bpy.data.collections.new(name)
    bpy.context.scene.collection.children.link(made)
    for thing in things:
        made.objects.link(thing)
    return made


def four_wheels(car):
    """Of radius 0.5, with a track of 1.6 and a wheelbase of 2.7, at the height of the car's origin."""
    return [wheel(car, (x, y, 0)) for y in (0, 2.7) for x in (-0.8, 0.8)]


def nodes_line():
    """A path that Geometry Nodes make: a line from the origin. Gives its tree too, and the socket of its end."""
    rail, tree = curve(), bpy.data.node_groups.new("Line", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    node = tree.nodes.new("GeometryNodeCurvePrimitiveLine")
    tree.links.new(node.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    rail.modifiers.new("Line", "NODES").node_group = tree
    return rail, tree, node.inputs["End"]


def rig(bones, name="Rig"):
    """`bones` maps each name to its head, tail and parent."""
    thing = link(name, bpy.data.armatures.new(name))
    bpy.context.view_layer.objects.active = thing
    bpy.ops.object.mode_set(mode="EDIT")
    for bone_name, (head, tail, parent) in bones.items():
        bone = thing.data.edit_bones.new(bone_name)
        bone.head, bone.tail, bone.parent = head, tail, parent and thing.data.edit_bones[parent]
    bpy.ops.object.mode_set(mode="OBJECT")
    return thing


def select(*things):
    """The last is active."""
    bpy.context.view_layer.update()
    for thing in bpy.context.view_layer.objects:
        thing.select_set(thing in things)
    bpy.context.view_layer.objects.active = things[-1]


def fcurves(owner):
    animation = owner.animation_data
    if animation is None or animation.action is None:
        return []
    if bpy.app.version < (4, 4):
        return list(animation.action.fcurves)
    bags = [strip.channelbag(animation.action_slot) for layer in animation.action.layers for strip in layer.strips]
    return [each for bag in bags if bag for each in bag.fcurves]


def fcurve(owner, path, index=0):
    return next(each for each in fcurves(owner) if (each.data_path, each.array_index) == (path, index))


def key(owner, path, values, interpolation="LINEAR"):
    """`values` maps frames to values."""
    for frame, value in values.items():
        if path.startswith("["):
            owner[path[2:-2]] = float(value)
        else:
            setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)
    for each in fcurves(owner.id_data):
        if each.data_path.endswith(path):
            for point in each.keyframe_points:
                point.interpolation = interpolation


def slide(owner, frames):
    """Move all its keys in the timeline."""
    for each in fcurves(owner):
        for point in each.keyframe_points:
            for place in (point.co, point.handle_left, point.handle_right):
                place.x += frames


def keys_of(owner):
    def described(point):
        return (
            point.co[:],
            point.handle_left[:],
            point.handle_right[:],
            point.interpolation,
            point.handle_left_type,
            point.type,
        )

    return {
        (each.data_path, each.array_index): [described(point) for point in each.keyframe_points]
        for each in fcurves(owner)
    }


def go(frame):
    """Where keys and a driver share an array, Blender's threads now and then leave the previous frame's value in it.

    Evaluating the frame again corrects that.
    """
    animations = filter(None, (each.animation_data for each in bpy.data.objects))
    may_race = any(each.drivers and (each.action or each.nla_tracks) for each in animations)
    for _ in range(4 if may_race else 1):
        bpy.context.scene.frame_set(math.floor(frame), subframe=frame - math.floor(frame))


def played(thing, frames, bone=None):
    """World matrices, as Blender plays them."""
    matrices = []
    for frame in frames:
        go(frame)
        matrices.append(np.array(thing.matrix_world @ thing.pose.bones[bone].matrix if bone else thing.matrix_world))
    return np.array(matrices)


def positions(thing, frames, bone=None):
    return played(thing, frames, bone)[:, :3, 3]


def speeds(thing, frames, step=1 / 8):
    frames = np.asarray(frames, float)
    fps = bpy.context.scene.render.fps
    return np.linalg.norm(positions(thing, frames + step) - positions(thing, frames - step), axis=1) * fps / (2 * step)


def degrees_between(a, b):
    """Between the rotations of matrices that have no scale."""
    return np.degrees(
        2 * np.arcsin(np.minimum(np.linalg.norm(a[..., :3, :3] - b[..., :3, :3], axis=(-2, -1)) / 8**0.5, 1))
    )


def steps(matrices):
    return degrees_between(matrices[:-1], matrices[1:])


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def state():
    """All that a refused bake must leave as it was."""
    scene = bpy.context.scene
    blocks = [
        sorted(each.keys()) for each in (bpy.data.actions, bpy.data.scenes, bpy.data.curves, bpy.data.node_groups)
    ]
    things = {
        each.name: (
            keys_of(each),
            repr(each.matrix_basis),
            [constraint.mute for constraint in each.constraints],
            getattr(each, "pathpace_moves", ""),
            each.animation_data and each.animation_data.action and each.animation_data.action.name,
            each.animation_data is None,
        )
        for each in bpy.data.objects
    }
    return blocks, things, scene.frame_current, scene.frame_subframe
