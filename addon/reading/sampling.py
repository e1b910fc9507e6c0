"""Reads values on other frames: by a shortcut where that is known or seen to be exact, or else by playing the scene."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np
from bpy.types import Constraint, Scene

from ...engine.numerics.arrays import Array
from ..scene import actions
from ..scene.dependencies import Source, animation_curves, sources
from ..scene.shortcuts import is_read_exactly, may_change, needs_user_scene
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
