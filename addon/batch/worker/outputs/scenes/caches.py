"""Exports Alembic and USD, and reads their transforms back through Transform Cache constraints, with no import."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import bpy
import numpy as np

from ......engine.numerics.arrays import Array
from .....reading.eval_scenes import TemporaryScene
from .exporter import Exporter, ExportRequest, Hierarchy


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
