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
from ...engine.numerics.arrays import Array, runs
from ...engine.results.result import Report
from ..baking.pipeline import bake_moves
from ..reading.paths import path_probes, read_path
from ..reading.sampling import sample_scene
from ..reading.transforms import NumberProbe, WorldMatrix, in_metres
from ..scene import actions, world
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
        raise PathpaceError(
            "nothing_to_convert",
            f"{rider} has no Follow Path constraint or path parent that acts in the scene's frames.",
        )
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
            undo.callback(setattr, obj, "parent", obj.parent)
            obj.parent = None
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
    if (
        len(changing) != 1
        or changing[0][1] is None
        or changing[0][1].modifiers
        or changing[0][1].extrapolation != "CONSTANT"
    ):
        return fractions, None
    values, curve, factor = changing[0]
    return fractions, _mapped(actions.read_keys(curve), lambda value: fractions[0] + (value - values[0]) * factor)


def _values(node: Node, path: str, scene: Scene, frames: Array) -> tuple[Array, Any]:
    """Return a property's values on some frames, and the F-curve that alone decides it, if one does."""
    owner, own_path = (
        (node.object.data, path.removeprefix("data.")) if path.startswith("data.") else (node.object, path)
    )
    if not is_animated(owner, (own_path,)):
        return np.full(len(frames), owner.path_resolve(own_path)), None
    if next(indirect_curves(owner, (own_path,)), None) is None and (curve := actions.FCurves(owner).find(own_path, 0)):
        return np.array([curve.evaluate(frame) for frame in frames]), curve
    return np.array(sample_scene(scene, [NumberProbe(node, path, animated=True)], frames)[0]), None


def _settings(span: FollowSpan, rider: Node, scene: Scene, undo: ExitStack) -> dict[str, Any]:
    first, last = float(span.frames[0]), float(span.frames[-1])
    path = read_path(span.path, 0, scene, first)
    to_world, fractions, frames = _world_fractions(span.path, scene, first), span.fractions, span.frames
    settings: dict[str, Any] = {"path": span.path, "frame_start": first, "frame_end": max(last, first + 0.25)}
    rate = (fractions[-1] - fractions[0]) / max(last - first, 1)
    even = rate != 0 and np.abs(fractions - fractions[0] - rate * (frames - first)).max() < 1e-5 * max(
        1, np.abs(fractions).max()
    )
    if even and not path.closed:
        # Follow Path runs on straight past an open end, where a move stops.
        on_path = np.sort(first + (np.array([0, 1]) - fractions[0]) / rate).round(3)
        first, last = max(first, on_path[0]), min(last, on_path[1])
    if even and last > first:
        ends = to_world(fractions[0] + rate * (np.array([first, last]) - frames[0]))
        low, high = np.sort(ends if path.closed else ends.clip(0, 1)).round(7)
        settings |= {"frame_start": first, "frame_end": last, "reverse": bool(rate < 0) or None}
        if path.closed:
            settings |= {
                "start": _percent(low % 1),
                "end": _percent(high % 1),
                "laps": float(np.ceil(high - low - 1e-6)),
            }
        else:
            settings |= {"start": _percent(low) if low > 0 else None, "end": _percent(high) if high < 1 else None}
    else:
        keys = _linear_keys(frames, to_world(fractions)) if span.keys is None else _mapped(span.keys, to_world)
        settings |= {"profile": "keyed", "progress": add_progress(rider, keys)}
        undo.callback(remove_progress, rider, settings["progress"])
    if not span.turns or turning_constraints(rider):
        return settings | {"aim": "none"}

    # Whichever of its own axes point along the path and upward now, will after.
    along = path.tangent(path.location(to_world(fractions[:1]) * path.length))[:, 0] * (
        -1 if settings.get("reverse") else 1
    )
    axes = _matrices(rider, scene, frames[:1])[:, :3, 0]
    axes /= np.linalg.norm(axes, axis=0)
    forward = int(np.abs(along @ axes).argmax())
    up = int(np.where(np.arange(3) == forward, -1, np.abs(axes[2])).argmax())
    names = [
        ("-" if sign < 0 else "") + "XYZ"[axis]
        for axis, sign in ((forward, along @ axes[:, forward]), (up, axes[2, up]))
    ]
    horizon = "transport" if span.path.data.twist_mode == "MINIMUM" else None
    return settings | {"forward_axis": names[0], "up_axis": names[1], "horizon": horizon}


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


def _linear_keys(frames: Array, values: Array) -> Array:
    needed = np.abs(np.diff(values, 2, prepend=np.inf, append=np.inf)) > 1e-7 if len(frames) > 1 else np.array([True])
    keys = flat_keys(frames[needed], values[needed])
    keys["interpolation"] = LINEAR
    return keys


def _matrices(rider: Node, scene: Scene, frames: Array) -> Array:
    (found,) = sample_scene(scene, [WorldMatrix(rider)], frames)
    return in_metres(found, world.metres_per_unit(scene), rider) * np.ones(len(frames))


def _percent(fraction: float) -> str:
    return f"{fraction * 100:.7g}%"
