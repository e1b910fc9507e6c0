"""The meshes that a render would show, with modifiers, instances and the colours of their materials."""

from array import array
from collections.abc import Container, Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ......engine.geometry.point_cloud import InstancedMesh
from ......engine.numerics.arrays import Array
from .....reading.eval_scenes import UserScene
from .....reading.splines import attribute
from .....scene import dependencies, world
from .....scene.dependencies import Aspect, Source
from .....scene.nodes import Node
from ...blendfiles import working_in

DEFAULT_COLOUR = (0.8, 0.8, 0.8)
# Blender evaluates a scene for scripts as for the viewport. These are its properties, and the render's in their place.
RENDER_PROPERTIES = {
    "hide_viewport": "hide_render",
    "show_viewport": "show_render",
    "show_instancer_for_viewport": "show_instancer_for_render",
    "levels": "render_levels",
    "simplify_subdivision": "simplify_subdivision_render",
}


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
