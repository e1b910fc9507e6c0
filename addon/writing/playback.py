"""Plays a few frames of a move that has just been written, and refuses it if Blender shows something else."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...engine.errors import PathpaceError, listing
from ...engine.keys.keyframes import time_resolution
from ...engine.keys.merging import POINTS
from ...engine.numerics.arrays import Array, angle_between, norm, reject, unit
from ...engine.numerics.rotations import axis_direction
from ...engine.results.result import BakeResult
from ..reading.eval_scenes import UserScene, frame_handlers
from ..reading.request import BakeRequest, Input
from ..reading.sampling import is_read_exactly, spot_checks
from ..reading.transforms import WorldMatrix, in_metres
from ..scene import actions
from ..scene.constraints import turning_constraints
from ..scene.dependencies import Aspect, Source, animation_curves, drivers, sources
from ..scene.nodes import Node
from ..scene.records import RiderRecords
from .key_warnings import modified_curves

PLAYED_FRAMES = 6
ROUNDING = 4e-6  # of a chain of 32-bit transforms, relative to its largest coordinate


class Miss(NamedTuple):
    """The frame on which the rider is farthest from its trajectory."""

    frame: float
    description: str


class Played(NamedTuple):
    """What Blender shows on one frame."""

    rider: Any  # its world matrix
    inputs: list[list[Any]]  # for each input, the value of each probe


class PlaybackCheck:
    """Compares a move with what Blender plays, and its inputs with what they were before it was written.

    Each frame costs an evaluation of the whole scene, so checks are run together, by `note_inputs` and `verify`.
    """

    def __init__(self, request: BakeRequest, result: BakeResult) -> None:
        self.request, self._result, self._rider = request, result, request.rider
        self.inputs = request.unproven_inputs  # nothing says that these depend on the rider, but they might
        self.before: list[Played] = []
        self.error: PathpaceError | None = None

    @property
    def is_needed(self) -> bool:
        """Whether the written move is not known to play right."""
        return bool(self.inputs) or not _plays_exactly(self.request)

    def attach(self, scene: UserScene) -> Callable[[], Played]:
        readers = [[probe.attach(scene) for probe in each.probes] for each in self.inputs]
        self._read_rider: Callable[[], Any] = WorldMatrix(self._rider).attach(scene)
        return lambda: Played(self._read_rider(), [[read() for read in each] for each in readers])

    def mute_modifiers(self, scene: UserScene, records: RiderRecords) -> None:
        """They change the move on purpose, and have their own warning."""
        for _, _, curve in modified_curves(self._result, records):
            for modifier in curve.modifiers:
                scene.override(modifier, "mute", True)

    def compare(self, scene: UserScene, played: Sequence[Played]) -> None:
        if miss := self._miss([each.rider for each in played]):
            cause = self._cause(scene, miss.frame)
            message = f"On frame {miss.frame:.7g} {self._rider} would be {miss.description}, because of {cause}."
            raise PathpaceError("overruled", message)
        for before, after in zip(self.before, played, strict=False):
            for each, *values in zip(self.inputs, before.inputs, after.inputs, strict=True):
                _check_unmoved(self.request, each, *values)

    @cached_property
    def sources(self) -> list[Source]:
        roots = [Source(self._rider), Source(self._rider, Aspect.SPACE)]
        return sources([*roots, *(source for each in self.inputs for source in each.sources)])

    @cached_property
    def frames(self) -> Array:
        """Whole frames, on which the scene was sampled, but not the ends, which another move may share."""
        first, last = self._result.key_range
        inner = np.arange(np.floor(first) + 1, last)
        return inner[spot_checks(inner, self.sources, PLAYED_FRAMES)] if len(inner) else np.array([(first + last) / 2])

    def _miss(self, matrices: Sequence[Any]) -> Miss | None:
        trajectory, report, frames = self._result.trajectory, self._result.report, self.frames
        settings, space = trajectory.settings, trajectory.scene_samples.parent_space
        played = in_metres(matrices, self.request.scene_values.metres_per_unit, self._rider)
        pose = trajectory.at(frames)
        # Under time stretching Blender's time is rounded too.
        near = trajectory.at(frames + 4 * time_resolution(frames[0], frames[-1]))
        size = norm(pose.position) + norm(space.location_space.at(frames)[:, 3])
        allowed = report.max_error + settings.tolerance + ROUNDING * size + norm(near.position - pose.position)
        distance = norm(played[:, 3] - pose.position)
        if (distance > allowed).any():
            worst = (distance - allowed).argmax()
            where = "off its path" if trajectory.body.places_rider else "from where its own animation puts it"
            return Miss(frames.item(worst), f"{distance[worst]:.3g} m {where}")
        if not settings.aim.turns or turning_constraints(self._rider):
            return None
        forward, up = (axis_direction(played, name) for name in (space.forward_axis, space.up_axis))
        up = reject(up, unit(forward))
        angle = np.maximum(angle_between(unit(forward), pose.forward), angle_between(unit(up), pose.upward))
        angle[(norm(forward) == 0) | (norm(up) == 0)] = 0  # scaled to nothing, it has no direction
        # A parent's non-uniform scale magnifies Blender's rounding.
        distortion = np.linalg.cond(np.moveaxis(space.rotation_space.at(frames), -1, 0))
        allowed = report.max_angle_error + settings.angle_tolerance + 10 * ROUNDING * distortion
        allowed = allowed + angle_between(near.forward, pose.forward) + angle_between(near.upward, pose.upward)
        if (angle > allowed).any():
            worst = (angle - allowed).argmax()
            return Miss(frames.item(worst), f"turned {np.degrees(angle[worst]):.3g} degrees from its aim")
        return None

    def _cause(self, scene: UserScene, frame: float) -> str:
        """Name what keeps the rider from its keys, and what to do about it."""
        scene.go(frame)
        before = self._read_rider()
        # Those that are known only to turn it come last, since they cannot take it off its path.
        turning = turning_constraints(self._rider)
        for constraint in sorted(
            Source(self._rider).operations(), key=lambda each: each.name in turning and each.type != "IK"
        ):
            scene.override(constraint, "mute", True)
            scene.go(frame)
            if not WorldMatrix(self._rider).agree(before, self._read_rider()):
                return f'the constraint "{constraint.name}" on "{_holder(constraint).name}". Mute or remove it'
        return next(_other_causes(self.request))


def note_inputs(checks: Sequence[PlaybackCheck]) -> None:
    """Play moves of one scene before they are written."""
    with _user_scene(checks) as scene:
        for check, played in _play(scene, checks).items():
            check.before = played


def verify(written: Sequence[tuple[PlaybackCheck, RiderRecords]]) -> None:
    """Play written moves of one scene, and give each check that fails its `error`."""
    checks = [check for check, _ in written]
    with _user_scene(checks) as scene:
        for check, records in written:
            check.mute_modifiers(scene, records)
        for check, played in _play(scene, checks).items():
            try:
                check.compare(scene, played)
            except PathpaceError as error:
                check.error = error


def _user_scene(checks: Sequence[PlaybackCheck]) -> UserScene:
    return UserScene(checks[0].request.scene, [*dict.fromkeys(source for each in checks for source in each.sources)])


def _play(scene: UserScene, checks: Sequence[PlaybackCheck]) -> dict[PlaybackCheck, list[Played]]:
    readers, played = {check: check.attach(scene) for check in checks}, {check: [] for check in checks}
    due: dict[float, list[PlaybackCheck]] = {}
    for check in checks:
        for frame in check.frames.tolist():
            due.setdefault(frame, []).append(check)
    for frame in sorted(due):
        scene.go(frame)
        for check in due[frame]:
            played[check].append(readers[check]())
    return played


def _plays_exactly(request: BakeRequest) -> bool:
    found = [Source(request.rider), *request.input("rider").sources]
    keeps_axes = not request.settings.aim.turns or next(_axis_changes(request.rider), None) is None
    return keeps_axes and request.rider.bone is None and is_read_exactly(found)


def _axis_changes(rider: Node) -> Iterator[str]:
    """Yield the animated properties that may change which way the rider's axes point. A bake reads them only once."""
    paths = tuple(map(rider.data_path, ("scale", "delta_scale", "rotation_mode")))
    for curve in animation_curves(rider.object, paths):
        name, keys = curve.data_path.removeprefix(rider.prefix), actions.read_keys(curve)
        values = np.concatenate([keys[each][:, 1] for each in POINTS])
        if curve.modifiers or (np.ptp(values) > 0 if name == "rotation_mode" and len(values) else (values < 0).any()):
            yield name


def _check_unmoved(request: BakeRequest, each: Input, before: list[Any], after: list[Any]) -> None:
    if not all(probe.agree(*pair) for probe, *pair in zip(each.probes, before, after, strict=True)):
        raise PathpaceError(
            "circular",
            f"The {each.description} changes when {request.rider} moves, through a script, a driver or the "
            f"scene's camera, so there is no right answer. Free it from the rider, or choose another {each.role}.",
        )


def _other_causes(request: BakeRequest) -> Iterator[str]:
    """Yield what else may keep a rider from its keys, the likeliest first."""
    rider, obj = request.rider, request.rider.object
    for curve in (*drivers(Source(rider)), *drivers(Source(rider, Aspect.SPACE))):
        if not curve.mute:
            yield f"the driver on its {curve.data_path.removeprefix(rider.prefix)}. Remove the driver"
    for name in _axis_changes(rider):
        yield f"its animated {name}, which changes its axes. Animate that on a child instead"
    if rider.bone is None and obj.rigid_body:
        yield "its rigid body. Keep its Animated option on"
    if handlers := frame_handlers():
        names = listing((getattr(each, "__name__", repr(each)) for each in handlers), "or")
        yield f"the frame-change handler {names}. Keep it from changing the rider"
    if rider.struct.parent is not None:
        yield f'its parent "{rider.struct.parent.name}". Clear the parent, or put an empty between the two'
    yield "its other animation. Mute its NLA tracks"


def _holder(constraint: Any) -> Any:
    bone = constraint.path_from_id().rpartition(".constraints[")[0]
    return constraint.id_data.path_resolve(bone) if bone else constraint.id_data
