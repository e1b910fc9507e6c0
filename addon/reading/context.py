"""What is known of a move before its inputs are read: its rider, its settings, its scene and its clock."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from bpy.types import Scene

from ...engine.bounds import MAX_LIST_ITEMS
from ...engine.errors import PathpaceError
from ...engine.inputs import Clock
from ...engine.numerics.arrays import Array
from ...engine.settings import Reference, Settings
from ...engine.settings.declared import A_FRAME
from ...engine.settings.places import CollectionReference, ViewSource
from ...engine.settings.units import STANDARD_GRAVITY
from ..scene import world
from ..scene.nodes import Node, ObjectResolver
from ..scene.records import RiderRecords
from ..scene.sequence import timeline_of
from ..scene.storage import MoveStore, SettingsDict
from .sampling import SceneReader
from .transforms import LOCATION

VIEW_TYPES = ("CAMERA", "EMPTY")


class SceneValues(NamedTuple):
    """The values of the scene itself that a move reads."""

    clock: Clock
    metres_per_unit: float
    time_stretch: float
    gravity: Array


@dataclass(frozen=True, eq=False)
class MoveContext:
    """One move in its scene. This is all that a role and the fingerprint see of a request."""

    store: MoveStore
    stored: SettingsDict
    settings: Settings
    scene: Scene
    starts: Sequence[float | None] = ()  # of all the rider's moves; None is the scene's start

    @cached_property
    def reader(self) -> SceneReader:
        return SceneReader(self.scene)

    @property
    def metres_per_unit(self) -> float:
        return self.scene_values.metres_per_unit

    @property
    def rider(self) -> Node:
        return self.store.rider

    @property
    def clock(self) -> Clock:
        return self.scene_values.clock

    @cached_property
    def scene_values(self) -> SceneValues:
        scene, settings = self.scene, self.settings
        first, last = world.frame_range(scene)
        start = first if settings.frame_start is None else settings.frame_start
        if settings.default_duration is not None:
            last = round(start + settings.default_duration * world.frame_rate(scene), 6)
        clock = Clock(world.frame_rate(scene), float(start), last, scene_step=world.stretch(scene))
        if settings.ends_with_scene and self.starts:
            clock = _before_next_move(clock, self._start_frames, self.store)
        # Gravity that is not used reads as none, so that changing it does not put the move out of date.
        gravity = world.gravity(scene) + 0.0 if settings.bank or settings.profile.uses_gravity else np.zeros(3)
        if settings.bank and settings.time_scale != 1:  # a slowed move leans as much as it did under weaker gravity
            gravity = (gravity if gravity.any() else np.array([0, 0, -STANDARD_GRAVITY])) / settings.time_scale**2
        return SceneValues(clock, world.metres_per_unit(scene), clock.scene_step, gravity)

    @property
    def follows_a_move(self) -> bool:
        return any(each < np.float32(self.clock.frame_start) for each in self._start_frames)

    @property
    def _start_frames(self) -> list[float]:
        """The moves' starts in 32 bits, as the keys and the panel hold them."""
        return [float(np.float32(world.frame_range(self.scene)[0] if each is None else each)) for each in self.starts]

    @cached_property
    def path_views(self) -> list[Reference]:
        source = self.settings.path
        return path_views(source.views, self.store.resolver) if isinstance(source, ViewSource) else []


def path_views(path: Sequence[Reference] | CollectionReference, resolver: ObjectResolver) -> list[Reference]:
    """Return the views that a path is made of, in order. Other kinds of object in a collection are left out."""
    if isinstance(path, CollectionReference):
        views = [Reference(resolver.name_of(obj)) for obj in resolver.members(path) if obj.type in VIEW_TYPES]
    else:
        views = list(path)
    if not 2 <= len(views) <= MAX_LIST_ITEMS:
        where = f" in {path}" if isinstance(path, CollectionReference) else ""
        count = "is only one" if len(views) == 1 else f"are {len(views):,}"
        raise PathpaceError("bad_view", f"A move needs from 2 to {MAX_LIST_ITEMS:,} views, and there {count}{where}.")
    return views


def stored_starts(store: MoveStore) -> list[float | None]:
    """Return the start frame of each stored move. None means the scene's start."""
    timeline, starts = timeline_of(store), []
    for given in (each.get("frame_start") for each in store.moves.values()):
        if given is None or isinstance(given, int | float):
            starts.append(given)
            continue
        with suppress(PathpaceError):  # a missing marker is for that move's own bake to report
            starts.append(timeline.frame(A_FRAME.parse(given, "frame_start")))
    return starts


def _before_next_move(clock: Clock, starts: Sequence[float], store: MoveStore) -> Clock:
    """Bring the scene's end forward, so that a move which ends with the scene stops before the next one starts."""
    start = float(np.float32(clock.frame_start))
    following = min((each for each in starts if each > start), default=math.inf)
    if following > clock.scene_end + clock.scene_step:  # a loop ends a frame after the scene
        return clock
    shares = _shares_frame(store, start, following, following - clock.scene_end in (0, clock.scene_step))
    end = following if shares else float(math.ceil(following) - 1)
    return replace(clock, scene_end=min(clock.scene_end, end), latest_end=end) if end > start else clock


def _shares_frame(store: MoveStore, start: float, following: float, scene_ends_there: bool) -> bool:
    """Tell whether a move ends on the next one's first frame: if it does now, or the scene ends there and it can."""
    record = RiderRecords(store).of()
    ours, theirs = (next((move for move in record.moves if move.first == each), None) for each in (start, following))
    if ours is not None and ours.last == following:
        return True
    if not scene_ends_there or ours is None or theirs is None:
        return scene_ends_there
    if LOCATION[0] not in ours.channels or LOCATION[0] not in theirs.channels:
        return True
    leaves, arrives = record.end_values(theirs, LOCATION, 0), record.end_values(ours, LOCATION, -1)
    return leaves is None or arrives is None or np.allclose(leaves, arrives, rtol=1e-6, atol=1e-4)
