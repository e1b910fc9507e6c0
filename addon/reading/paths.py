"""An object as a path: which of its splines, in which shape, and where in the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from ...engine.bounds import MAX_SHAPE_POINTS, check_control_points
from ...engine.errors import Notice, PathpaceError, listing
from ...engine.geometry.path import Path
from ...engine.geometry.splines import Spline, joined
from ...engine.inputs import Deformation
from ...engine.numerics.arrays import Array
from ...engine.numerics.tracks import SampleGrid, Track
from ..scene import world
from ..scene.dependencies import Source, is_animated
from ..scene.nodes import AnyObject, Node
from .sampling import EvalScene, Probe, sample_scene
from .splines import CUSTOM_KNOTS, ControlPoints, Splines, attribute, curves_splines, legacy_splines, mesh_splines
from .transforms import WorldMatrix, in_metres

PATH_TYPES = ("CURVE", "CURVES", "MESH")
DEFORMERS = {"HOOK", "ARMATURE", "CAST", "CURVE", "LATTICE", "MESH_DEFORM", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH"}
DEFORMERS |= {"WARP", "WAVE", "SOFT_BODY", "MESH_CACHE"}
ON_CONTROL_POINTS = {"HOOK", "SOFT_BODY", "MESH_DEFORM"}


@dataclass(frozen=True, eq=False)
class SplineSet:
    """The chosen splines of an object at one moment, by their numbers."""

    splines: dict[int, ControlPoints]
    unread: tuple[str, ...] = ()  # modifiers whose effect it lacks

    @property
    def identity(self) -> bytes:
        return b"".join(spline.identity for spline in self.splines.values())

    def to_spline(self, name: str, matrix: Array) -> Spline:
        usable = {number: spline for number, spline in self.splines.items() if len(spline.points) > 1} or self.splines
        parts = [spline.to_spline(f'Spline {number} of "{name}"').placed(matrix) for number, spline in usable.items()]
        return parts[0] if len(parts) == 1 else joined(parts, name)


class ShapeProbe(Probe):
    def __init__(self, obj: AnyObject, spline: int | str) -> None:
        if obj.type not in PATH_TYPES:
            raise _not_a_curve(obj, f"is {'an' if obj.type[0] in 'AE' else 'a'} {obj.type.lower()} object")
        self._obj, self._spline, self.roots = obj, spline, [Source(Node(obj), shape=True)]
        self._modifiers = [each for each in obj.modifiers if each.show_viewport]
        data = obj.data
        self.plain = not (self._modifiers or getattr(data, "shape_keys", None) or is_animated(data, ("splines",)))
        if obj.mode == "EDIT" and not (self.plain and obj.type == "CURVE"):
            obj.update_from_editmode()
        self._last: SplineSet | None = None
        self._points = 0

    def set_up(self, eval_scene: EvalScene) -> None:
        if self._obj.mode == "EDIT":
            # Blender leaves hooks out in Edit Mode, but not for a copy.
            data = eval_scene.temporary(self._obj.data.copy())
            self._obj = eval_scene.link(self._obj.copy())
            self._obj.data = data
        self._reader = eval_scene.want_shape(self._obj)

    def read(self, eval_scene: EvalScene | None) -> SplineSet:
        splines, unread = (own_splines(self._obj), []) if eval_scene is None else self._evaluated(eval_scene)
        outline = SplineSet(self._chosen(splines), tuple(each.name for each in unread))
        if self._last is None or outline.identity != self._last.identity:
            self._last = outline
            self._points += sum(len(spline.points) for spline in outline.splines.values())
        if self._points > MAX_SHAPE_POINTS:
            raise PathpaceError(
                "too_large", f'"{self._obj.name}" deforms with too many points for so many frames. Simplify it.'
            )
        return self._last

    def count(self, scene: Scene) -> int:
        """How many splines there are to choose from."""
        self._spline = "all"
        return len(sample_scene(scene, [self], [world.current_frame(scene)])[0][0].splines)

    def _evaluated(self, eval_scene: EvalScene) -> tuple[Splines | None, list[Any]]:
        obj, evaluated = self._obj, eval_scene.evaluated(self._obj)
        has_curves = obj.type == "CURVES" or any(each.type == "NODES" for each in self._modifiers)
        if has_curves and (made := curves_splines(eval_scene.evaluated(self._reader).data, obj.name)):
            return made, []
        if obj.type == "CURVE":
            return legacy_splines(
                evaluated.to_curve(eval_scene.depsgraph, apply_modifiers=True), obj.name
            ), self._unread()
        made = mesh_splines(evaluated.data, obj.name) if obj.type == "MESH" else None
        return (made, []) if made else (own_splines(obj), self._modifiers)

    def _unread(self) -> list[Any]:
        """Blender gives a curve's control points under its deformers, up to the last that works on them."""
        read = -1
        for index, modifier in enumerate(self._modifiers):
            if modifier.type not in DEFORMERS and bpy.app.version < (5, 2):
                break
            if modifier.type in ON_CONTROL_POINTS or (modifier.type in DEFORMERS and modifier.use_apply_on_spline):
                read = index
        return [each for index, each in enumerate(self._modifiers) if index > read or each.type not in DEFORMERS]

    def _chosen(self, splines: Splines | None) -> dict[int, ControlPoints]:
        name = self._obj.name
        if splines is None:
            raise _not_a_curve(self._obj, "is a mesh with faces or branches")
        if not splines:
            raise PathpaceError("empty_path", f'"{name}" is empty: it has no spline to travel along. Draw one in it.')
        if isinstance(self._spline, str):
            chosen = {number: read() for number, read in enumerate(splines)}
            check_control_points(sum(len(each.points) for each in chosen.values()), name)
            return chosen
        if self._spline >= len(splines):
            choice = "Use 0" if len(splines) == 1 else f'Use 0 to {len(splines) - 1}, or "all"'
            raise PathpaceError("no_such_spline", f'"{name}" has no spline {self._spline}. {choice}.')
        return {self._spline: splines[self._spline]()}


def own_splines(obj: AnyObject) -> Splines | None:
    """Without modifiers or animation."""
    return {"CURVE": legacy_splines, "CURVES": curves_splines, "MESH": mesh_splines}[obj.type](obj.data, obj.name)


def path_probes(obj: AnyObject, spline: int | str) -> list[Probe]:
    return [ShapeProbe(obj, spline), WorldMatrix(Node(obj))]


def read_path(obj: AnyObject, spline: int | str, scene: Scene, frame: float) -> tuple[Path, list[Notice]]:
    (outline,), matrices = sample_scene(scene, path_probes(obj, spline), [frame])
    matrix = in_metres(matrices, world.metres_per_unit(scene), Node(obj))[..., 0]
    path = Path(_with_custom_knots(outline, obj, scene).to_spline(obj.name, matrix), obj.name)
    if not outline.unread:
        return path, []
    message = (
        f'The effect of {listing(outline.unread)} on "{obj.name}" cannot be read, so the move follows the path '
        "without it. Apply the modifier, or turn on its Apply on Spline where it has one."
    )
    return path, [Notice("modifier_ignored", message)]


def path_motion(
    name: str, outlines: Sequence[SplineSet], matrices: Array, grid: SampleGrid, keeps_size: bool
) -> Track | Deformation | None:
    """From what `path_probes` read. With `keeps_size`, even a uniform scale counts as a change of shape."""
    deforms = any(outline is not outlines[0] for outline in outlines)
    stacked = np.moveaxis(matrices, -1, 0)
    if not deforms and (stacked == stacked[0]).all():
        return None
    if not deforms and abs(np.linalg.det(stacked[0, :, :3])) > 1e-9 * np.abs(stacked[0, :, :3]).max() ** 3:
        carrier = stacked @ np.linalg.inv(np.vstack([stacked[0], [0, 0, 0, 1]]))
        metric = carrier[:, :, :3].swapaxes(1, 2) @ carrier[:, :, :3]
        size = np.ones((len(metric), 1, 1)) if keeps_size else metric[:, :1, :1]
        if (np.abs(metric - size * np.eye(3)) < 4e-6 * size).all() and (np.linalg.det(carrier[:, :, :3]) > 0).all():
            return grid.track(np.moveaxis(carrier, 0, -1))
    engine_splines: list[Spline] = []
    before = None
    for index in range(max(len(outlines), len(stacked))):
        outline, matrix = outlines[min(index, len(outlines) - 1)], stacked[min(index, len(stacked) - 1)]
        engine_splines.append(
            engine_splines[-1] if before == (outline, matrix.tobytes()) else outline.to_spline(name, matrix)
        )
        before = outline, matrix.tobytes()
    return Deformation(grid, engine_splines)


def _with_custom_knots(outline: SplineSet, obj: AnyObject, scene: Scene) -> SplineSet:
    """A legacy curve's flags do not tell of custom knots, but its evaluated geometry does, if that is still curves."""
    has_nurbs = any(spline.kind == "NURBS" for spline in outline.splines.values())
    if obj.type != "CURVE" or not has_nurbs or bpy.app.version < (4, 5):
        return outline
    if not outline.unread and any(each.type == "NODES" and each.show_viewport for each in obj.modifiers):
        return outline  # it was read from the evaluated geometry
    with EvalScene(scene, in_place=False) as eval_scene:
        bare = eval_scene.temporary(obj.data.copy())
        bare.animation_data_clear()
        bare.dimensions, bare.bevel_mode, bare.bevel_depth, bare.extrude = "3D", "ROUND", 0, 0
        holder = eval_scene.add(bare)
        eval_scene.go(0)
        geometry = eval_scene.evaluated(holder).evaluated_geometry()
        modes = (
            [] if geometry.curves is None else attribute(geometry.curves, "knots_mode", len(geometry.curves.curves), 0)
        )
    splines = {
        number: replace(spline, knots=CUSTOM_KNOTS) if number < len(modes) and modes[number] == CUSTOM_KNOTS else spline
        for number, spline in outline.splines.items()
    }
    return replace(outline, splines=splines)


def _not_a_curve(obj: AnyObject, fault: str) -> PathpaceError:
    return PathpaceError(
        "not_a_curve", f'"{obj.name}" {fault}, not a path. Use a curve, or a mesh that is one chain of edges.'
    )
