"""Starts a new move: on frames of its own, after the one before, with its aim, lens and ride, and at its speed."""

import math
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np

from ....engine.errors import PathpaceError
from ....engine.results.result import snap_frame
from ....engine.settings import Settings
from ....engine.settings.aims import ALONG_PATH, AT_TARGET
from ....engine.settings.profiles import EASE
from ....engine.settings.times import FrameCount
from ....engine.trajectory.aim.cues import look_frames
from ....engine.trajectory.body.bodies import solve_timing
from ....engine.trajectory.body.body import Body
from ...reading.request import BakeRequest
from ...reading.timing_inputs import read_timing_inputs
from ...scene import actions, world
from ...scene.nodes import AnyObject, Node
from ...scene.records import RiderRecords
from ...scene.storage import MoveStore, SettingsDict
from ...tools.view_conversion import orbit_target
from ...writing.checks import SAME_POSE
from ..fields import fill_group
from ..tabs import SECTIONS
from . import drafts, track_defaults
from .drafts import DraftRequest

INHERITED = {name for section in SECTIONS if section.inherited for name in section.names}
AT_REST = 1e-3  # m/s
BEYOND_SCENE = FrameCount(99)  # how long a new move lasts where the scene has no frames left for it


class Before(NamedTuple):
    """The move that a new one follows."""

    request: BakeRequest
    body: Body

    @property
    def frame_end(self) -> float:
        return snap_frame(self.body.frame_end)


def add_next_move(rider: Node, path: AnyObject | None) -> None:
    store = MoveStore.of(rider)
    before = _last_move(store, drafts.drafts_of(rider))
    given = (_inherited(before) if before else {}) | _free_frames(store, before) | ({"path": path} if path else {})
    drafts.add_draft(rider, given).awaits_path = before is not None
    join_new_moves(rider)


def add_shot(rider: Node, given: dict[str, Any], title: str, undo: ExitStack) -> Any:
    """Add a move after the rider's others, which takes nothing from them. Closing `undo` removes it."""
    if not rider.struct.is_property_set("pathpace"):
        undo.callback(rider.struct.property_unset, "pathpace")
    drafts.sync(rider)
    store, panel = MoveStore.of(rider), rider.struct.pathpace
    undo.callback(setattr, panel, "moves_index", panel.moves_index)
    draft = drafts.add_draft(rider, given | _free_frames(store, _last_move(store, panel.moves)), title)
    undo.callback(panel.moves.remove, len(panel.moves) - 1)
    return draft


def _free_frames(store: MoveStore, before: Before | None) -> dict[str, Any]:
    """Return the settings that put a new move after all the others."""
    ends = [last for _, last in RiderRecords(store).extents().values()] + ([before.frame_end] if before else [])
    if not ends:
        return {}
    start, scene_end = math.floor(max(ends)) + 1, world.frame_range(world.scene_of(store.rider.object))[1]
    return {"frame_start": start, "default_duration": str(BEYOND_SCENE) if start >= scene_end else None}


def keep_frames(draft: Any, store: MoveStore, undo: ExitStack) -> None:
    """Give a new move the frames that it takes from the scene, so that a change of range leaves it alone."""
    request = DraftRequest.of(draft, store).request
    start, scene_end = request.clock.frame_start, world.frame_range(request.scene)[1]
    length = {"default_duration": FrameCount(scene_end - start)} if scene_end > start else {}
    for name, value in ({"frame_start": start} | length).items():
        if not getattr(draft, f"use_{name}"):
            undo.callback(setattr, draft, f"use_{name}", False)
            fill_group(draft, Settings, {name: value})


def join_new_moves(rider: Node) -> None:
    """Once a new move has its path, let it carry on from the move before, if it starts where that ends."""
    scene_end = world.frame_range(world.scene_of(rider.object))[1]
    for draft in drafts.drafts_of(rider):
        track_defaults.follow_path(draft)
        had_no_room = draft.use_default_duration and draft.default_duration_frames == BEYOND_SCENE.frames
        if draft.is_new and had_no_room and scene_end > draft.frame_start + 1:  # the scene has been extended for it
            draft.use_default_duration = False
        if draft.awaits_path and drafts.has_path(draft):
            draft.awaits_path = False
            if drafts.profile_of(draft).is_uniform and not draft.use_speed:  # a pace that the user has chosen stays
                with suppress(PathpaceError):  # the panel shows it
                    _join(draft, MoveStore.of(rider))


def _join(draft: Any, store: MoveStore) -> None:
    before = _last_move(store, [each for each in drafts.drafts_of(store.rider) if each != draft])
    if before is None or draft.frame_start != math.floor(before.frame_end) + 1:
        return
    request, last = DraftRequest.of(draft, store).request, before.body
    if request.settings.fits_distance:  # where it starts is not known until it is framed
        return
    own = solve_timing(read_timing_inputs(request), request.settings)
    gap = own.poses(np.array([own.frame_start])).position - last.poses(np.array([last.frame_end])).position
    if np.linalg.norm(gap) > SAME_POSE[0]:
        return
    draft.frame_start = before.frame_end  # a frame later, the rider would stall for that frame
    speed = float(last.speed_on_arrival(np.array([last.timing.duration]))[0])
    if speed < AT_REST:
        draft.profile = EASE.name
    else:
        draft.speed = draft.speed_start = speed / request.scene_values.metres_per_unit
        draft.use_speed, draft.use_frame_end = True, False


def _last_move(store: MoveStore, candidates: Any) -> Before | None:
    """Return the move that ends last, of those that can be baked."""
    found = []
    for draft in candidates:
        with suppress(PathpaceError):
            wanted = DraftRequest.of(draft, store)
            found.append(Before(wanted.request, wanted.plan().body))
    return max(found, key=lambda each: each.frame_end, default=None)


def _inherited(before: Before) -> dict[str, Any]:
    """Return the aim, the lens and the ride with which a move ends."""
    request, settings = before.request, before.request.settings
    stored: SettingsDict = {name: value for name, value in request.stored.items() if name in INHERITED}
    if settings.source.orbited:  # it gives its target and its subject's size to no other path
        stored.setdefault("target", orbit_target(request))
        stored["subject_size"] = None if settings.fits_distance else settings.subject_size
    aim = settings.aim
    frames = look_frames(settings, before.body)
    for _, look in sorted(zip(frames, request.stored.get("looks", ()), strict=True), key=lambda each: each[0]):
        stored |= {name: value for name, value in look.items() if name in INHERITED}
        if "target" in look:
            aim = AT_TARGET
        elif look.keys() & {"pan", "pitch", "view"} and not aim.faces_travel:
            aim = ALONG_PATH
    stored["aim"] = (ALONG_PATH if aim.uses_views or aim.is_recorded else aim).name  # they belong to the other path
    if settings.dolly_zoom:
        for curve in actions.fcurves(request.rider.object.data):
            if curve.data_path == "lens":
                stored["focal_length"] = curve.evaluate(before.frame_end)
    return stored
