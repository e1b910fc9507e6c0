"""Passes: what the compositor's File Output nodes write. They go into the data set, not to the nodes' own paths."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

MULTILAYER = "OPEN_EXR_MULTILAYER"
# Those that are not the format's name in lower case.
EXTENSIONS = {
    MULTILAYER: ".exr",
    "OPEN_EXR": ".exr",
    "JPEG": ".jpg",
    "JPEG2000": ".jp2",
    "TIFF": ".tif",
    "TARGA": ".tga",
    "TARGA_RAW": ".tga",
    "IRIS": ".rgb",
    "CINEON": ".cin",
}
MAX_NAME = 60  # characters


@dataclass(frozen=True)
class RenderPass:
    """One file for each frame: that of one input of a node, or of all its inputs as a multilayer EXR."""

    node: Any
    input: int
    name: str
    extension: str


def passes_of(scene: Scene) -> list[RenderPass]:
    """Return what a render of the scene writes besides its image, under names that are distinct and safe."""
    passes, taken = [], set()
    tree = _compositor(scene) if scene.render.use_compositing else None
    for node in dict.fromkeys(_active_nodes(tree)):
        for index, path, format in _files_of(node):
            name = stem = _name_from(path) or _name_from(node.label) or _name_from(node.name) or "pass"
            number = 1
            while name.casefold() in taken:
                number += 1
                name = f"{stem}_{number}"
            taken.add(name.casefold())
            passes.append(RenderPass(node, index, name, _extension(format)))
    return passes


def redirect(passes: list[RenderPass], folder: str) -> None:
    """Point every File Output node of the open file, in use or not, into this folder."""
    numbers = {(each.node, each.input): number for number, each in enumerate(passes)}
    trees: list[Any] = [*map(_compositor, bpy.data.scenes), *bpy.data.node_groups]
    for node in (node for tree in trees if tree for node in tree.nodes if node.type == "OUTPUT_FILE"):
        is_multilayer = node.format.file_format == MULTILAYER
        prefix = f"{numbers.get((node, 0), 'unused')}-" if is_multilayer else ""
        if bpy.app.version >= (5, 0):
            node.directory, node.file_name = os.path.join(folder, ""), prefix
        else:
            node.base_path = os.path.join(folder, prefix)
        for index, slot in enumerate(() if is_multilayer else _slots(node)):
            setattr(slot, "name" if bpy.app.version >= (5, 0) else "path", f"{numbers.get((node, index), 'unused')}-")


def rendered_file(folder: str, number: int) -> Path | None:
    """Return the file that the last render wrote for a pass. A JPEG beside it is the preview of an EXR."""
    return min(Path(folder).glob(f"{number}-*"), key=lambda each: each.suffix == ".jpg", default=None)


def _compositor(scene: Any) -> Any:
    if bpy.app.version >= (5, 0):
        return scene.compositing_node_group
    return scene.node_tree if scene.use_nodes else None


def _active_nodes(tree: Any) -> Iterator[Any]:
    for node in sorted(tree.nodes, key=lambda each: each.name) if tree else ():
        if node.type == "OUTPUT_FILE" and not node.mute:
            yield node
        elif node.type == "GROUP" and not node.mute:
            yield from _active_nodes(node.node_tree)


def _slots(node: Any) -> Any:
    return node.file_output_items if bpy.app.version >= (5, 0) else node.file_slots


def _files_of(node: Any) -> Iterator[tuple[int, str, Any]]:
    """Yield the input, the user's name and the image format of each file that a node writes."""
    is_new = bpy.app.version >= (5, 0)
    linked = [any(not link.is_muted and link.from_socket.enabled for link in each.links) for each in node.inputs]
    if node.format.file_format == MULTILAYER:
        if any(linked):
            yield 0, node.file_name if is_new else re.split(r"[/\\]", node.base_path)[-1], node.format
        return
    for index, slot in enumerate(_slots(node)):
        if linked[index] and is_new:
            yield index, slot.name or node.file_name, slot.format if slot.override_node_format else node.format
        elif linked[index]:
            yield index, slot.path, node.format if slot.use_node_format else slot.format


def _name_from(path: str) -> str:
    """Keep a path's words, without its templates, its frame number and any folders that lead elsewhere."""
    parts = re.split(r"[/\\]", re.sub(r"\{.*?\}", "", path))
    leads_elsewhere = not parts[0] or ".." in parts or ":" in parts[0]
    return "_".join(re.findall(r"[^\W_]+", " ".join(parts[-1:] if leads_elsewhere else parts)))[:MAX_NAME]


def _extension(format: Any) -> str:
    if format.file_format == "JPEG2000" and format.jpeg2k_codec == "J2K":
        return ".j2c"
    return EXTENSIONS.get(format.file_format, f".{format.file_format.lower()}")
