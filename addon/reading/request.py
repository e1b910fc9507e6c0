"""A request to bake one move, and the one list of its inputs.

Reading, the fingerprint, Live Update and the baking order all go by `BakeRequest.inputs`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from bpy.types import Scene

from ...engine.errors import Notice, PathpaceError
from ...engine.inputs import Clock
from ...engine.numerics.arrays import Array
from ...engine.settings import Reference, Settings, parse_settings
from ...engine.settings.resolving import resolved
from ...engine.settings.rules import parse_unchecked
from ...engine.settings.units import STANDARD_GRAVITY
from ..scene import world
from ..scene.dependencies import Aspect, Source, sources
from ..scene.nodes import AnyObject, Node
from ..scene.ownership import is_foreign_part
from ..scene.storage import MoveStore, SettingsDict
from .camera import CameraProbe, composes, is_perspective
from .context import before_next_move, stored_starts
from .fingerprint import fingerprint
from .paths import path_probes
from .sampling import Probe
from .surfaces import SurfaceProbe
from .transforms import NumberProbe, OwnSpaces, WorldMatrix
from .views import path_views, view_probes
from .wheels import wheel_probes

# What is read of an object in each role that a setting declares. Of any other, it is the world matrix.
PROBES: dict[str, Callable[[Node, "BakeRequest"], list[Probe]]] = {
    "path": lambda node, request: path_probes(node.object, request.settings.spline),
    "view": lambda node, request: view_probes(node, request.scene),
    "wheel": lambda node, _: wheel_probes(node),
}
SURFACES = ("ground", "obstacles")  # the roles that are read as the faces of an object or a collection


class Input(NamedTuple):
    """An object or bone that a move reads."""

    role: str
    reference: Reference | None  # None for the rider's own
    node: Node
    probes: list[Probe]
    sources: list[Source]  # all that the probes depend on, up to the rider


class SceneValues(NamedTuple):
    """The values of the scene itself that a move reads."""

    clock: Clock
    metres_per_unit: float
    time_stretch: float
    gravity: Array


@dataclass(frozen=True, eq=False)
class BakeRequest:
    """One move of a rider, as asked for."""

    store: MoveStore
    stored: SettingsDict
    settings: Settings
    scene: Scene
    starts: Sequence[float | None] = ()  # of all the rider's moves; None is the scene's start
    notices: Sequence[Notice] = ()

    @classmethod
    def of(cls, store: MoveStore, stored: SettingsDict, starts: Sequence[float | None] | None = None) -> "BakeRequest":
        """By default, a move that is in the store lies among the store's others, and any other move stands alone."""
        if starts is None:
            starts = stored_starts(store) if len(store.moves) > 1 and stored in store.moves.values() else ()
        scene = world.scene_of(store.rider.object)
        settings, notices = _without_foreign_wheels(resolved(parse_settings(stored), world.timeline(scene)), store)
        return cls(store, stored, settings, scene, starts, notices)

    @cached_property
    def as_given(self) -> Settings:
        """The settings with their markers, timecodes and times in frames, which `settings` has as numbers."""
        return parse_unchecked(self.stored)

    @property
    def rider(self) -> Node:
        return self.store.rider

    @property
    def clock(self) -> Clock:
        return self.scene_values.clock

    @cached_property
    def scene_values(self) -> SceneValues:
        scene, settings = self.scene, self.settings
        start = scene.frame_start if settings.frame_start is None else settings.frame_start
        clock = Clock(world.frame_rate(scene), float(start), float(scene.frame_end))
        if settings.ends_with_scene and self.starts:
            clock = before_next_move(clock, self._start_frames, self.store)
        # Gravity that is not used reads as none, so that changing it does not put the move out of date.
        gravity = world.gravity(scene) * bool(settings.bank or settings.profile == "gravity")
        if settings.bank and settings.time_scale != 1:  # a slowed move leans as much as it did under weaker gravity
            gravity = (gravity if gravity.any() else np.array([0, 0, -STANDARD_GRAVITY])) / settings.time_scale**2
        return SceneValues(clock, world.metres_per_unit(scene), world.stretch(scene), gravity + 0.0)

    @property
    def follows_a_move(self) -> bool:
        return any(each < np.float32(self.clock.frame_start) for each in self._start_frames)

    @property
    def _start_frames(self) -> list[float]:
        """The moves' starts in 32 bits, as the keys and the panel hold them."""
        return [float(np.float32(self.scene.frame_start if each is None else each)) for each in self.starts]

    @property
    def sets_lens(self) -> bool:
        """Whether the settings give a lens: directly, by a dolly zoom, or by views that are cameras."""
        settings = self.settings
        views = [*self.path_views, *(each.view for each in settings.views if each.view)]
        given = settings.dolly_zoom or settings.gives("focal_length") or any(v.focal_length for v in settings.views)
        return given or any(is_perspective(self.store.resolver.node(each, "view")) for each in views)

    @cached_property
    def path_views(self) -> list[Reference]:
        return path_views(self.settings.path, self.store.resolver) if self.settings.path_is_views else []

    @cached_property
    def inputs(self) -> list[Input]:
        rider, settings = self.rider, self.settings
        if settings.path is None:
            raise PathpaceError(
                "missing_setting", f"{rider} has no path to travel along. Choose a curve, or add views."
            )
        wanted: list[tuple[str, Reference | None, Node, list[Probe]]] = [("rider", None, rider, [OwnSpaces(rider)])]
        named = [("view", each) for each in self.path_views]
        named += [
            (role, each) for role, each in settings.references() if isinstance(each, Reference) and role not in SURFACES
        ]
        for role, reference in dict.fromkeys(named):
            node = self.store.resolver.node(reference, role)
            if node == rider and role != "place" and role != "wheel":
                code = "path_is_rider" if role == "path" else "circular"
                raise PathpaceError(code, f"{rider} cannot be its own {role}. Choose another object.")
            probes: list[Probe] = PROBES[role](node, self) if role in PROBES else [WorldMatrix(node)]
            wanted.append((role, reference, node, probes))
        if settings.profile == "keyed" and settings.progress is not None:
            wanted.append(("progress", None, rider, [NumberProbe(rider, settings.progress)]))
        if composes(settings) and is_perspective(rider):
            wanted.append(("camera", None, rider, [CameraProbe(rider.object.data, self.scene)]))
        for role in (each for each in SURFACES if getattr(settings, each)):
            wanted.append(
                (role, None, rider, [SurfaceProbe(self._surface_objects(role), measures=role == "obstacles")])
            )
        leaves = {Source(rider)}
        return [Input(*each, sources([root for p in each[3] for root in p.roots], leaves)) for each in wanted]

    def _surface_objects(self, role: str) -> list[AnyObject]:
        """Return the objects that a setting names, without the rider and whatever moves with it."""
        named, resolver, rider = getattr(self.settings, role), self.store.resolver, Source(self.rider)
        objects = [resolver.node(named, role).object] if isinstance(named, Reference) else resolver.members(named)
        return [
            obj
            for obj in objects
            if rider not in sources([Source(Node(obj)), Source(Node(obj), Aspect.SHAPE)], {rider})
        ]

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self)

    def inputs_of(self, role: str) -> dict[Reference, Input]:
        return {each.reference: each for each in self.inputs if each.role == role and each.reference}

    def input(self, role: str) -> Input:
        """Return the input of a role that has only one."""
        return next(each for each in self.inputs if each.role == role)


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
