"""Exports glTF, always as a single file so that the write is atomic, and reads it back."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from ......engine.numerics.arrays import Array
from .....scene import structs, world
from .....scene.dependencies import is_animated
from .exporter import FROM_Y_UP, Exporter, ExportRequest, Hierarchy, enable_addon, interpolated

GLTF_ADDON = "io_scene_gltf2"
GLB_HEADER, CHUNK_HEADER = struct.Struct("<4sII"), struct.Struct("<I4s")
GLTF_DEFAULTS = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


class GltfDocument:
    """A .glb or .gltf as Blender writes it, with one buffer inside the file."""

    def __init__(self, file: Path) -> None:
        self._file, data = file, file.read_bytes()
        if file.suffix == ".glb":
            start = GLB_HEADER.size + CHUNK_HEADER.size
            end = start + CHUNK_HEADER.unpack_from(data, GLB_HEADER.size)[0]
            self.json, self._buffer = json.loads(data[start:end]), bytearray(data[end + CHUNK_HEADER.size :])
        else:
            self.json = json.loads(data)
            uris = (buffer["uri"].partition(",")[2] for buffer in self.json.get("buffers", []))
            self._buffer = bytearray(base64.b64decode(next(uris, "")))
        self.channels: list[tuple[Any, Any]] = [
            (channel["target"], animation["samplers"][channel["sampler"]])
            for animation in self.json.get("animations", [])
            for channel in animation["channels"]
        ]

    def floats(self, index: int) -> Array:
        """Return a writable view of an accessor, with a row for each component."""
        accessor = self.json["accessors"][index]
        offset = self.json["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get("byteOffset", 0)
        width = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}[accessor["type"]]
        return np.frombuffer(self._buffer, "<f4", accessor["count"] * width, offset).reshape(-1, width).T

    def save(self) -> None:
        if self._file.suffix == ".glb":
            text = json.dumps(self.json, separators=(",", ":")).encode()
            text += b" " * (-len(text) % 4)
            chunks = CHUNK_HEADER.pack(len(text), b"JSON") + text + CHUNK_HEADER.pack(len(self._buffer), b"BIN")
            size = GLB_HEADER.size + len(chunks) + len(self._buffer)
            self._file.write_bytes(GLB_HEADER.pack(b"glTF", 2, size) + chunks + self._buffer)
        else:
            buffer = self.json["buffers"][0]
            buffer["uri"] = f"{buffer['uri'].partition(',')[0]},{base64.b64encode(self._buffer).decode()}"
            self._file.write_bytes(json.dumps(self.json, indent="\t").encode())


def _export_gltf(request: ExportRequest) -> None:
    zooms = any(obj.type == "CAMERA" and is_animated(obj.data, ("lens",)) for obj in request.moving)
    with ExitStack() as undo:
        structs.override(
            world.context().preferences.addons[GLTF_ADDON].preferences, "allow_embedded_format", True, undo
        )
        bpy.ops.export_scene.gltf(
            filepath=str(request.file),
            export_format="GLB" if request.file.suffix == ".glb" else "GLTF_EMBEDDED",
            use_active_scene=True,
            collection=request.collection,
            export_cameras=True,
            export_animation_mode="SCENE",
            export_anim_scene_split_object=False,
            export_lights=any(obj.type == "LIGHT" for obj in request.moving),
            export_pointer_animation=zooms,
        )
    if request.scene.render.fps_base != 1:
        _correct_gltf_times(request)


def _correct_gltf_times(request: ExportRequest) -> None:
    """Scale the times so that the last key is on the last frame. The exporter multiplies by `fps_base`, not divides.

    Inverting `fps_base` for the export would instead change what simulations and Geometry Nodes play.
    """
    document = GltfDocument(request.file)
    inputs = {sampler["input"]: document.floats(sampler["input"])[0] for _, sampler in document.channels}
    if written_end := max((float(times[-1]) for times in inputs.values()), default=0):
        for index, times in inputs.items():
            times[:] = times.astype(float) * (request.frames[-1] / world.frame_rate(request.scene) / written_end)
            document.json["accessors"][index] |= {"min": [float(times[0])], "max": [float(times[-1])]}
        document.save()


@contextmanager
def _read_gltf(request: ExportRequest) -> Iterator[Hierarchy]:
    document, fps = GltfDocument(request.file), world.frame_rate(request.scene)
    nodes = dict(enumerate(document.json.get("nodes", [])))
    samplers = {(target.get("node"), target["path"]): sampler for target, sampler in document.channels}

    def values(node: int, path: str, frames: Array) -> Array:
        if (sampler := samplers.get((node, path))) is None:
            return np.tile(nodes[node].get(path, GLTF_DEFAULTS[path]), (len(frames), 1))
        key_frames = document.floats(sampler["input"])[0].astype(float) * fps
        return np.transpose([interpolated(key_frames, row, frames) for row in document.floats(sampler["output"])])

    def local(node: int, frames: Array) -> Array:
        parts = zip(*(values(node, path, frames).tolist() for path in GLTF_DEFAULTS), strict=True)
        return np.array([Matrix.LocRotScale(at, Quaternion((w, x, y, z)), size) for at, (x, y, z, w), size in parts])

    names = {index: node.get("name", "") for index, node in nodes.items()}
    parents = {child: index for index, node in nodes.items() for child in node.get("children", [])}
    yield Hierarchy(names, parents, local, FROM_Y_UP)


GLTF = Exporter("glTF", lambda: enable_addon(GLTF_ADDON), _export_gltf, _read_gltf)
