"""Converts Follow Path constraints, and a path parent, to moves."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Scene

from ...engine.errors import PathpaceError
from ...engine.geometry.arclength import ArcLength
from ...engine.geometry.curves import PiecewiseBezier
from ...engine.keys.merging import LINEAR, POINTS
from ...engine.numerics.arrays import Array, runs, unit
from ...engine.results.result import Report
from ..baking.pipeline import bake_moves
from ..reading.paths import path_probes, read_path
from ..reading.sampling import sample_scene
from ..reading.transforms import NumberProbe, WorldMatrix, in_metres
from ..scene import actions, structs, world
from ..scene.constraints import turning_constraints
from ..scene.dependencies import indirect_curves, is_animated, plainly_parented
from ..scene.nodes import AnyObject, Node
from ..scene.storage import MoveStore
from ..writing import checks
from .progress import add_progress, flat_keys, remove_progress

MAX_COMPARED = 5000  # frames


class Conversion(NamedTuple):
    reports: dict[str, Report]
    frames: Array  # on which the result was compared with what played before
    distances: Array  # metres
    angles: Array  # radians


@dataclass(frozen=True, eq=False)
class FollowSpan:
    """A run of frames on which Blender carries the rider along one path."""

    name: str
    path: AnyObject
    frames: Array
    fractions: Array  # of the path's length, as Blender measures it
    turns: bool
    keys: Array | None  # of the shares, where a user keyed them


def convert_follow_path(rider: Node) -> Conversion:
    checks.check_editable(rider.object)
    obj, scene, store = rider.object, world.scene_of(rider.object), MoveStore.of(rider)
    spans = sorted(_spans(rider, scene), key=lambda span: span.frames[0])
    if not spans:
        message = f"{rider} has no Follow Path constraint or path parent that acts in the scene's frames."
        raise PathpaceError("nothing_to_convert", message)
    frames = np.concatenate([span.frames for span in spans])
    frames = frames[:: -(-len(frames) // MAX_COMPARED)]
    before = _matrices(rider, scene, frames)
    with ExitStack() as undo:
        moves = {}
        for span in spans:
            name = span.name
            while name in moves or name in store.moves:
                name += " again"
            moves[name] = store.stored(_settings(span, rider, scene, undo))
        if _path_parent(rider):
            undo.callback(setattr, obj, "matrix_parent_inverse", obj.matrix_parent_inverse.copy())
            structs.override(obj, "parent", None, undo)
        reports = {name: result.report for name, result in bake_moves(store, moves).items()}
        undo.pop_all()
    after = _matrices(rider, scene, frames)
    old, new = (each[:, :3] / np.linalg.norm(each[:, :3], axis=0) for each in (before, after))
    angles = 2 * np.arcsin(np.minimum(np.linalg.norm(new - old, axis=(0, 1)) / 8**0.5, 1))
    return Conversion(reports, frames, np.linalg.norm(after[:, 3] - before[:, 3], axis=0), angles)


def _spans(rider: Node, scene: Scene) -> Iterator[FollowSpan]:
    start, end = world.frame_range(scene)
    frames = np.arange(np.floor(start), np.ceil(end) + 1)
    if path := _path_parent(rider):
        fractions, keys = _fractions([(Node(path), "data.eval_time", 1 / path.data.path_duration)], scene, frames)
        yield FollowSpan(path.name, path, frames, fractions, path.data.use_path_follow, keys)
    for constraint in rider.struct.constraints:
        if constraint.type != "FOLLOW_PATH" or constraint.mute or constraint.target is None:
            continue
        path, own = constraint.target, Node(rider.object)
        terms = [(own, constraint.path_from_id("offset_factor"), 1.0)]
        if not constraint.use_fixed_location:
            rate = 1 / path.data.path_duration
            terms = [(Node(path), "data.eval_time", rate), (own, constraint.path_from_id("offset"), -rate)]
        for first, last in runs(_values(own, constraint.path_from_id("influence"), scene, frames)[0] >= 0.5):
            active = frames[first : last + 1]
            fractions, keys = _fractions(terms, scene, active)
            yield FollowSpan(constraint.name, path, active, fractions, constraint.use_curve_follow, keys)


def _path_parent(rider: Node) -> AnyObject | None:
    obj = rider.object
    return obj.parent if rider.bone is None and obj.parent_type == "OBJECT" and not plainly_parented(obj) else None


def _fractions(terms: list[tuple[Node, str, float]], scene: Scene, frames: Array) -> tuple[Array, Array | None]:
    """Evaluate a weighted sum of properties on some frames. Return it as keys too, if one F-curve decides it."""
    read = [(*_values(node, path, scene, frames), factor) for node, path, factor in terms]
    fractions = np.sum([values * factor for values, _, factor in read], axis=0)
    changing = [each for each in read if np.ptp(each[0]) > 0]
    match changing:
        case [(values, curve, factor)] if curve and not curve.modifiers and curve.extrapolation == "CONSTANT":
            return fractions, _mapped(actions.read_keys(curve), lambda key: fractions[0] + (key - values[0]) * factor)
    return fractions, None


def _values(node: Node, path: str, scene: Scene, frames: Array) -> tuple[Array, Any]:
    """Return a property's values on some frames, and the F-curve that alone decides it, if one does."""
    owner, own_path = node.object.data if path.startswith("data.") else node.object, path.removeprefix("data.")
    if not is_animated(owner, (own_path,)):
        return np.full(len(frames), owner.path_resolve(own_path)), None
    if next(indirect_curves(owner, (own_path,)), None) is None and (curve := actions.FCurves(owner).find(own_path, 0)):
        return np.array([curve.evaluate(frame) for frame in frames]), curve
    return np.array(sample_scene(scene, [NumberProbe(node, path, animated=True)], frames)[0]), None


def _settings(span: FollowSpan, rider: Node, scene: Scene, undo: ExitStack) -> dict[str, Any]:
    first, last = float(span.frames[0]), float(span.frames[-1])
    path, to_world = read_path(span.path, 0, scene, first), _world_fractions(span.path, scene, first)
    settings: dict[str, Any] = {"path": span.path, "frame_start": first, "frame_end": max(last, first + 0.25)}
    if even := _even_pace(span, path.closed, to_world):
        settings |= even
    else:
        keys = _mapped(span.keys, to_world) if span.keys is not None else _linear_keys(span, to_world)
        settings |= {"profile": "keyed", "progress": add_progress(rider, keys)}
        undo.callback(remove_progress, rider, settings["progress"])
    if not span.turns or turning_constraints(rider):
        return settings | {"aim": "none"}

    # Whichever of its own axes point along the path and upward now, will after.
    tangent = path.tangent(path.location(to_world(span.fractions[:1]) * path.length))[:, 0]
    axes = unit(_matrices(rider, scene, span.frames[:1])[:, :3, 0])
    forward = _nearest_axis((-tangent if settings.get("reverse") else tangent) @ axes)
    up = _nearest_axis(axes[2], without=forward[-1])
    horizon = "transport" if span.path.data.twist_mode == "MINIMUM" else None
    return settings | {"forward_axis": forward, "up_axis": up, "horizon": horizon}


def _even_pace(span: FollowSpan, closed: bool, to_world: Callable[[Array], Array]) -> dict[str, Any] | None:
    """Return the frames and the range of a move at a constant speed, if the span is one."""
    fractions, (first, last) = span.fractions, span.frames[[0, -1]].tolist()
    rate = (fractions[-1] - fractions[0]) / max(last - first, 1)
    miss = np.abs(fractions - fractions[0] - rate * (span.frames - first)).max()
    if rate == 0 or miss >= 1e-5 * max(1, np.abs(fractions).max()):
        return None
    if not closed:  # Follow Path runs on straight past an open end, where a move stops
        on_path = np.sort(first + (np.array([0, 1]) - fractions[0]) / rate).round(3)
        first, last = max(first, on_path[0]), min(last, on_path[1])
    if last <= first:
        return None
    ends = to_world(fractions[0] + rate * (np.array([first, last]) - span.frames[0]))
    low, high = np.sort(ends if closed else ends.clip(0, 1)).round(7)
    pace = {"frame_start": first, "frame_end": last, "reverse": bool(rate < 0) or None}
    if closed:
        return pace | {"start": _percent(low % 1), "end": _percent(high % 1), "laps": float(np.ceil(high - low - 1e-6))}
    return pace | {"start": _percent(low) if low > 0 else None, "end": _percent(high) if high < 1 else None}


def _nearest_axis(direction: Array, without: str = "") -> str:
    """Name the axis, such as "-Z", that is nearest to a direction."""
    parts = {name: part for name, part in zip("XYZ", direction, strict=True) if name != without}
    name = max(parts, key=lambda each: abs(parts[each]))
    return f"-{name}" if parts[name] < 0 else name


def _world_fractions(obj: AnyObject, scene: Scene, frame: float) -> Callable[[Array], Array]:
    """Follow Path measures in the curve's own space, and starts a cyclic Bezier at its last point."""
    (shape,), matrices = sample_scene(scene, path_probes(obj, 0), [frame])
    splines = [
        shape.to_spline(obj.name, matrix).curve for matrix in (np.eye(3, 4), in_metres(matrices, 1, obj.name)[..., 0])
    ]
    own, placed = (ArcLength(PiecewiseBezier(each.breaks, each.points[:, :3], each.weights)) for each in splines)
    spline = shape.splines[0]
    shift = own.break_distances[-2] / own.length - 1 if spline.cyclic and spline.kind == "BEZIER" else 0

    def to_world(fractions: Array) -> Array:
        fractions = np.asarray(fractions, float) + shift
        beyond = np.floor(fractions) if spline.cyclic else fractions - fractions.clip(0, 1)
        return beyond + placed.distance_at(own.parameter_at((fractions - beyond) * own.length)) / placed.length

    return to_world


def _mapped(keys: Array, function: Callable[[Array], Array]) -> Array:
    keys = keys.copy()
    for name in POINTS:
        keys[name][:, 1] = function(keys[name][:, 1].astype(float))
    return keys


def _linear_keys(span: FollowSpan, to_world: Callable[[Array], Array]) -> Array:
    frames, values = span.frames, to_world(span.fractions)
    needed = np.abs(np.diff(values, 2, prepend=np.inf, append=np.inf)) > 1e-7 if len(frames) > 1 else np.array([True])
    keys = flat_keys(frames[needed], values[needed])
    keys["interpolation"] = LINEAR
    return keys


def _matrices(rider: Node, scene: Scene, frames: Array) -> Array:
    (found,) = sample_scene(scene, [WorldMatrix(rider)], frames)
    return in_metres(found, world.metres_per_unit(scene), rider) * np.ones(len(frames))


def _percent(fraction: float) -> str:
    return f"{fraction * 100:.7g}%"
