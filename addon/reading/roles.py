"""Roles: the parts that objects play in a move. Each says what is probed, and how its samples reach the engine.

The readers, the fingerprint, the playback check and the baking order go through `ROLES`, and name no new role.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...engine.errors import PathpaceError
from ...engine.inputs import ParentSpace
from ...engine.settings import Settings
from ...engine.trajectory.body.body import Body
from ..scene.dependencies import Source, sources
from ..scene.nodes import Node
from ..scene.records import RiderRecords
from .context import MoveContext
from .sampling import Probe
from .transforms import NumberProbe, OwnSpaces, WorldMatrix, in_metres

Fields = dict[str, Any]  # some fields of the engine's `TimingInputs` or `SceneSamples`, by name


class Input(NamedTuple):
    """Something in the scene that a move reads."""

    role: str
    reference: Any  # what a setting names, or None for a property of the rider
    node: Node  # the rider, unless the reference is to one object or bone
    probes: list[Probe]
    sources: list[Source]  # all that the probes depend on, up to the rider

    @property
    def noun(self) -> str:
        """What a message calls its role."""
        return "parent" if self.role == RIDER.name else self.role

    @property
    def description(self) -> str:
        return self.noun if self.reference is None else f"{self.noun} {self.reference}"


FirstFrame = Sequence[tuple[Input, Sequence[Any]]]  # inputs, each with the value of each of its probes


class TimedMove(NamedTuple):
    """What is known of a move by the time that the scene is read over its frames."""

    first: float
    last: float
    records: RiderRecords
    parent_space: ParentSpace
    body: Body | None = None  # if its poses are final without the scene's samples


@dataclass(frozen=True, eq=False)
class Role:
    """A role of the objects that settings of the kind `ObjectOrBone(name)` name. Subclasses override what differs."""

    name: str

    may_be_rider = False  # whether the rider itself may have this role
    is_driven = False  # whether the bake keys it, so that it moves with the rider and need not be baked first
    is_verified = True  # whether the playback check makes sure that writing the keys leaves it as it was
    reads_first_frame = False  # whether `timing_fields` needs its values
    is_read_ahead = False  # whether `scene_fields` reads the first frame only, so that a crowd's can be read together

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        """Return a move's inputs in this role. `references` are what its settings name for it."""
        inputs = []
        for reference in dict.fromkeys(references):
            node = move.store.resolver.node(reference, self.name)
            if node == move.rider and not self.may_be_rider:
                code = "path_is_rider" if self.name == "path" else "circular"
                raise PathpaceError(code, f"{node} cannot be its own {self.name}. Choose another object.")
            inputs.append(self.input(move, self.probes(move, node), reference, node))
        return inputs

    def probes(self, move: MoveContext, node: Node) -> list[Probe]:
        """Return what is read of one object or bone."""
        return [WorldMatrix(node)]

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        """Return this role's part of `TimingInputs`, from what was read on the move's first frame."""
        return {}

    def is_tracked(self, settings: Settings) -> bool:
        """Tell whether the first probe, a world matrix, is sampled over the move into `SceneSamples.targets`."""
        return False

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        """Return this role's part of `SceneSamples`. Any values that it needs come from `move.reader`."""
        return {}

    def input(self, move: MoveContext, probes: list[Probe], reference: Any = None, node: Node | None = None) -> Input:
        """Make an input of this role, and find what its probes depend on."""
        roots = [root for probe in probes for root in probe.roots]
        return Input(self.name, reference, node or move.rider, probes, sources(roots, {Source(move.rider)}))


class RiderRole(Role):
    """What carries the rider: its parents, its deltas and its rest pose."""

    is_verified = False  # the playback check compares the rider itself

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        return [self.input(move, [OwnSpaces(move.rider)])]


class PlaceRole(Role):
    """An object that marks a place on the path."""

    may_be_rider = reads_first_frame = True

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        matrices = {each.reference: in_metres(values, move.metres_per_unit, each.reference) for each, values in found}
        return {"place_positions": {reference: matrix[:, 3, 0] for reference, matrix in matrices.items()}}


class CenterRole(Role):
    """The object that up points away from."""

    reads_first_frame = True

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        positions = (in_metres(values, move.metres_per_unit, each.reference)[:, 3] for each, values in found)
        return {"center": next(positions, None)}

    def is_tracked(self, settings: Settings) -> bool:
        return True


class ProgressRole(Role):
    """The rider's animated number that a keyed profile follows."""

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        settings = move.settings
        if not settings.profile.follows_progress or settings.progress is None:
            return []
        return [self.input(move, [NumberProbe(move.rider, settings.progress)])]


RIDER = RiderRole("rider")


def merged_fields(parts: Iterable[Fields]) -> Fields:
    """Combine what roles give. Their notices are joined, and so are mappings, where the earlier role's entry wins."""
    merged: Fields = {"notices": ()}
    for part in parts:
        for name, value in part.items():
            if name == "notices":
                merged[name] += tuple(value)
            elif isinstance(value, Mapping):
                merged[name] = {**value, **merged.get(name, {})}
            else:
                merged[name] = value
    return merged
