"""Generic access to the properties of Blender's structs, so that no list of them has to be kept by hand."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import bpy
from bpy.types import ID, NodeSocket, NodeTree

# Properties that do not affect what Blender evaluates, by the start of their names.
_INTERFACE = ("rna_type", "name", "active", "is_", "show_expanded", "error_", "execution_time", "select", "persistent_")
_INTERFACE += ("bl_", "use_pin", "open_", "panel", "bakes", "node_warnings", "internal_links", "info", "solver_result")


def properties(struct: Any) -> Iterator[tuple[Any, str, Any]]:
    """Yield the holder, name and value of each property of a constraint, modifier or node tree, nested ones too."""
    if isinstance(struct, NodeTree):
        links: Any = struct.links
        for link in links:
            yield struct, "links", f"{link.from_socket.path_from_id()} {link.to_socket.path_from_id()} {link.is_muted}"
        yield from (each for node in struct.nodes for each in properties(node))
        return
    for name, is_collection in _names(struct):
        value = getattr(struct, name)
        for each in value if is_collection else [value]:
            if not isinstance(each, bpy.types.bpy_struct) or isinstance(each, ID):
                yield struct, name, each
            elif not isinstance(each, bpy.types.Node):  # the tree lists every node already
                yield from properties(each)
    if isinstance(struct, bpy.types.NodesModifier):
        with suppress(TypeError):  # from 5.2 its inputs are nested structs, not custom properties
            yield from ((struct, f'["{name}"]', value) for name, value in struct.items())


def path_of(holder: Any, name: str) -> str:
    """Return the data path of a property from its data-block, or "" if it has none."""
    try:
        return holder.path_from_id() + name if name.startswith("[") else holder.path_from_id(name)
    except (ValueError, AttributeError):
        return ""


def resolved(block: Any, path: str) -> Any:
    """Return the value at a data path, or None if there is none."""
    try:
        return block.path_resolve(path)
    except ValueError:
        return None


def get_component(block: Any, path: str, index: int) -> float:
    value = block.path_resolve(path)
    return value[index] if hasattr(value, "__len__") else value


def default_component(block: Any, path: str, index: int) -> float | None:
    """Return the default of a property that Blender defines, or None for a custom property."""
    holder, _, name = path.rpartition(".")
    found = (resolved(block, holder) if holder else block).bl_rna.properties.get(name)
    return found and (found.default_array[index] if found.is_array else found.default)


def set_component(block: Any, path: str, index: int, value: float) -> None:
    present = block.path_resolve(path)
    if hasattr(present, "__len__"):
        present[index] = value
        return
    holder, _, name = path.rpartition('["' if path.endswith('"]') else ".")
    holder, value = block.path_resolve(holder) if holder else block, type(present)(value)
    if name.endswith('"]'):
        holder[bpy.utils.unescape_identifier(name[:-2])] = value
    else:
        setattr(holder, name, value)


def override(struct: Any, name: str, value: Any, undo: ExitStack) -> None:
    """Set a property until `undo` is closed."""
    undo.callback(setattr, struct, name, getattr(struct, name))
    setattr(struct, name, value)


def _names(struct: Any) -> list[tuple[str, bool]]:
    """List the properties that matter, and whether each is a collection."""
    if isinstance(struct, NodeSocket):
        return [("default_value", False)] if "default_value" in struct.bl_rna.properties else []
    common = bpy.types.Node.bl_rna.properties.keys() if isinstance(struct, bpy.types.Node) else ()
    layout = {*common} - {"inputs", "outputs", "mute", "type"}
    if isinstance(struct, ID):  # such as its users and its animation
        layout = {*ID.bl_rna.properties.keys(), "animation_data", "users_material", "users_object_modifier"}
        layout |= {"texspace_location", "texspace_size", "trail_count", "cycles"}  # Blender itself changes these
    elif isinstance(struct, bpy.types.ParticleSystem):  # what it has computed
        layout = {"particles", "child_particles", "point_cache", "cloth", "dt_frac"}
    found = [each for each in struct.bl_rna.properties if each.identifier not in layout]
    return [
        (each.identifier, each.type == "COLLECTION") for each in found if not each.identifier.startswith(_INTERFACE)
    ]
