"""Which objects render, and how to evaluate them as a render does. Scripts are given only the viewport's geometry."""

from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

from bpy.types import Scene

from ..scene import structs
from ..scene.dependencies import Aspect, Source, animation_curves, instanced_collections, is_animated
from ..scene.nodes import AnyObject
from . import sharing
from .eval_scenes import EvalScene

# The viewport's properties, and the render's in their place.
RENDER_PROPERTIES = {
    "hide_viewport": "hide_render",
    "show_viewport": "show_render",
    "show_instancer_for_viewport": "show_instancer_for_render",
    "levels": "render_levels",
    "steps": "render_steps",
    "viewport_resolution": "resolution",
    "resolution": "render_resolution",
    "resolution_u": "render_resolution_u",
    "resolution_v": "render_resolution_v",
    "simplify_subdivision": "simplify_subdivision_render",
    "child_percent": "rendered_child_count",
}
FACED_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")
POINT_TYPES = ("MESH", "POINTCLOUD", "CURVES")  # whose data has the attribute "position"
BOXED_TYPES = ("VOLUME", "GPENCIL", "GREASEPENCIL")  # of which only the bounding box is read


def rendering(objects: Iterable[AnyObject], scene: Scene, also: Container[str] = ()) -> list[AnyObject]:
    """Return those of the objects that may give faces to a render of the scene, on any frame, or are of `also` type."""
    included = sharing.reading((rendering, scene), lambda: set(_in_rendered_collections(scene)), lambda _: ())
    return [
        obj
        for obj in objects
        if obj in included
        and (obj.type in FACED_TYPES or obj.type in also or obj.is_instancer or obj.modifiers)
        and (not obj.hide_render or is_animated(obj, ("hide_render",)))
        and not (obj.parent and obj.parent.instance_type in ("VERTS", "FACES"))  # only its instances render
    ]


def _in_rendered_collections(scene: Any) -> Iterator[AnyObject]:
    waiting = [layer.layer_collection for layer in scene.view_layers if layer.use]
    for each in waiting:
        if not each.collection.hide_render:
            waiting.extend(each.children)
            yield from () if each.exclude else each.collection.objects
    if scene.background_set:
        yield from _in_rendered_collections(scene.background_set)


def show_as_rendered(
    eval_scene: EvalScene, scene: Scene, objects: Sequence[AnyObject], found: Sequence[Source], always: bool
) -> None:
    """Show objects, whose sources are `found`, as in a render of `scene`. With `always`, none of them is hidden."""
    shaped = [each.node.object for each in found if each.aspect is Aspect.SHAPE]
    collections = [each for source in found for each in instanced_collections(source)]
    listed = {*objects, *(obj for each in collections for obj in each.objects)}
    listed.update(child for obj in shaped if obj.instance_type in ("VERTS", "FACES") for child in obj.children)
    forced = set(objects) if always else ()
    holders = [*collections, *shaped, *(obj.data for obj in shaped if obj.type != "MESH" and obj.data)]
    holders += [modifier for obj in shaped for modifier in obj.modifiers]
    holders += [each.node.object for each in found if each.aspect is Aspect.DATA]
    # All are found before any is made, since objects may share an action.
    changes = [each for holder in dict.fromkeys(holders) for each in _changes(holder, listed, forced)]
    changes += [
        (node, "mute", True)
        for source in found
        if source.aspect is Aspect.NODES
        for node in source.node.object.nodes
        if node.bl_idname == "GeometryNodeIsViewport"
    ]
    if scene.render.use_simplify:
        render = eval_scene.scene.render
        changes += [(render, "use_simplify", True)]
        changes += [(render, "simplify_subdivision", scene.render.simplify_subdivision_render)]
    for layer in scene.view_layers if changes else ():  # hiding an object deselects it
        for obj in listed.intersection(layer.objects.selected):
            eval_scene.callback(obj.select_set, True, view_layer=layer)
    for change in changes:
        eval_scene.override(*change)
    eval_scene.show(objects)


def _changes(holder: Any, listed: Container[Any], forced: Container[Any]) -> Iterator[tuple[Any, str, Any]]:
    """Yield what to set so that a struct's viewport properties take the render's values, and their animation."""
    block = holder.id_data
    for name, render_name in RENDER_PROPERTIES.items():
        if not (hasattr(holder, render_name) and hasattr(holder, name)):
            continue
        if name == "hide_viewport" and hasattr(holder, "modifiers") and holder not in listed:
            continue  # it only shapes others, which it does when hidden too
        value, keyed = getattr(holder, render_name), []
        if name.startswith("resolution_") and value == 0:  # that stands for the viewport's
            continue
        if getattr(block, "animation_data", None):
            path, render_path = structs.path_of(holder, name), structs.path_of(holder, render_name)
            curves = list(animation_curves(block, (path, render_path)))
            yield from ((curve, "mute", True) for curve in curves if curve.data_path == path)
            keyed = [(curve, "data_path", path) for curve in curves if curve.data_path == render_path]
        if name == "hide_viewport" and holder in forced:
            value, keyed = False, []
        if keyed or value != getattr(holder, name):
            yield from ((holder, name, value), *keyed)
    if hasattr(holder, "display_percentage") and holder.display_percentage != 100:
        yield holder, "display_percentage", 100
    if hasattr(holder, "render_type") and holder.display_method != "RENDER":
        yield holder, "display_method", "RENDER"
