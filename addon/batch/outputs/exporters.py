"""How each of Blender's exporters is called, and how its file is read back without importing it."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Matrix, Quaternion

from ....engine.numerics.arrays import Array
from ...reading.eval_scenes import TemporaryScene
from ...scene import structs, world
from ...scene.dependencies import is_animated
from .export_check import FROM_Y_UP, Exporter, ExportRequest, Hierarchy, enable_addon, interpolated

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
    """Export a single file, so that the write is atomic."""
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


FBX_TICKS_PER_SECOND = 46186158000
FBX_DEFAULTS = {b"Lcl Translation": (0, 0, 0), b"Lcl Rotation": (0, 0, 0), b"Lcl Scaling": (1, 1, 1)}


def _export_fbx(request: ExportRequest) -> None:
    bpy.ops.export_scene.fbx(
        filepath=str(request.file),
        collection=request.collection,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
    )


@contextmanager
def _read_fbx(request: ExportRequest) -> Iterator[Hierarchy]:
    from io_scene_fbx import parse_fbx  # pyright: ignore[reportMissingImports]  # it comes with Blender

    sections, fps = _fbx_children(parse_fbx.parse(str(request.file))[0]), world.frame_rate(request.scene)
    elements = {each.props[0]: each for each in sections[b"Objects"].elems}
    names = {key: each.props[1].partition(b"\0")[0].decode() for key, each in elements.items() if each.id == b"Model"}
    links = [each.props for each in sections[b"Connections"].elems]
    parents = {link[1]: link[2] for link in links if link[0] == b"OO" and link[1] in names and link[2] in names}
    # A model's property is connected to a curve node, and each component of that to a curve.
    connected = {(link[2], link[3]): link[1] for link in links if link[0] == b"OP"}

    def component(model: int, name: bytes, axis: int, frames: Array) -> Array:
        curve = connected.get((connected.get((model, name)), (b"d|X", b"d|Y", b"d|Z")[axis]))
        if curve is None:
            return np.full(len(frames), _fbx_properties(elements[model]).get(name, FBX_DEFAULTS[name])[axis])
        times, values = (
            np.array(_fbx_children(elements[curve])[key].props[0]) for key in (b"KeyTime", b"KeyValueFloat")
        )
        return interpolated(times / FBX_TICKS_PER_SECOND * fps, values, frames)

    def local(model: int, frames: Array) -> Array:
        parts = np.array([[component(model, name, axis, frames) for axis in range(3)] for name in FBX_DEFAULTS])
        parts[1] = np.radians(parts[1])
        return np.array([Matrix.LocRotScale(at, Euler(turn), size) for at, turn, size in parts.transpose(2, 0, 1)])

    (centimetres,) = _fbx_properties(sections[b"GlobalSettings"])[b"UnitScaleFactor"]
    scale = centimetres / 100 / world.metres_per_unit(request.scene)
    yield Hierarchy(names, parents, local, np.diag([scale, scale, scale, 1]) @ FROM_Y_UP)


def _fbx_children(element: Any) -> dict[bytes, Any]:
    return {each.id: each for each in element.elems}


def _fbx_properties(element: Any) -> dict[bytes, Any]:
    return {each.props[0]: each.props[4:] for each in _fbx_children(element)[b"Properties70"].elems}


FBX = Exporter("FBX", lambda: enable_addon("io_scene_fbx"), _export_fbx, _read_fbx)


def _curve_objects() -> list[Any]:
    return [obj for obj in bpy.data.objects if obj.type == "CURVE"]


def _has_empty_curve() -> bool:
    """Tells whether a curve has no splines, which is how a Geometry Nodes path often starts."""
    return not all(obj.data.splines for obj in _curve_objects())


def _usd_curve_writer_crashes() -> bool:
    has_nodes = any(each.type == "NODES" for obj in _curve_objects() for each in obj.modifiers)
    return (bpy.app.version < (5, 0) and has_nodes) or (bpy.app.version < (5, 1) and _has_empty_curve())


def _export_alembic(request: ExportRequest) -> None:
    bpy.ops.wm.alembic_export(
        filepath=str(request.file),
        collection=request.collection,
        start=request.frames[0],
        end=request.frames[-1],
        curves_as_mesh=_has_empty_curve(),  # the curve writer crashes on one
    )


def _export_usd(request: ExportRequest) -> None:
    keep_textures: Any = {"export_textures": False} if bpy.app.version < (4, 3) else {"export_textures_mode": "KEEP"}
    bpy.ops.wm.usd_export(
        filepath=str(request.file),
        collection=request.collection,
        export_animation=True,
        export_curves=not _usd_curve_writer_crashes(),
        xform_op_mode="MAT",  # Euler angles would flip between frames, and cannot hold a shear
        # Each of these three would write further files beside the output.
        convert_world_material=False,
        export_volumes=False,
        **keep_textures,
    )


@contextmanager
def _read_cache(request: ExportRequest) -> Iterator[Hierarchy]:
    """Read the transforms of Alembic or USD through Transform Cache constraints."""
    before = set(bpy.data.cache_files)
    bpy.ops.cachefile.open(filepath=str(request.file), relative_path=False)
    with TemporaryScene(request.scene) as temporary:
        (cache,) = map(temporary.temporary, set(bpy.data.cache_files) - before)
        cache.scale = 1

        def reader(path: str) -> Any:
            empty = temporary.add(None)
            constraint = empty.constraints.new("TRANSFORM_CACHE")
            constraint.cache_file, constraint.object_path = cache, path
            return empty

        def local(path: PurePosixPath, frames: Array) -> Array:
            empty, matrices = reader(str(path)), []
            for frame in frames:
                temporary.go(frame)
                matrices.append(np.array(temporary.evaluated(empty).matrix_world))
            empty.constraints.clear()
            return np.array(matrices)

        reader("")  # Blender lists a file's paths only once something depends on it
        temporary.go(0)
        listed = [PurePosixPath(each.path) for each in temporary.evaluated(cache).object_paths]
        # Alembic lists an object's shape in place of its transform.
        paths = sorted({path for each in listed for path in (each, *each.parents) if path.name})
        parents = {path: path.parent for path in paths if path.parent.name}
        yield Hierarchy({path: path.name for path in paths}, parents, local, np.eye(4))


def _built_with(option: str) -> bool:
    return getattr(bpy.app.build_options, option)


ALEMBIC = Exporter(
    "Alembic",
    lambda: _built_with("alembic"),
    _export_alembic,
    _read_cache,
    as_rendered=True,
    negative_frames=True,
    holds_bones=False,
    reads_bones=False,
)
USD = Exporter("USD", lambda: _built_with("usd"), _export_usd, _read_cache, as_rendered=True, reads_bones=False)

EXPORTERS = {".glb": GLTF, ".gltf": GLTF, ".fbx": FBX, ".abc": ALEMBIC, ".usd": USD, ".usda": USD, ".usdc": USD}
