"""An object as a path: which of its splines, in which shape, and where in the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from ...engine.arrays import Array
from ...engine.bounds import MOST_SHAPE_POINTS, check_control_points
from ...engine.errors import Notice, PathpaceError, listing
from ...engine.geometry.path import Path
from ...engine.geometry.strands import Strand, joined
from ...engine.shot import Deformation
from ...engine.tracks import Readings, Track
from . import world
from .dependencies import Source, is_animated
from .nodes import AnyObject, Node
from .splines import CUSTOM_KNOTS, ControlPoints, Splines, attribute, curves_splines, legacy_splines, mesh_splines
from .stage import Probe, Stage, observe
from .transforms import WorldMatrix, in_metres

PATH_TYPES = ("CURVE", "CURVES", "MESH")
DEFORMERS = {"HOOK", "ARMATURE", "CAST", "CURVE", "LATTICE", "MESH_DEFORM", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH"}
DEFORMERS |= {"WARP", "WAVE", "SOFT_BODY", "MESH_CACHE"}
ON_CONTROL_POINTS = {"HOOK", "SOFT_BODY", "MESH_DEFORM"}


@dataclass(frozen=True, eq=False)
class Outline:
    """The chosen splines of an object at one moment, by their numbers."""

    splines: dict[int, ControlPoints]
    unread: tuple[str, ...] = ()  # modifiers whose effect it lacks

    @property
    def identity(self) -> bytes:
        return b"".join(spline.identity for spline in self.splines.values())

    def strand(self, name: str, matrix: Array) -> Strand:
        usable = {number: spline for number, spline in self.splines.items() if len(spline.points) > 1} or self.splines
        parts = [spline.strand(f'Spline {number} of "{name}"').placed(matrix) for number, spline in usable.items()]
        return parts[0] if len(parts) == 1 else joined(parts, name)


class Shape(Probe):
    def __init__(self, thing: AnyObject, spline: int | str) -> None:
        if thing.type not in PATH_TYPES:
            raise _not_a_curve(thing, f"is {'an' if thing.type[0] in 'AE' else 'a'} {thing.type.lower()} object")
        self._thing, self._spline, self.roots = thing, spline, [Source(Node(thing), shape=True)]
        self._modifiers = [each for each in thing.modifiers if each.show_viewport]
        data = thing.data
        self.plain = not (self._modifiers or getattr(data, "shape_keys", None) or is_animated(data, ("splines",)))
        if thing.mode == "EDIT" and not (self.plain and thing.type == "CURVE"):
            thing.update_from_editmode()
        self._last: Outline | None = None
        self._points = 0

    def set_up(self, stage: Stage) -> None:
        if self._thing.mode == "EDIT":
            # Blender leaves hooks out in Edit Mode, but not for a copy.
            data = stage.temporary(self._thing.data.copy())
            self._thing = stage.link(self._thing.copy())
            self._thing.data = data
        self._reader = stage.want_shape(self._thing)

    def read(self, stage: Stage | None) -> Outline:
        splines, unread = (own_splines(self._thing), []) if stage is None else self._evaluated(stage)
        outline = Outline(self._chosen(splines), tuple(each.name for each in unread))
        if self._last is None or outline.identity != self._last.identity:
            self._last = outline
            self._points += sum(len(spline.points) for spline in outline.splines.values())
        if self._points > MOST_SHAPE_POINTS:
            raise PathpaceError(
                "too_large", f'"{self._thing.name}" deforms with too many points for so many frames. Simplify it.'
            )
        return self._last

    def count(self, scene: Scene) -> int:
        """How many splines there are to choose from."""
        self._spline = "all"
        return len(observe(scene, [self], [world.current_frame(scene)])[0][0].splines)

    def _evaluated(self, stage: Stage) -> tuple[Splines | None, list[Any]]:
        thing, evaluated = self._thing, stage.evaluated(self._thing)
        has_curves = thing.type == "CURVES" or any(each.type == "NODES" for each in self._modifiers)
        if has_curves and (made := curves_splines(stage.evaluated(self._reader).data, thing.name)):
            return made, []
        if thing.type == "CURVE":
            return legacy_splines(evaluated.to_curve(stage.depsgraph, apply_modifiers=True), thing.name), self._unread()
        made = mesh_splines(evaluated.data, thing.name) if thing.type == "MESH" else None
        return (made, []) if made else (own_splines(thing), self._modifiers)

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
        name = self._thing.name
        if splines is None:
            raise _not_a_curve(self._thing, "is a mesh with faces or branches")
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


def own_splines(thing: AnyObject) -> Splines | None:
    """Without modifiers or animation."""
    return {"CURVE": legacy_splines, "CURVES": curves_splines, "MESH": mesh_splines}[thing.type](thing.data, thing.name)


def path_probes(thing: AnyObject, spline: int | str) -> list[Probe]:
    return [Shape(thing, spline), WorldMatrix(Node(thing))]


def read_path(thing: AnyObject, spline: int | str, scene: Scene, frame: float) -> tuple[Path, list[Notice]]:
    (outline,), matrices = observe(scene, path_probes(thing, spline), [frame])
    matrix = in_metres(matrices, world.metres_per_unit(scene), Node(thing))[..., 0]
    path = Path(_with_custom_knots(outline, thing, scene).strand(thing.name, matrix), thing.name)
    if not outline.unread:
        return path, []
    message = (
        f'The effect of {listing(outline.unread)} on "{thing.name}" cannot be read, so the move follows the path '
        "without it. Apply the modifier, or turn on its Apply on Spline where it has one."
    )
    return path, [Notice("modifier_ignored", message)]


def path_motion(
    name: str, outlines: Sequence[Outline], matrices: Array, readings: Readings, keeps_size: bool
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
            return readings.track(np.moveaxis(carrier, 0, -1))
    strands: list[Strand] = []
    before = None
    for index in range(max(len(outlines), len(stacked))):
        outline, matrix = outlines[min(index, len(outlines) - 1)], stacked[min(index, len(stacked) - 1)]
        strands.append(strands[-1] if before == (outline, matrix.tobytes()) else outline.strand(name, matrix))
        before = outline, matrix.tobytes()
    return Deformation(readings, strands)


def _with_custom_knots(outline: Outline, thing: AnyObject, scene: Scene) -> Outline:
    """A legacy curve's flags do not tell of custom knots, but its evaluated geometry does, if that is still curves."""
    has_nurbs = any(spline.kind == "NURBS" for spline in outline.splines.values())
    if thing.type != "CURVE" or not has_nurbs or bpy.app.version < (4, 5):
        return outline
    if not outline.unread and any(each.type == "NODES" and each.show_viewport for each in thing.modifiers):
        return outline  # it was read from the evaluated geometry
    with Stage(scene, in_place=False) as stage:
        bare = stage.temporary(thing.data.copy())
        bare.animation_data_clear()
        bare.dimensions, bare.bevel_mode, bare.bevel_depth, bare.extrude = "3D", "ROUND", 0, 0
        holder = stage.add(bare)
        stage.go(0)
        geometry = stage.evaluated(holder).evaluated_geometry()
        modes = (
            [] if geometry.curves is None else attribute(geometry.curves, "knots_mode", len(geometry.curves.curves), 0)
        )
    splines = {
        number: replace(spline, knots=CUSTOM_KNOTS) if number < len(modes) and modes[number] == CUSTOM_KNOTS else spline
        for number, spline in outline.splines.items()
    }
    return replace(outline, splines=splines)


def _not_a_curve(thing: AnyObject, fault: str) -> PathpaceError:
    return PathpaceError(
        "not_a_curve", f'"{thing.name}" {fault}, not a path. Use a curve, or a mesh that is one chain of edges.'
    )
