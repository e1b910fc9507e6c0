"""Reads an object as a path: which of its splines, in which shape, and where in the world."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from ...engine.bounds import MAX_SHAPE_POINTS, check_control_points
from ...engine.errors import Notice, PathpaceError, listing
from ...engine.geometry.path import Path, Spot, measured
from ...engine.geometry.sampled_basis import SpanBasis
from ...engine.geometry.splines import Spline, joined
from ...engine.inputs import Deformation
from ...engine.numerics.arrays import ROUNDING, Array
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Settings
from ..scene import world
from ..scene.dependencies import Aspect, Source, animation_curves, shown_modifiers, sources
from ..scene.nodes import AnyObject, Node
from . import sharing
from .context import MoveContext
from .control_points import (
    CUSTOM_KNOTS,
    ControlPoints,
    Splines,
    curves_splines,
    legacy_splines,
    mesh_splines,
)
from .custom_knots import custom_bases
from .eval_scenes import EvalScene
from .modifiers import attach_modified, copy_of, vertices
from .recordings import recording_of
from .roles import Fields, FirstFrame, Input, Role, TimedMove
from .sampling import (
    SPOT_CHECKS,
    Probe,
    can_ever_change,
    eval_scene_for,
    may_change,
    nearly_equal,
    sample_scene,
    spot_checks,
)
from .transforms import WorldMatrix, in_metres

PATH_TYPES = ("CURVE", "CURVES", "MESH")
SINGULAR = 1e-9  # a matrix with a smaller determinant, relative to its size, is not inverted
RIGID_ROUNDING = 4e-6  # by which 32-bit rounding may seem to stretch a path that only moves and turns


@dataclass(frozen=True, eq=False)
class SplineSet:
    """The chosen splines of an object on one frame, by their numbers."""

    splines: dict[int, ControlPoints]
    is_final: bool = False  # whether they are the result of all its modifiers

    @property
    def identity(self) -> bytes:
        return b"".join(spline.identity for spline in self.splines.values())

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, SplineSet) and self.identity == other.identity)

    def to_spline(self, name: str, matrix: Array) -> Spline:
        usable = {number: spline for number, spline in self.splines.items() if len(spline.points) > 1} or self.splines
        parts = [spline.to_spline(f'Spline {number} of "{name}"').placed(matrix) for number, spline in usable.items()]
        return parts[0] if len(parts) == 1 else joined(parts, name)


class ShapeProbe(Probe):
    """Reads the control points of a path. Frames on which they are unchanged give the same object."""

    def __init__(self, obj: AnyObject, spline: int | str) -> None:
        if obj.type not in PATH_TYPES:
            raise _not_a_curve(obj, f"is {'an' if obj.type[0] in 'AE' else 'a'} {obj.type.lower()} object")
        self._obj, self._spline, self.roots = obj, spline, [Source(Node(obj), Aspect.SHAPE)]
        self._modifiers, data = shown_modifiers(obj), obj.data
        self.static = not (self._modifiers or getattr(data, "shape_keys", None) or has_keyed_points(data))
        self.shared_as = ShapeProbe, obj, spline
        self._bases: dict[tuple[Any, ...], dict[int, SpanBasis | None]] = {}

    def read_static(self) -> SplineSet:
        return sharing.reading(self, self._own_shape, lambda _: self.roots)

    def _own_shape(self) -> SplineSet:
        if self._obj.mode == "EDIT" and self._obj.type != "CURVE":
            self._obj.update_from_editmode()
        return SplineSet(self._with_knots(self._chosen(own_splines(self._obj)), self._obj.data))

    def attach(self, eval_scene: EvalScene) -> Callable[[], SplineSet]:
        obj = self._obj
        if obj.mode == "EDIT":
            # Blender leaves hooks out in Edit Mode, but not for a copy.
            obj = copy_of(obj, eval_scene)
        reader, last, points = eval_scene.want_shape(obj), None, 0
        read_modified = attach_modified(obj, eval_scene)

        def read() -> SplineSet:
            nonlocal last, points
            splines, is_final = self._evaluated(eval_scene, obj, reader)
            if not is_final and (modified := read_modified(splines)):
                splines, is_final = modified, True
            made = eval_scene.evaluated(reader).data
            shape = SplineSet(self._with_knots(self._chosen(splines), made if is_final else obj.data), is_final)
            if last is None or shape != last:
                last, points = shape, points + sum(len(each.points) for each in shape.splines.values())
            if points > MAX_SHAPE_POINTS:
                raise PathpaceError(
                    "too_large", f'"{self._obj.name}" deforms with too many points for so many frames. Simplify it.'
                )
            return last

        return read

    def agree(self, one: SplineSet, other: SplineSet) -> bool:
        return one == other

    def _evaluated(self, eval_scene: EvalScene, obj: AnyObject, reader: AnyObject) -> tuple[Splines | None, bool]:
        """Return the evaluated splines, and whether they are the result of all modifiers."""
        evaluated, name = eval_scene.evaluated(obj), self._obj.name
        has_curves = obj.type == "CURVES" or any(each.type == "NODES" for each in self._modifiers)
        if has_curves and (made := curves_splines(eval_scene.evaluated(reader).data, name)):
            return made, True
        if obj.type == "CURVE":
            return legacy_splines(evaluated.to_curve(eval_scene.depsgraph, apply_modifiers=True), name, obj.data), False
        made = mesh_splines(evaluated.data, name) if obj.type == "MESH" else None
        return (made, True) if made else (own_splines(obj), False)

    def _with_knots(self, splines: dict[int, ControlPoints], data: Any) -> dict[int, ControlPoints]:
        """Add the basis of each NURBS that has custom knots. A legacy curve does not say which those are."""
        hidden = isinstance(data, bpy.types.Curve) and bpy.app.version >= (4, 5)
        sizes = {
            number: len(each.points)
            for number, each in splines.items()
            if each.kind == "NURBS" and (hidden or each.knots == CUSTOM_KNOTS)
        }
        if not sizes:
            return splines
        if (key := tuple(sizes.items())) not in self._bases:
            self._bases[key] = custom_bases(self._obj, data, sizes)
        return splines | {
            number: replace(splines[number], knots=CUSTOM_KNOTS, basis=basis)
            for number, basis in self._bases[key].items()
        }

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


class PathRole(Role):
    """The curve that the rider travels along."""

    reads_first_frame = True

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        if move.settings.path is None:
            raise PathpaceError(
                "missing_setting", f"{move.rider} has no path to travel along. Choose a curve, or add views."
            )
        if not references:
            return []
        path = move.store.resolver.node(references[0], self.name)
        key = self, path, references[0], move.settings.spline, path == move.rider
        return sharing.reading(key, partial(super().inputs, move, references), lambda inputs: inputs[0].sources)

    def probes(self, move: MoveContext, node: Node) -> list[Probe]:
        return path_probes(node.object, move.settings.spline)

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        if not found:
            return {}
        ((path, (shape, matrix)),) = found
        settings, obj, recording = move.settings, path.node.object, None
        if settings.profile.is_recorded or settings.aim.is_recorded:
            placement = in_metres([matrix], move.metres_per_unit, path.node)[..., 0]
            recording = recording_of(move, list(shape.splines.values()), placement)
        if recording and np.ptp(points := recording.points, axis=0).max() <= 4 * ROUNDING * np.abs(points).max():
            return {"path": Spot(obj.name, points[:1].T, len(points)), "recording": recording}
        return {"path": _measured_path(obj, shape, [matrix], move.scene), "recording": recording}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        for each in inputs:
            if not (path := each.node.object).modifiers:
                continue
            asked, frames = (path, move.settings.spline, move.scene), (timed.first, timed.last)
            key, read = (asked, can_ever_change(each.sources) and frames), partial(_ignored_modifiers, *asked, *frames)
            if ignored := sharing.reading(key, read, lambda _, of=each: of.sources):
                message = (
                    f'The effect of {listing(ignored)} on "{path.name}" leaves faces, branches or nothing, which is no '
                    "path. The move follows the path without it."
                )
                return {"notices": [Notice("modifier_ignored", message)]}
        return {}


def has_keyed_points(data: Any) -> bool:
    """Tell whether an element of a curve or mesh is animated, and not just a setting such as Evaluation Time."""
    return any("[" in curve.data_path for curve in animation_curves(data, ("",)))


def own_splines(obj: AnyObject) -> Splines | None:
    """Return an object's splines without its modifiers or animation."""
    return {"CURVE": legacy_splines, "CURVES": curves_splines, "MESH": mesh_splines}[obj.type](obj.data, obj.name)


def path_probes(obj: AnyObject, spline: int | str) -> list[Probe]:
    return [ShapeProbe(obj, spline), WorldMatrix(Node(obj))]


def read_path(obj: AnyObject, spline: int | str, scene: Scene, frame: float) -> Path:
    (shape,), matrices = sample_scene(scene, path_probes(obj, spline), [frame])
    return _measured_path(obj, shape, matrices, scene)


def _measured_path(obj: AnyObject, shape: SplineSet, matrices: Sequence[Any], scene: Scene) -> Path:
    """Measure a path from what `path_probes` read on one frame."""
    matrix = in_metres(matrices, world.metres_per_unit(scene), Node(obj))[..., 0]
    name = obj.name
    content = name, matrix.tobytes(), *(spline.identity for spline in shape.splines.values())
    return measured(content, lambda: Path(shape.to_spline(name, matrix), name))


def path_motion(
    name: str,
    shapes: Sequence[SplineSet],
    matrices: Array,
    grid: SampleGrid,
    settings: Settings,
    ground_moves: bool = False,
) -> Track | Deformation | None:
    """Describe how a path moves, from what `path_probes` read."""
    keeps_size = settings.wheelbase or settings.look_ahead or settings.bank  # even a uniform scale changes those
    keeps_size = keeps_size or settings.corner_radius or settings.path_smoothing
    deforms = any(shape != shapes[0] for shape in shapes)
    stacked = np.moveaxis(matrices, -1, 0)
    if not deforms and (stacked == stacked[0]).all():
        return None
    # A path is laid again wherever it goes on a still ground. On one that moves, `follow_ground` sets its height.
    if (
        not (deforms or (settings.ground and not ground_moves))
        and abs(np.linalg.det(stacked[0, :, :3])) > SINGULAR * np.abs(stacked[0, :, :3]).max() ** 3
    ):
        carrier = stacked @ np.linalg.inv(np.vstack([stacked[0], [0, 0, 0, 1]]))
        metric = carrier[:, :, :3].swapaxes(1, 2) @ carrier[:, :, :3]
        size = np.ones((len(metric), 1, 1)) if keeps_size else metric[:, :1, :1]
        if (np.abs(metric - size * np.eye(3)) < RIGID_ROUNDING * size).all() and (
            np.linalg.det(carrier[:, :, :3]) > 0
        ).all():
            return grid.track(np.moveaxis(carrier, 0, -1))
    return Deformation(grid, placed_splines(name, shapes, matrices), matrices)


def placed_splines(name: str, shapes: Sequence[SplineSet], matrices: Array) -> list[Spline]:
    """Return the path in the world on each frame. Frames on which it is unchanged share one object."""
    stacked, splines, before = np.moveaxis(matrices, -1, 0), list[Spline](), None
    for index in range(max(len(shapes), len(stacked))):
        shape, matrix = shapes[min(index, len(shapes) - 1)], stacked[min(index, len(stacked) - 1)]
        splines.append(splines[-1] if before == (shape, matrix.tobytes()) else shape.to_spline(name, matrix))
        before = shape, matrix.tobytes()
    return splines


def _not_a_curve(obj: AnyObject, fault: str) -> PathpaceError:
    return PathpaceError(
        "not_a_curve", f'"{obj.name}" {fault}, not a path. Use a curve, or a mesh that is one chain of edges.'
    )


def _ignored_modifiers(path: AnyObject, spline: int | str, scene: Scene, first: float, last: float) -> list[str]:
    """Find the modifiers that change what Blender shows but not the control points, by removing each from a copy."""
    names = [each.name for each in shown_modifiers(path)]
    if not names:
        return []
    found = sources([Source(Node(path), Aspect.SHAPE)])
    frames = np.append(np.arange(first, last), last) if may_change(found, first, last) else np.array([first])
    with eval_scene_for(scene, found) as eval_scene:
        read_shape = ShapeProbe(path, spline).attach(eval_scene)
        eval_scene.go(first)
        if read_shape().is_final:
            return []
        if path.type != "CURVE":
            return names  # they leave no path, so it is read without any of them
        read_whole = _attach_copy(path, None, spline, eval_scene)
        readers, ignored = {name: _attach_copy(path, name, spline, eval_scene) for name in names}, set()
        for frame in frames[spot_checks(frames, found, SPOT_CHECKS)].tolist():
            eval_scene.go(frame)
            shape, shown = read_whole()
            for name, read in readers.items():
                shape_without, shown_without = read()
                if shape == shape_without and not nearly_equal(shown, shown_without):
                    ignored.add(name)
    return [name for name in names if name in ignored]


def _attach_copy(
    path: AnyObject, without: str | None, spline: int | str, eval_scene: EvalScene
) -> Callable[[], tuple[SplineSet, Array]]:
    """Return a function that reads a copy's control points, and the vertices that Blender shows of it."""
    copy = copy_of(path, eval_scene)
    if without is not None:
        copy.modifiers.remove(copy.modifiers[without])
    read_shape = ShapeProbe(copy, spline).attach(eval_scene)

    def read() -> tuple[SplineSet, Array]:
        return read_shape(), vertices(eval_scene.evaluated(copy).to_mesh())

    return read
