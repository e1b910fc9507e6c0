"""The points from which Gaussian splatting starts, on the surfaces of the meshes that a render would show."""

from array import array
from collections.abc import Container, Iterator, Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ....engine.errors import PathpaceError
from ....engine.geometry.point_cloud import InstancedMesh, PointCloud, Viewpoints, sample_surfaces
from ....engine.numerics.arrays import Array, norm, unit
from ...reading.control_points import attribute
from ...reading.eval_scenes import UserScene
from ...reading.rendered import RENDER_PROPERTIES
from ...scene import dependencies, world
from ...scene.dependencies import Aspect, Source
from ...scene.nodes import Node
from ..worker.blendfiles import working_in
from .captures import Capture, encoded

POINT_COUNT = 50_000
VIEWPOINT_COUNT = 24
NEAREST = 0.25  # metres; a surface that a camera brushes gets no more points than one at this distance


def surface_points(captures: Sequence[Capture]) -> PointCloud:
    """Sample the scene on the set's first frame, without the cameras' children. Colours are 8-bit sRGB."""
    scene = bpy.data.scenes[captures[0].scene]
    if other := next((capture.scene for capture in captures if capture.scene != scene.name), None):
        raise PathpaceError("output_conflict", f'A data set shows one scene, not both "{scene.name}" and "{other}".')
    cameras: list[Any] = [scene.objects[name] for name in dict.fromkeys(capture.camera for capture in captures)]
    carried = {child for camera in cameras for child in camera.children_recursive}
    meshes = rendered_meshes(scene, min(capture.images[0][0] for capture in captures), carried)
    far = max(camera.data.clip_end for camera in cameras) * world.metres_per_unit(scene)
    positions, colours = sample_surfaces(meshes, _viewpoints(captures, far), POINT_COUNT)
    return PointCloud(positions, _srgb_bytes(colours))


def ply(cloud: PointCloud) -> bytes:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {cloud.positions.shape[1]}"]
    header += [f"property float {name}" for name in "xyz"]
    header += [f"property uchar {name}" for name in ("red", "green", "blue")]
    records = np.empty(cloud.positions.shape[1], [("position", "<f4", 3), ("colour", "u1", 3)])
    records["position"], records["colour"] = cloud.positions.T, cloud.colours.T
    return encoded(header, ["end_header"]) + records.tobytes()


def _viewpoints(captures: Sequence[Capture], far: float) -> Viewpoints:
    matrices = np.concatenate([capture.matrices for capture in captures])
    chosen = np.unique(np.linspace(0, len(matrices) - 1, VIEWPOINT_COUNT).round().astype(int))
    width, height, fx, fy, cx, cy = np.array([lens for capture in captures for lens in capture.intrinsics])[chosen].T
    middles = unit(np.array([(width / 2 - cx) / fx, (cy - height / 2) / fy, -np.ones(len(chosen))]))
    positions = matrices[chosen, :3, 3].T
    travel = norm(np.ptp(positions, axis=1)[:, None]).item()
    return Viewpoints(
        positions,
        np.einsum("nij,jn->in", matrices[chosen, :3, :3], middles),
        np.arctan(np.hypot(width / fx, height / fy) / 2),
        # Between viewpoints that lie far apart, the points should not thin out.
        max(travel / VIEWPOINT_COUNT, min(NEAREST, travel) or NEAREST),
        far,
    )


def _srgb_bytes(linear: Array) -> Array:
    linear = linear.clip(0, 1)
    return np.rint(255 * np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)).astype(
        "u1"
    )


DEFAULT_COLOUR = (0.8, 0.8, 0.8)


def rendered_meshes(scene: Scene, frame: int, left_out: Container[Object]) -> list[InstancedMesh]:
    """Read the meshes on a frame of the timeline, in metres and with linear colours."""
    simulated = [obj for obj in scene.objects if any(map(dependencies.has_simulation_zone, obj.modifiers))]
    shapes: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
    matrices: dict[tuple[int, int], array] = {}  # packed, since there may be millions
    with working_in(scene), UserScene(scene, [Source(Node(obj), Aspect.SHAPE) for obj in simulated]) as users:
        users.go(frame * world.stretch(scene))
        _show_as_rendered(users)
        for layer in (each for each in scene.view_layers if each.use):
            _reveal(users, layer)
            layer.update()
            for instance in _visible_meshes(layer.depsgraph, left_out):
                key = instance.object.data.as_pointer(), instance.object.original.as_pointer()
                if key not in shapes:
                    shapes[key], matrices[key] = _shape(instance.object), array("f")
                matrix = instance.matrix_world
                matrices[key].extend(matrix[0][:] + matrix[1][:] + matrix[2][:])
    metres = world.metres_per_unit(scene)
    return [
        InstancedMesh(*shapes[key], np.array(matrices[key], float).reshape(-1, 3, 4).transpose(1, 2, 0) * metres)
        for key in shapes
    ]


def _show_as_rendered(users: UserScene) -> None:
    modifiers = (each for obj in bpy.data.objects for each in obj.modifiers)
    for struct in (users.scene.render, *bpy.data.collections, *bpy.data.objects, *modifiers):
        for name, render_name in RENDER_PROPERTIES.items():
            if (value := getattr(struct, render_name, None)) is not None and value != getattr(struct, name, value):
                users.override(struct, name, value)


def _reveal(users: UserScene, layer: Any) -> None:
    """Undo what the eye icons hide in a view layer, which a render ignores."""
    collections = [layer.layer_collection]
    for collection in collections:
        collections.extend(collection.children)
        if collection.hide_viewport:
            users.override(collection, "hide_viewport", False)
    layer.update()
    for obj in [each for each in layer.objects if each.hide_get(view_layer=layer)]:
        users.callback(obj.hide_set, True, view_layer=layer)
        obj.hide_set(False, view_layer=layer)


def _visible_meshes(depsgraph: Any, left_out: Container[Object]) -> Iterator[Any]:
    for instance in depsgraph.object_instances:
        obj = instance.object
        holder = instance.parent if instance.is_instance else obj
        # Curves, text and metaballs appear again as an instance of their mesh.
        shown = obj.type == "MESH" and instance.show_self and holder.original not in left_out
        if shown and all(each.visible_camera and not each.is_holdout for each in (obj, holder)):
            yield instance


def _shape(obj: Any) -> tuple[Array, Array, Array]:
    """Return the vertices, the triangles that have a surface, and their colours."""
    mesh = obj.to_mesh() if obj.data.is_editmode else obj.data
    count = len(mesh.loop_triangles)
    triangles, slots = np.empty(3 * count, np.int32), np.empty(count, np.int32)
    mesh.loop_triangles.foreach_get("vertices", triangles)
    mesh.loop_triangles.foreach_get("material_index", slots)
    palette = [_colour(slot.material) for slot in obj.material_slots] or [DEFAULT_COLOUR]
    colours = np.array(palette, np.float32).take(slots, axis=0, mode="clip")
    solid = ~np.isnan(colours[:, 0])
    vertices = attribute(mesh, "position", len(mesh.vertices), 0, 3)
    return vertices.T, triangles.reshape(-1, 3)[solid].T, colours[solid].T


def _colour(material: Any) -> tuple[float, ...]:
    """Return the shader's plain colour, or else the viewport's. It is NaN for a volume with no surface, as of fog."""
    if material is None:
        return DEFAULT_COLOUR
    tree: Any = material.node_tree if bpy.app.version >= (5, 0) or material.use_nodes else None
    if tree is not None and (output := tree.get_output_node("ALL")):
        if output.inputs["Volume"].is_linked and not output.inputs["Surface"].is_linked:
            return (np.nan,) * 3
        for shader in (link.from_node for link in output.inputs["Surface"].links):
            colour = shader.inputs.get("Base Color") or shader.inputs.get("Color")
            if colour is not None and colour.type == "RGBA" and not colour.is_linked:
                return colour.default_value[:3]
    return material.diffuse_color[:3]
