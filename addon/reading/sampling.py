"""Reads values on other frames. `SceneReader` alone decides how each is read, from what the value depends on.

It takes the quickest method that can work. Unless that is known to be exact, it is checked against the user's scene.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Constraint, FCurve, Scene

from ...engine.numerics.arrays import Array
from ..scene import actions
from ..scene.dependencies import (
    Aspect,
    Source,
    animation_curves,
    drivers,
    evaluated,
    indirect_curves,
    is_placed_by_properties,
    is_plain,
    is_simulated,
    sources,
)
from ..scene.nodes import Node
from . import sharing
from .eval_scenes import EvalScene, TemporaryScene, UserScene, has_frame_handlers
from .hierarchy import lineage

SPOT_CHECKS = 8
MAX_SHARED_FRAMES = 20_000  # of one probe
GOLDEN_RATIO = (1 + 5**0.5) / 2
FLOAT32_ROUNDING = 1e-6  # of a few operations, relative to the largest value
TIMED_CONSTRAINTS = {"TRANSFORM_CACHE", "FOLLOW_TRACK", "CAMERA_SOLVER", "OBJECT_SOLVER"}
TIMED_MODIFIERS = {"WAVE", "BUILD", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "FLUID"}
TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeBake"}


class Probe(ABC):
    """A probe reads one value. It says what the value depends on, and which methods can give it."""

    roots: Sequence[Source]  # what the value comes from
    static = False  # whether `read_static` gives it for all frames
    is_derived = False  # whether that and `read_fcurves` compute it from other probes, which are checked in its place
    as_rendered = False  # whether it changes how its scene is evaluated, so that it cannot share one
    shared_as: Hashable = None  # equal for the probes of any riders that read the same value on each frame

    @property
    def has_fcurves(self) -> bool:
        """Whether `read_fcurves` gives the value."""
        return self.is_derived

    def read_static(self) -> Any:
        raise NotImplementedError

    def read_fcurves(self, frames: Array) -> Any:
        """Return a sequence of the values on these frames, or of one that holds on all."""
        raise NotImplementedError

    @abstractmethod
    def attach(self, eval_scene: EvalScene) -> Callable[[], Any]:
        """Make a scene evaluate what this probe needs. Return a function that reads the value on its current frame."""

    def stacked(self, values: Sequence[Any]) -> Array:
        """Return values as an array with an item for each frame. By default, it holds them as objects."""
        return np.fromiter(values, object, len(values))

    def digest(self) -> bytes:
        """Return a hash of its stored sources, for the fingerprint."""
        return b""

    def agree(self, one: Any, other: Any) -> bool:
        """Tell whether two values are the same but for 32-bit rounding."""
        return nearly_equal(np.array(one), np.array(other))


class Method(Enum):
    """The ways to read a probe, from the quickest to the slowest."""

    STATIC = auto()
    FCURVES = auto()
    TEMPORARY_SCENE = auto()
    USER_SCENE = auto()


class ReadPlan(NamedTuple):
    """How one probe is read."""

    method: Method
    is_exact: bool  # whether all that decides the value is known, so that it needs no check
    sources: Sequence[Source] = ()  # of a probe for which a scene is evaluated


class SceneReader:
    """Reads probes on any frames. It plans each probe once, so use a new reader after the scene is edited."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self.has_handlers = scene, has_frame_handlers()
        self._plans: dict[Probe, ReadPlan] = {}
        self.kept: dict[tuple[Probe, float], Any] = {}  # values by frame, which `read_frame` does not read again

    def plan(self, probe: Probe) -> ReadPlan:
        if probe not in self._plans:
            self._plans[probe] = self._choose(probe)
        return self._plans[probe]

    def is_static(self, probes: Iterable[Probe]) -> bool:
        """Tell whether these probes are known to give the same values on every frame."""
        return all(plan.method is Method.STATIC and plan.is_exact for plan in map(self.plan, probes))

    def shares(self, probe: Probe) -> bool:
        """Tell whether a probe has the same values for all the riders of a batch that read its `shared_as`."""
        is_quick = self.plan(probe).method in (Method.FCURVES, Method.TEMPORARY_SCENE)
        return probe.shared_as is not None and is_quick and not self.has_handlers

    def read(self, probes: Sequence[Probe], frames: Any) -> list[Any]:
        """Return a sequence for each probe: its value on every frame, or only on the first if it cannot change."""
        frames, values, temporary, inexact = np.asarray(frames, float), {}, [], []
        for probe in probes:
            method, is_exact, _ = self.plan(probe)
            if not is_exact and not self._is_checked(probe, frames):
                inexact.append(probe)
                if len(frames) <= SPOT_CHECKS:  # checking a quicker method would take as long
                    continue
            if method is Method.STATIC:
                values[probe] = [probe.read_static()]
            elif method is Method.FCURVES:
                values[probe] = probe.read_fcurves(frames)
            elif method is Method.TEMPORARY_SCENE:
                temporary.append(probe)
        if temporary:
            values |= self._read_temporary_scene(temporary, frames)
        if inexact:
            values |= self._read_user_scene(inexact, frames, values)
        return [values[probe] for probe in probes]

    def read_stacked(self, probes: Sequence[Probe], frames: Array) -> list[Array]:
        """Return what `read` gives, `stacked`. Riders of a batch that read a probe on the same frames share that."""
        shared = {probe: self._stacked_by_others(probe, frames) for probe in probes}
        missing = [probe for probe in probes if not shared[probe]]
        for probe, values in zip(missing, self.read(missing, frames), strict=True):
            shared[probe].append(probe.stacked(values))
        return [shared[probe][0] for probe in probes]

    def _stacked_by_others(self, probe: Probe, frames: Array) -> list[Array]:
        """Return a list with a probe's values, if a rider of the batch has read them. If not, they may be added."""
        if not self.shares(probe):
            return []
        key = probe.shared_as, self._scene, frames.tobytes()
        return sharing.reading(key, list, lambda _: sources(probe.roots), sharing.LARGE)

    def read_frame(self, probes: Sequence[Probe], frame: float) -> list[Any]:
        """Return each probe's value on one frame. What is read as rendered is slow, and is kept."""
        shared = [probe for probe in probes if not probe.as_rendered and (probe, frame) not in self.kept]
        values = {probe: each[0] for probe, each in zip(shared, self.read(shared, [frame]), strict=True)}
        for probe in probes:
            if probe.as_rendered and (probe, frame) not in self.kept:
                self.kept[probe, frame] = self._read_rendered(probe, frame)
        return [values[probe] if probe in values else self.kept[probe, frame] for probe in probes]

    def _read_rendered(self, probe: Probe, frame: float) -> Any:
        def read() -> Any:
            return self.read([probe], [frame])[0][0]

        (method, _, found), camera = self.plan(probe), self._scene.camera
        if self.has_handlers or method is Method.USER_SCENE:
            return read()
        changes = sharing.reading((probe, can_ever_change), lambda: can_ever_change(found), lambda _: found)
        if camera and any(each.aspect is Aspect.NODES for each in found):  # they may read the active camera
            found, changes = [*found, *sources([Source(Node(camera))])], True
        return sharing.reading((probe, camera, frame if changes else None), read, lambda _: found, sharing.LARGE)

    def _choose(self, probe: Probe) -> ReadPlan:
        direct = Method.STATIC if probe.static else Method.FCURVES if probe.has_fcurves else None
        if direct and (probe.is_derived or not self.has_handlers):
            return ReadPlan(direct, True)
        found = sources(probe.roots)
        if not self.has_handlers and is_read_exactly(found):
            return ReadPlan(Method.TEMPORARY_SCENE, True, found)
        method = Method.USER_SCENE if needs_user_scene(found) else direct or Method.TEMPORARY_SCENE
        return ReadPlan(method, False, found)

    def _sources(self, probes: Iterable[Probe]) -> list[Source]:
        return [source for probe in probes for source in evaluated(self.plan(probe).sources)]

    def _read_temporary_scene(self, probes: Sequence[Probe], frames: Array) -> dict[Probe, Any]:
        first, last = frames[0], frames[-1]
        moving = [probe for probe in probes if len(frames) > 1 and may_change(self.plan(probe).sources, first, last)]
        wanted = {probe: (frames if probe in moving else frames[:1]).tolist() for probe in probes}
        known = {probe: self._read_by_others(probe) for probe in probes}
        for probe, values in known.items():
            if values and not can_ever_change(self.plan(probe).sources):  # then another rider's frame will do
                values.setdefault(wanted[probe][0], next(iter(values.values())))
        if missing := {probe: new for probe in probes if (new := set(wanted[probe]).difference(known[probe]))}:
            steps = [frame for frame in frames.tolist() if any(frame in each for each in missing.values())]
            with TemporaryScene(self._scene, self._sources(missing)) as scene:
                read = _step_through(scene, {probe: probe.attach(scene) for probe in missing}, steps, moving)
            for probe, values in read.items():
                known[probe].update(zip(steps, values, strict=False))
        return {probe: [known[probe][frame] for frame in wanted[probe]] for probe in probes}

    def _read_by_others(self, probe: Probe) -> dict[float, Any]:
        """Return a probe's values by frame, as far as riders of the batch have read them. New ones may be added."""
        if probe.shared_as is None:
            return {}
        known = sharing.reading((probe.shared_as, self._scene), dict, lambda _: self.plan(probe).sources, sharing.LARGE)
        return known if len(known) < MAX_SHARED_FRAMES else dict(known)

    def _is_checked(self, probe: Probe, frames: Array) -> bool:
        """Tell whether other riders' checks span the frames that this would look at. Its ends may reach beyond."""
        if not (ranges := self._checked_by_others(probe)):
            return False
        if len(frames) > SPOT_CHECKS:
            frames = frames[spot_checks(frames, self._sources([probe]), SPOT_CHECKS, ends=())]
        return all(any(first <= frame <= last for first, last in ranges) for frame in frames.tolist())

    def _checked_by_others(self, probe: Probe) -> list[tuple[float, float]]:
        """Return the ranges of frames in which the batch has spot-checked a probe. New ones may be added."""
        if not self.shares(probe):
            return []
        return sharing.reading((probe.shared_as, self._scene, spot_checks), list, lambda _: self.plan(probe).sources)

    def _read_user_scene(self, probes: Sequence[Probe], frames: Array, known: dict[Probe, Any]) -> dict[Probe, Any]:
        """Spot-check the `known` values. Read the probes that fail, and those that have none, on every frame."""
        found = self._sources(probes)
        spots = spot_checks(frames, found, SPOT_CHECKS)
        if self.has_handlers:  # a script may act on whole frames only
            spots = np.union1d(spots, np.searchsorted(frames, np.floor(frames[spots])))
        with UserScene(self._scene, found) as scene:
            readers = {probe: probe.attach(scene) for probe in probes}
            checked = {probe: read for probe, read in readers.items() if probe in known}
            for probe, seen in _step_through(scene, checked, frames[spots], checked).items():
                expected = (known[probe][min(index, len(known[probe]) - 1)] for index in spots)
                if all(map(probe.agree, seen, expected)):
                    del readers[probe]
                    self._checked_by_others(probe).append((frames[0], frames[-1]))
                else:
                    self._plans[probe] = self.plan(probe)._replace(method=Method.USER_SCENE)
            return _step_through(scene, readers, frames, readers)


def sample_scene(scene: Scene, probes: Sequence[Probe], frames: Any) -> list[Any]:
    """Read probes that are needed only once, as `SceneReader.read` does."""
    return SceneReader(scene).read(probes, frames)


def eval_scene_for(scene: Scene, found: Sequence[Source]) -> EvalScene:
    """Open the quickest scene that can evaluate these sources."""
    return UserScene(scene, found) if needs_user_scene(found) else TemporaryScene(scene, found)


def spot_checks(frames: Array, found: Iterable[Source], count: int, ends: Sequence[float] = (0, 1)) -> Array:
    """Choose the indices of a few of these frames: the ends, some between, and where a constraint is keyed.

    Those between are unevenly spaced, so that no periodic motion can hide from them.
    """
    spread = np.append(ends, np.arange(1, count - 1) * GOLDEN_RATIO % 1)
    constraints = {(each.id_data, each.path_from_id()) for source in found for each in _constraints(source)}
    keyed = [actions.read_frames(curve) for block, path in constraints for curve in animation_curves(block, (path,))]
    switches = np.unique(np.searchsorted(frames, np.concatenate([[], *keyed])))
    switches = switches[switches < len(frames)]
    return np.union1d(np.rint(spread * (len(frames) - 1)), switches[:: len(switches) // (4 * count) + 1]).astype(int)


def nearly_equal(one: Array, other: Array) -> bool:
    return one.shape == other.shape and bool(
        (np.abs(one - other) <= FLOAT32_ROUNDING * np.abs(one).max(initial=0)).all()
    )


def _constraints(source: Source) -> list[Any]:
    return [each for each in source.operations() if isinstance(each, Constraint)]


def _step_through(
    eval_scene: EvalScene, readers: dict[Probe, Callable[[], Any]], frames: Any, moving: Container[Probe]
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


def is_read_exactly(found: Iterable[Source]) -> bool:
    """Tell whether nothing but the keys of actions and plain parenting decides these sources."""
    for source in evaluated(found):
        if source.aspect in (Aspect.TRANSFORM, Aspect.SPACE) and not is_plain(source.node.object):
            return False
        if source.operations() or isinstance(source.node.object, Scene) or _is_indirectly_animated(source):
            return False
    return True


def is_static(node: Node) -> bool:
    """Tell whether its own properties and its parents' give its transform, with no need to evaluate the scene."""
    return node.bone is None and all(map(is_placed_by_properties, lineage(node.object)))


def may_change(found: Iterable[Source], first: float, last: float) -> bool:
    """Tell whether any source may change over these frames. A needless yes costs only the time to look."""
    for source in evaluated(found):
        if _reads_time(source) or is_simulated(source) or _is_indirectly_animated(source):
            return True
        curves = (curve for each in source.animated() for curve in animation_curves(*each))
        if not all(_is_constant(curve, first, last) for curve in curves):
            return True
    return False


def can_ever_change(found: Iterable[Source]) -> bool:
    return may_change(found, -np.inf, np.inf)


def needs_user_scene(found: Iterable[Source]) -> bool:
    """Tell whether any source works only in the user's scene: a simulation, or a driver that may read the scene."""
    for source in evaluated(found):
        if isinstance(source.node.object, Scene) or is_simulated(source):
            return True
        for driver in (curve.driver for curve in drivers(source)):
            runs_python = driver.type == "SCRIPTED" and not driver.is_simple_expression
            if runs_python or any(each.type == "CONTEXT_PROP" for each in driver.variables):
                return True
    return False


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
    if source.aspect is Aspect.DATA:
        return getattr(source.node.object, "source", None) in ("SEQUENCE", "MOVIE")
    return any(
        each.type in TIMED_CONSTRAINTS or each.type in TIMED_MODIFIERS or (each.type == "OCEAN" and each.is_cached)
        for each in source.operations()
    )
