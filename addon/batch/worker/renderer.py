"""Renders images and their passes. A worker keeps the baked file open from one image to the next."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ....engine.errors import PathpaceError
from ...movies import setup
from ...scene import dependencies
from ...scene.nodes import find
from ..files import Stamp, Stamps, is_unchanged, operator_error
from ..journal import WrittenFiles, digest
from . import Answer
from .blendfiles import open_blend, scene_named, working_in
from .devices import use_preferred_devices
from .group_bake import GroupBake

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
    """What a File Output node writes for each frame: the file of one input, or of all its inputs as a multilayer EXR.

    It goes into the data set, not to the node's own path.
    """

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
    """Point every File Output node into this folder."""
    numbers = {(each.node, each.input): number for number, each in enumerate(passes)}
    for node in setup.file_output_nodes():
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


@dataclass
class OpenShot:
    """What a worker knows of the file that it has baked and set up."""

    source: str  # a digest of how it was set up
    passes: list[RenderPass]
    frame: int | None = None  # the last that was rendered


_OPEN_SHOT = "pathpace_render"  # its key in the driver namespace, which Blender empties whenever a file is opened


def render_image(
    file: str,
    stamp: Stamp,
    permissions: dict[str, bool],
    jobs: list[dict[str, Any]],
    scene: str,
    camera: str,
    frame: int,
    path: str | None,
    passes: list[str | None],
    written: dict[str, Any],
) -> Answer:
    """Render one frame, and write those of its image and its passes that have a path.

    Each worker bakes the jobs itself, since a saved copy would lose the caches beside the file.
    """
    source, shot = digest(file, stamp, permissions, jobs, scene, camera), bpy.app.driver_namespace.get(_OPEN_SHOT)
    if shot is None or shot.source != source:
        open_blend(file, **permissions)
        if not is_unchanged(file, stamp):
            raise PathpaceError("input_changed", f'"{file}" has changed since the poses were taken. Run this again.')
        for fault in GroupBake(dict(enumerate(jobs))).faults.values():
            raise PathpaceError(fault["code"], fault["message"])
        _set_up(scene_named(scene), camera)
        # The passes are listed before the frame changes, since muting can be keyed.
        shot = bpy.app.driver_namespace[_OPEN_SHOT] = OpenShot(source, passes_of(scene_named(scene)))
    rendered, files, done = scene_named(scene), WrittenFiles(**written), Stamps()
    # Blender renders the passes to a scratch folder, since it would expand any "#" or "{" in the set's own path.
    with working_in(rendered), tempfile.TemporaryDirectory() as scratch:
        redirect(shot.passes, scratch)
        _go_to(rendered, frame, shot.frame)
        shot.frame = frame
        try:
            bpy.ops.render.render(scene=scene)
        except RuntimeError as error:
            raise PathpaceError("render_failed", f'Blender says "{operator_error(error)}".') from None
        for number, destination in enumerate(passes):
            if destination and (found := rendered_file(scratch, number)):
                done |= files.write(destination, partial(shutil.copyfile, found))
        if path:
            done |= files.write(path, lambda file: setup.render_result().save_render(str(file), scene=rendered))
    return {"written": done}


def _set_up(scene: Any, camera: str) -> None:
    """Change only the settings that would give other images than the poses describe, or write outside the set."""
    setup.set_up_image(scene, ExitStack())  # for good, since the file is never saved
    use_preferred_devices(scene)
    scene.camera = find(camera, "camera").object
    for marker in scene.timeline_markers:
        marker.camera = None
    if scene.render.is_movie_format:
        if hasattr(scene.render.image_settings, "media_type"):  # from Blender 5
            scene.render.image_settings.media_type = "IMAGE"
        scene.render.image_settings.file_format = "PNG"


def _go_to(scene: Scene, frame: int, before: int | None) -> None:
    """Set the frame. Simulations are played up to it, since a worker gets only some of the frames."""
    if dependencies.has_simulation(scene):
        first = before + 1 if before is not None and before < frame else min(dependencies.start_frames(scene))
        for each in range(first, frame):
            scene.frame_set(each)
    scene.frame_set(frame)
