"""How Blender's glTF exporter is called and corrected, and how its file is read back."""

import base64
import json
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from .....engine.numerics.arrays import Array
from ....scene import structs, world
from ....scene.dependencies import is_animated
from .check import FROM_Y_UP, Exporter, ExportRequest, Hierarchy, enable_addon, from_unit, interpolated

GLTF_ADDON = "io_scene_gltf2"
GLB_HEADER, CHUNK_HEADER = struct.Struct("<4sII"), struct.Struct("<I4s")
GLTF_LENGTHS = ("znear", "zfar", "xmag", "ymag")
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
            chunks = CHUNK_HEADER.pack(len(text), b"JSON") + text
            chunks += CHUNK_HEADER.pack(len(self._buffer), b"BIN") if self._buffer else b""
            size = GLB_HEADER.size + len(chunks) + len(self._buffer)
            self._file.write_bytes(GLB_HEADER.pack(b"glTF", 2, size) + chunks + self._buffer)
        else:
            for buffer in self.json.get("buffers", []):
                buffer["uri"] = f"{buffer['uri'].partition(',')[0]},{base64.b64encode(self._buffer).decode()}"
            self._file.write_bytes(json.dumps(self.json, indent="\t").encode())


def _export_gltf(request: ExportRequest) -> None:
    """Export a single file, so that the write is atomic."""
    zooms = any(obj.type == "CAMERA" and is_animated(obj.data, ("lens", "ortho_scale")) for obj in request.moving)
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
    document = GltfDocument(request.file)
    _correct_gltf_times(document, request)
    if (metres := world.metres_per_unit(request.scene)) != 1:
        _scale_gltf(document, metres)
    document.save()


def _scale_gltf(document: GltfDocument, metres: float) -> None:
    """Put the scene under a root that converts it to metres, which is glTF's only unit."""
    nodes = document.json.get("nodes", [])
    for scene in filter(lambda each: each.get("nodes"), document.json["scenes"]):
        nodes.append({"name": "Unit Scale", "scale": [metres] * 3, "children": scene["nodes"]})
        scene["nodes"] = [len(nodes) - 1]
    for camera in document.json.get("cameras", []):  # a camera ignores the scale of its node
        projection = camera[camera["type"]]
        projection |= {key: value * metres for key, value in projection.items() if key in GLTF_LENGTHS}
    for output in {each["output"] for target, each in document.channels if _pointer(target).endswith(GLTF_LENGTHS)}:
        document.floats(output)[:] *= metres


def _pointer(target: Any) -> str:
    return target.get("extensions", {}).get("KHR_animation_pointer", {}).get("pointer", "")


def _correct_gltf_times(document: GltfDocument, request: ExportRequest) -> None:
    """Put the first frame at time 0, where every clip starts, and the last key on the last frame.

    The exporter multiplies by `fps_base`, not divides. Inverting that for the export would instead change what
    simulations and Geometry Nodes play.
    """
    inputs = {sampler["input"]: document.floats(sampler["input"])[0] for _, sampler in document.channels}
    if written_end := max((float(times[-1]) for times in inputs.values()), default=0):
        for index, times in inputs.items():
            frames = np.rint(times.astype(float) * request.frames[-1] / written_end)
            times[:] = (frames - request.frames[0]) / world.frame_rate(request.scene)
            document.json["accessors"][index] |= {"min": [float(times[0])], "max": [float(times[-1])]}


def _read_gltf(request: ExportRequest, undo: ExitStack) -> Hierarchy:
    document, fps = GltfDocument(request.file), world.frame_rate(request.scene)
    nodes = dict(enumerate(document.json.get("nodes", [])))
    samplers = {_pointer(target) or (target["node"], target["path"]): each for target, each in document.channels}

    def values(target: Any, static: Any, frames: Array) -> Array:
        if (sampler := samplers.get(target)) is None:
            return np.tile(static, (len(frames), 1))
        key_frames = document.floats(sampler["input"])[0].astype(float) * fps + request.frames[0]
        return np.transpose([interpolated(key_frames, row, frames) for row in document.floats(sampler["output"])])

    def cameras(frames: Array) -> list[tuple[str, Array]]:
        found = []
        for index, camera in enumerate(document.json.get("cameras", [])):
            if lens := camera.get("perspective"):
                heights = 2 * np.tan(values(f"/cameras/{index}/perspective/yfov", lens["yfov"], frames).T / 2)
                found.append((camera["name"], np.vstack([heights * lens["aspectRatio"], heights])))
        return found

    def local(node: int, frames: Array) -> Array:
        channels = (values((node, path), nodes[node].get(path, rest), frames) for path, rest in GLTF_DEFAULTS.items())
        parts = zip(*(each.tolist() for each in channels), strict=True)
        return np.array([Matrix.LocRotScale(at, Quaternion((w, x, y, z)), size) for at, (x, y, z, w), size in parts])

    names = {index: node.get("name", "") for index, node in nodes.items()}
    parents = {child: index for index, node in nodes.items() for child in node.get("children", [])}
    return Hierarchy(names, parents, local, from_unit(1, request) @ FROM_Y_UP, cameras)


GLTF = Exporter("glTF", lambda: enable_addon(GLTF_ADDON), _export_gltf, _read_gltf)
