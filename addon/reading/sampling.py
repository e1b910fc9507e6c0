"""Reads values on other frames: by a shortcut where that is known or seen to be exact, or else by playing the scene."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np
from bpy.types import Constraint, FCurve, Scene

from ...engine.numerics.arrays import Array
from ..scene import actions
from ..scene.dependencies import (
    TRANSFORM_PATHS,
    Aspect,
    Source,
    animation_curves,
    drivers,
    indirect_curves,
    is_animated,
    is_simulated,
    plainly_parented,
    sources,
)
from ..scene.nodes import Node
from .eval_scenes import EvalScene, TemporaryScene, UserScene, has_frame_handlers

SPOT_CHECKS = 8
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Probe(ABC):
    """One value to read on some frames."""

    roots: Sequence[Source]  # what the value comes from
    static = False  # whether `read_static` gives it for all frames

    def read_static(self) -> Any:
        raise NotImplementedError

    def read_directly(self, frames: Any) -> list[Any] | None:
        """Return what `sample_scene` does, or None if that needs a scene to be evaluated."""
        return [self.read_static()] if self.static else None

    @abstractmethod
    def attach(self, eval_scene: EvalScene) -> Callable[[], Any]:
        """Make a scene evaluate what this probe needs. Return a function that reads the value on its current frame."""

    def agree(self, one: Any, other: Any) -> bool:
        """Tell whether two values are the same but for 32-bit rounding."""
        return nearly_equal(np.array(one), np.array(other))


def sample_scene(scene: Scene, probes: Sequence[Probe], frames: Any) -> list[list[Any]]:
    """Return each probe's value on every frame, or only on the first if it does not change."""
    values = {probe: probe.read_directly(frames) or [] for probe in probes}
    handlers = has_frame_handlers()
    found = {probe: sources(probe.roots) for probe in probes if handlers or not values[probe]}
    doubtful = [probe for probe in found if handlers or not is_read_exactly(found[probe])]
    played = [probe for probe in doubtful if len(frames) <= SPOT_CHECKS or needs_user_scene(found[probe])]

    if quick := [probe for probe in found if not values[probe] and probe not in played]:
        moving = [probe for probe in quick if len(frames) > 1 and may_change(found[probe], frames[0], frames[-1])]
        with TemporaryScene(scene, [source for probe in quick for source in found[probe]]) as temporary:
            values |= _read({probe: probe.attach(temporary) for probe in quick}, temporary, frames, moving)
    if doubtful:
        needed = [source for probe in doubtful for source in found[probe]]
        with UserScene(scene, needed) as users:
            readers = {probe: probe.attach(users) for probe in doubtful}
            unchecked = {probe: read for probe, read in readers.items() if probe not in played}
            spots = spot_checks(np.asarray(frames, float), needed, SPOT_CHECKS)
            if handlers:  # a script may act on whole frames only
                spots = np.union1d(spots, np.searchsorted(frames, np.floor(np.take(frames, spots))))
            for probe, seen in _read(unchecked, users, np.take(frames, spots), unchecked).items():
                expected = (values[probe][min(index, len(values[probe]) - 1)] for index in spots)
                played += [] if all(map(probe.agree, seen, expected)) else [probe]
            values |= _read({probe: readers[probe] for probe in played}, users, frames, played)
    return [values[probe] for probe in probes]


def eval_scene_for(scene: Scene, found: Sequence[Source]) -> EvalScene:
    return UserScene(scene, found) if needs_user_scene(found) else TemporaryScene(scene, found)


def spot_checks(frames: Array, found: Iterable[Source], count: int) -> Array:
    """Choose the indices of a few of these frames: the ends, some between, and where a constraint is keyed.

    Those between are unevenly spaced, so that no periodic motion can hide from them.
    """
    spread = np.append([0, 1], np.arange(1, count - 1) * GOLDEN_RATIO % 1)
    constraints = {(each.id_data, each.path_from_id()) for source in found for each in _constraints(source)}
    keyed = [actions.read_frames(curve) for block, path in constraints for curve in animation_curves(block, (path,))]
    switches = np.unique(np.searchsorted(frames, np.concatenate([[], *keyed])))
    switches = switches[switches < len(frames)]
    return np.union1d(np.rint(spread * (len(frames) - 1)), switches[:: len(switches) // (4 * count) + 1]).astype(int)


def nearly_equal(one: Array, other: Array) -> bool:
    return one.shape == other.shape and bool((np.abs(one - other) <= 1e-6 * np.abs(one).max(initial=0)).all())


def _constraints(source: Source) -> list[Any]:
    return [each for each in source.operations() if isinstance(each, Constraint)]


def _read(
    readers: dict[Probe, Callable[[], Any]], eval_scene: EvalScene, frames: Any, moving: Container[Probe]
) -> dict[Probe, list[Any]]:
    """Read the probes that are `moving` on every frame, and the others on the first."""
    values: dict[Probe, list[Any]] = {probe: [] for probe in readers}
    pending = list(readers)
    for frame in frames:
        if not pending:
            break
        eval_scene.go(float(frame))
        for probe in pending:
            values[probe].append(readers[probe]())
        pending = [probe for probe in pending if probe in moving]
    return values


TIMED_CONSTRAINTS = {"TRANSFORM_CACHE", "FOLLOW_TRACK", "CAMERA_SOLVER", "OBJECT_SOLVER"}
TIMED_MODIFIERS = {"WAVE", "OCEAN", "BUILD", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "DISPLACE", "WARP"}
TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeBake"}


def is_read_exactly(found: Iterable[Source]) -> bool:
    """Tell whether nothing but the keys of actions and plain parenting between objects decides these sources."""
    for source in found:
        if source.aspect in (Aspect.TRANSFORM, Aspect.SPACE) and not _is_plain_object(source.node):
            return False
        if source.operations() or isinstance(source.node.object, Scene) or _is_indirectly_animated(source):
            return False
    return True


def is_static(node: Node) -> bool:
    """Tell whether its own properties and its parents' give its transform, with no need to evaluate the scene."""
    obj = node.object
    if not _is_plain_object(node) or obj.constraints or is_animated(obj, TRANSFORM_PATHS):
        return False
    return obj.parent is None or is_static(Node(obj.parent))


def may_change(found: Iterable[Source], first: float, last: float) -> bool:
    """Tell whether any source may change over these frames. A needless yes costs only the time to look."""
    for source in found:
        if _reads_time(source) or is_simulated(source) or _is_indirectly_animated(source):
            return True
        curves = (curve for each in source.animated() for curve in animation_curves(*each))
        if not all(_is_constant(curve, first, last) for curve in curves):
            return True
    return False


def needs_user_scene(found: Iterable[Source]) -> bool:
    """Tell whether any source works only in the user's scene: a simulation, or a driver that may read the scene."""
    for source in found:
        if isinstance(source.node.object, Scene) or is_simulated(source):
            return True
        for driver in (curve.driver for curve in drivers(source)):
            runs_python = driver.type == "SCRIPTED" and not driver.is_simple_expression
            if runs_python or any(each.type == "CONTEXT_PROP" for each in driver.variables):
                return True
    return False


def _is_plain_object(node: Node) -> bool:
    return node.bone is None and not node.object.rigid_body and plainly_parented(node.object)


def _is_indirectly_animated(source: Source) -> bool:
    return any(next(indirect_curves(*each), None) is not None for each in source.animated())


def _is_constant(curve: FCurve, first: float, last: float) -> bool:
    if curve.modifiers or curve.sampled_points:
        return False
    keys = actions.read_keys(curve)
    frames = keys["co"][:, 0]
    if len(keys) and curve.extrapolation != "CONSTANT" and (first < frames[0] or last > frames[-1]):
        return False
    keys = keys[max(0, np.searchsorted(frames, first, "right") - 1) : np.searchsorted(frames, last) + 1]
    values = np.concatenate([keys["co"][:, 1], keys["handle_right"][:-1, 1], keys["handle_left"][1:, 1]])
    return bool((values == values[:1]).all())


def _reads_time(source: Source) -> bool:
    if source.aspect is Aspect.NODES:
        return any(node.bl_idname in TIMED_NODES for node in source.node.object.nodes)
    return any(each.type in TIMED_CONSTRAINTS or each.type in TIMED_MODIFIERS for each in source.operations())
