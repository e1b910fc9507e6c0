"""How Blender's Alembic and USD exporters are called, and how their files are read back."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import bpy
import numpy as np

from .....engine.numerics.arrays import Array
from ....reading.eval_scenes import TemporaryScene
from ....scene import actions, world
from ...worker.blendfiles import working_in
from .check import Exporter, ExportRequest, Hierarchy, from_unit, image_nodes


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
    with ExitStack() as undo:
        # The exporter would refer to a file that is not there.
        for node in (each for each in image_nodes() if each.image.packed_file or each.image.source == "GENERATED"):
            for link in [link for output in node.outputs for link in output.links]:
                undo.callback(_relink, link.from_socket, link.to_socket, link.is_muted)
                node.id_data.links.remove(link)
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
    if _usd_ignores_unit(request):
        layer = _usd_layer(request.file)
        layer.pseudoRoot.SetInfo("metersPerUnit", world.metres_per_unit(request.scene))
        layer.Export(str(request.file))


def _relink(output: Any, input: Any, is_muted: bool) -> None:
    output.id_data.links.new(output, input).is_muted = is_muted


def _usd_ignores_unit(request: ExportRequest) -> bool:
    """From Blender 4.4 the exporter takes a Blender unit for a metre, and none of its options says otherwise."""
    return bpy.app.version >= (4, 4) and world.metres_per_unit(request.scene) != 1


def _usd_layer(file: Path) -> Any:
    bpy.utils.expose_bundled_modules()
    from pxr import Sdf  # pyright: ignore[reportMissingImports]  # it comes with Blender

    return Sdf.Layer.OpenAsAnonymous(str(file))  # pyright: ignore[reportAttributeAccessIssue]  # it has no stubs


def _read_usd(request: ExportRequest, undo: ExitStack) -> Hierarchy:
    others = ("meshes", "curves", "lights", "materials", "volumes", "shapes", "skeletons", "points")
    options: Any = {f"import_{each}": False for each in others}
    cameras = _imported_cameras(partial(bpy.ops.wm.usd_import, **options), (4, 5), request)
    unit = np.eye(4)
    if _usd_ignores_unit(request):
        layer = _usd_layer(request.file)  # its root does not keep it alive
        unit = from_unit(layer.pseudoRoot.GetInfo("metersPerUnit"), request)
    return _read_cache(request, cameras, unit, undo)


def _read_alembic(request: ExportRequest, undo: ExitStack) -> Hierarchy:
    cameras = _imported_cameras(partial(bpy.ops.wm.alembic_import, as_background_job=False), (5, 2), request)
    return _read_cache(request, cameras, np.eye(4), undo)


def _imported_cameras(
    importer: Callable[..., object], animated_since: tuple[int, int], request: ExportRequest
) -> list[tuple[str, Array]]:
    """Return each camera's pictures on the export's frames, as far as this Blender's importer reads them."""
    if not any(obj.type == "CAMERA" for obj in request.moving):
        return []
    frames = request.frames
    if bpy.app.version < animated_since:
        frames = frames[: int(frames[0] >= 0)]  # it reads only the sample nearest to time 0
    with TemporaryScene(request.scene) as temporary, working_in(temporary.scene):
        temporary.scene.frame_current, before = request.frames[0], set(bpy.data.user_map())
        try:
            importer(filepath=str(request.file), set_frame_range=False)
            return [(obj.name, _pictures(obj.data, frames)) for obj in temporary.scene.objects if obj.type == "CAMERA"]
        finally:
            bpy.data.batch_remove([each for each in bpy.data.user_map() if each not in before])


def _pictures(camera: Any, frames: range) -> Array:
    keyed = {curve.data_path: list(map(curve.evaluate, frames)) for curve in actions.fcurves(camera)}
    paths = "sensor_width", "sensor_height", "shift_x", "shift_y", "lens"
    width, height, x, y, lens = np.array([keyed.get(path, [getattr(camera, path)] * len(frames)) for path in paths])
    side = height if camera.sensor_fit == "VERTICAL" else width
    return np.array([width, height, x * side, y * side]) / lens


def _read_cache(request: ExportRequest, cameras: list[tuple[str, Array]], unit: Array, undo: ExitStack) -> Hierarchy:
    """Read the transforms of Alembic or USD through Transform Cache constraints."""
    before = set(bpy.data.cache_files)
    bpy.ops.cachefile.open(filepath=str(request.file), relative_path=False)
    temporary = undo.enter_context(TemporaryScene(request.scene))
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

    def pictures(frames: Array) -> list[tuple[str, Array]]:
        index = frames.astype(int) - request.frames[0]
        return [(name, each[:, index[index < each.shape[1]]]) for name, each in cameras]

    reader("")  # Blender lists a file's paths only once something depends on it
    temporary.go(0)
    listed = [PurePosixPath(each.path) for each in temporary.evaluated(cache).object_paths]
    # Alembic lists an object's shape in place of its transform.
    paths = sorted({path for each in listed for path in (each, *each.parents) if path.name})
    parents = {path: path.parent for path in paths if path.parent.name}
    return Hierarchy({path: path.name for path in paths}, parents, local, unit, pictures)


ALEMBIC = Exporter(
    "Alembic",
    lambda: bool(bpy.app.build_options.alembic),
    _export_alembic,
    _read_alembic,
    as_rendered=True,
    negative_frames=True,
    holds_bones=False,
    reads_bones=False,
)
USD = Exporter(
    "USD", lambda: bool(bpy.app.build_options.usd), _export_usd, _read_usd, as_rendered=True, reads_bones=False
)
