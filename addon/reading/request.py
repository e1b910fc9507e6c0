"""A request to bake one move, and the one list of its inputs.

Reading, the fingerprint, Live Update, the playback check and the baking order all go by `BakeRequest.inputs`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...engine.avoidance.baked_way import BakedWay
from ...engine.errors import Notice
from ...engine.settings import Settings, parse_settings
from ...engine.settings.rules import parse_unchecked
from ...engine.settings.time_conversion import resolved
from ..scene import world
from ..scene.ownership import is_foreign_part
from ..scene.records import RiderRecords
from ..scene.sequence import timeline_of
from ..scene.storage import MoveStore, SettingsDict
from . import sharing
from .camera import CameraRole, sets_lens
from .context import MoveContext, stored_starts
from .fingerprint import fingerprint
from .obstacles import GroundRole, ObstacleRole
from .own_motion import OwnMotionRole
from .paths import PathRole
from .roles import RIDER, CenterRole, Input, PlaceRole, ProgressRole, Role
from .sampling import Probe, needs_user_scene, sample_scene
from .subjects import SizeRole, TargetRole
from .views import ViewRole
from .wheels import WheelRole

ROLES: list[Role] = [
    RIDER,
    ViewRole("view"),
    PathRole("path"),
    OwnMotionRole("own motion"),
    PlaceRole("place"),
    Role("leader"),  # read by the profile that follows it
    TargetRole("target"),
    CenterRole("center"),
    WheelRole("wheel"),
    ProgressRole("progress"),
    CameraRole("camera"),
    SizeRole("size"),
    GroundRole("ground"),
    ObstacleRole("obstacles", measures=True),
]


@dataclass(frozen=True, eq=False)
class BakeRequest(MoveContext):
    """One move of a rider, as asked for."""

    notices: Sequence[Notice] = ()
    afresh: bool = False  # whether it depends on the scene alone, and not on the way that was baked before

    @classmethod
    def of(
        cls, store: MoveStore, stored: SettingsDict, starts: Sequence[float | None] | None = None, afresh: bool = False
    ) -> "BakeRequest":
        """By default, a move that is in the store lies among the store's others, and any other move stands alone."""
        if starts is None:
            starts = stored_starts(store) if len(store.moves) > 1 and stored in store.moves.values() else ()
        scene = world.scene_of(store.rider.object)
        settings = resolved(parse_settings(stored, parsed(stored)), timeline_of(store))
        settings, notices = _without_foreign_wheels(settings, store)
        return cls(store, stored, settings, scene, starts, notices, afresh)

    def with_settings(self, settings: Settings) -> "BakeRequest":
        """Return this request with other numbers in its settings. It has the same inputs, and what was read of them."""
        changed = replace(self, settings=settings)
        vars(changed).update(reader=self.reader, by_role=self.by_role)
        return changed

    @cached_property
    def baked_way(self) -> BakedWay | None:
        """The way that this move was last baked along. For a trial that is not stored, it is that of its path."""
        if self.afresh or not self.settings.keep_clear:
            return None
        moves, records = self.store.moves, RiderRecords(self.store)
        names = [name for name, each in moves.items() if each is self.stored]
        names = names or [name for name, each in moves.items() if each.get("path") == self.stored.get("path")]
        return next(
            (BakedWay.parse(move.notes.get("way", {})) for name in names if (move := records.entry(name))), None
        )

    @cached_property
    def as_given(self) -> Settings:
        """The settings with their markers, timecodes and times in frames, which `settings` has as numbers."""
        return parsed(self.stored)

    @property
    def sets_lens(self) -> bool:
        return sets_lens(self)

    @cached_property
    def by_role(self) -> dict[Role, list[Input]]:
        named: dict[str, list[Any]] = {role.name: [] for role in ROLES}
        for name, reference in self.settings.references():
            named[name].append(reference)
        return {role: role.inputs(self, named[role.name]) for role in ROLES}

    @cached_property
    def inputs(self) -> list[Input]:
        return [each for inputs in self.by_role.values() for each in inputs]

    @property
    def independent_inputs(self) -> list[Input]:
        """The inputs that must not move with the rider. Any of them that is a rider itself is baked first."""
        return self._inputs_where(lambda role: not role.is_driven)

    @property
    def driven_inputs(self) -> list[Input]:
        """The inputs that the bake keys."""
        return self._inputs_where(lambda role: role.is_driven)

    @property
    def unproven_inputs(self) -> list[Input]:
        """The inputs that might depend on the rider in a way that their sources do not show."""
        verified = self._inputs_where(lambda role: role.is_verified)
        return [each for each in verified if not all(self.reader.plan(probe).is_exact for probe in each.probes)]

    @property
    def may_read_anything(self) -> bool:
        """Whether a script or a simulation decides one of the `unproven_inputs`."""
        return any(needs_user_scene(each.sources) for each in self.unproven_inputs)

    @property
    def probes_to_read_ahead(self) -> list[Probe]:
        return [probe for each in self._inputs_where(lambda role: role.is_read_ahead) for probe in each.probes]

    @property
    def tracked_inputs(self) -> list[Input]:
        """The inputs whose world matrices are sampled over the move."""
        return self._inputs_where(lambda role: role.is_tracked(self.settings))

    @property
    def is_static(self) -> bool:
        """Whether nothing that carries the rider or is tracked can move, so that its frames cost nothing to read."""
        sampled = [self.input(RIDER.name), *self.inputs_of("path").values(), *self.tracked_inputs]
        sampled += self.inputs_of("view").values()
        return self.reader.is_static(probe for each in sampled for probe in each.probes)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self, self.inputs, {each.node for each in self.driven_inputs})

    def inputs_of(self, role: str) -> dict[Any, Input]:
        return {each.reference: each for each in self.inputs if each.role == role and each.reference}

    def input(self, role: str) -> Input:
        """Return the input of a role that has only one."""
        return next(each for each in self.inputs if each.role == role)

    def _inputs_where(self, test: Callable[[Role], bool]) -> list[Input]:
        return [each for role, inputs in self.by_role.items() if inputs and test(role) for each in inputs]


def read_ahead(requests: Sequence[BakeRequest]) -> None:
    """Read moves that begin on one frame of one scene together, since each reading takes longer in a larger file."""
    readers = {probe: request.reader for request in requests for probe in request.probes_to_read_ahead}
    scene, frame = requests[0].scene, requests[0].clock.frame_start
    for (probe, reader), values in zip(readers.items(), sample_scene(scene, list(readers), [frame]), strict=True):
        reader.kept[probe, frame] = values[0]


def parsed(stored: SettingsDict) -> Settings:
    return sharing.reading(repr(stored), lambda: parse_unchecked(stored), lambda _: ())


def _without_foreign_wheels(settings: Settings, store: MoveStore) -> tuple[Settings, list[Notice]]:
    """Leave out the wheels that a copy inherited from its original without having copies of them."""
    if not settings.wheels or not (inherited := store.stored_wheels):
        return settings, []
    named = [each.reference for each in settings.wheels if each.reference in inherited]
    foreign = [each for each in named if is_foreign_part(store, each)]
    if not foreign:
        return settings, []
    message = (
        f"Skipped the wheels that do not travel with {store.rider}: {', '.join(map(str, foreign))}. "
        "Give it wheels of its own, or take those off its list."
    )
    own = tuple(each for each in settings.wheels if each.reference not in foreign)
    return replace(settings, wheels=own), [Notice("wheel_skipped", message)]
