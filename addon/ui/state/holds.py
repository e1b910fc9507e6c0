"""Moves the later events of a rider when a hold changes, so that every leg keeps its pace. Markers stay."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ....engine.errors import PathpaceError
from ....engine.results.result import snap_frame
from ....engine.settings.times import Timeline, read_timecode
from ....engine.trajectory.aim.cues import ON_CUE
from ....engine.trajectory.body.body import Body
from ...reading.request import BakeRequest
from ...scene import world
from ...scene.storage import MoveStore, nodes_of
from .. import callbacks
from ..fields.number_fields import IN_SECONDS, given_hold
from . import drafts
from .drafts import DraftRequest

FRAME_DIGITS = 3  # the decimals of a frame that a time in single precision holds


class Schedule(NamedTuple):
    """The frames of a draft."""

    draft: Any
    start: float
    end: float
    arrivals: list[float]
    pans: list[float]  # the frames that a pan on the spot takes at each waypoint, unless a hold gives its time


def hold_changed(waypoint: Any) -> None:
    callbacks.changed(waypoint, None)
    old, new = waypoint.counted_hold, given_hold(waypoint)
    waypoint.counted_hold = new
    if old < 0 or old == new:  # it is being filled from stored settings
        return
    nodes = nodes_of(obj := waypoint.id_data)
    rider, draft = next((each, its) for each in nodes for its in drafts.drafts_of(each) if waypoint in its.waypoints[:])
    timeline = world.timeline(world.scene_of(obj))
    old, new = (each * (1 if waypoint.hold_in_frames else timeline.fps) for each in (old, new))
    with suppress(PathpaceError):  # the stored moves are damaged, which the panel shows
        _push(MoveStore.of(rider), draft, draft.waypoints[:].index(waypoint), old, new, timeline)


def _push(store: MoveStore, draft: Any, index: int, old: float, new: float, timeline: Timeline) -> None:
    """Move what follows a waypoint whose hold has changed from `old` frames to `new`."""
    before = _schedule(store, draft, {index: old / timeline.fps})
    old, new = old or before.pans[index], new or before.pans[index]
    # Rounding each hold, and not their difference, lets the many small steps of a drag add up.
    if not (shift := round(new) - round(old)):
        return
    others = [_schedule(store, each, {}) for each in drafts.drafts_of(store.rider) if each != draft]
    # A look on the frame of a new stop is at that stop. One at the end of a hold belongs to the departure.
    leaves = before.arrivals[index] + (round(old) - 0.5 if round(old) else ON_CUE)
    looks = [each for each in draft.looks if _look_frame(each, before.start, timeline) > leaves]
    held = [each for each in draft.looks if each.use_frame and each not in looks]
    _fit_looks(held, before.arrivals[index], round(new), before.start, timeline)
    _shift([*draft.waypoints[index + 1 :], *looks], "frame", shift, timeline, seconds_too=True)
    _shift_end(before, shift, timeline, seconds_too=True)
    if later := sorted((each for each in others if each.start > before.start), key=lambda each: each.start):
        _push_moves(later, before.end, _schedule(store, draft, {}).end, timeline)


def _fit_looks(looks: list[Any], arrival: float, hold: int, start: float, timeline: Timeline) -> None:
    """If a hold of so many frames no longer covers the looks that were timed in it, bring them in proportionally."""
    frames, latest = [_look_frame(each, start, timeline) for each in looks], math.floor(arrival) + max(hold - 1, 0)
    if not frames or frames[-1] <= max(arrival + hold - 0.5, arrival + ON_CUE):
        return
    scale = (latest - arrival) / (frames[-1] - arrival)
    for look, frame in zip(looks[::-1], frames[::-1], strict=True):
        wanted = min(round(arrival + (frame - arrival) * scale) if frame > arrival else frame, latest)
        _shift([look], "frame", wanted - frame, timeline, seconds_too=True)
        latest = wanted - 1


def _push_moves(later: list[Schedule], old_end: float, new_end: float, timeline: Timeline) -> None:
    """Keep moves that follow each other directly together, and push the others only as far as is needed."""
    for move in later:
        shift = math.floor(new_end) + 1 - move.start
        if move.start - old_end <= ON_CUE:  # they share a frame
            shift = new_end - move.start
        elif move.start > math.floor(old_end) + 1:
            shift = max(math.ceil(shift), 0)
        if not shift or not _shift([move.draft], "frame_start", shift, timeline):
            return
        _shift([*move.draft.waypoints, *move.draft.looks], "frame", shift, timeline)
        _shift_end(move, shift, timeline)
        old_end, new_end = move.end, move.end + shift


def _schedule(store: MoveStore, draft: Any, holds: dict[int, float]) -> Schedule:
    """Time a draft with other holds at some waypoints. If that fails, use the frames that its fields last showed."""
    try:
        request = (wanted := DraftRequest.of(draft, store)).request
        if given := request.stored.get("waypoints"):
            given = [each | {"hold": holds[index]} if index in holds else each for index, each in enumerate(given)]
            request = BakeRequest.of(request.store, request.stored | {"waypoints": given}, request.starts)
        body = wanted._replace(request=request).plan().body
        if len(body.arrivals) == len(draft.waypoints):
            arrivals = [body.clock.frames(each) for each in body.arrivals]
            pans = [_pan_seconds(body, each) * body.clock.fps for each in body.arrivals]
            return Schedule(draft, body.frame_start, snap_frame(body.frame_end), arrivals, pans)
    except PathpaceError:
        pass
    arrivals = [each.frame for each in draft.waypoints]
    return Schedule(draft, draft.frame_start, draft.frame_end, arrivals, [0.0] * len(arrivals))


def _pan_seconds(body: Body, seconds: float) -> float:
    if (placed := body.views) is None:
        return 0.0
    legs = placed.pans_at(body.timing.distance(np.array([seconds])).item(), 1, 1)
    return sum(placed.views.pan_seconds(leg, placed.settings) for leg in legs)


def _look_frame(look: Any, start: float, timeline: Timeline) -> float:
    if look.frame_as == "SECONDS":
        return start + (look.time_frames if look.time_in_frames else look.time * timeline.fps)
    if look.frame_as == "TIMECODE" and (timecode := read_timecode(look.frame_timecode)):
        return timeline.frame(timecode)
    return look.frame


def _shift_end(move: Schedule, shift: float, timeline: Timeline, seconds_too: bool = False) -> None:
    draft = move.draft
    if not (draft.use_frame_end or drafts.profile_of(draft).sets_duration or draft.use_speed):
        if draft.is_new and not draft.use_default_duration:  # as its first bake would, which leaves a speed free
            draft.use_default_duration = draft.default_duration_in_frames = True
            draft.default_duration_frames = move.end - move.start
        if draft.use_default_duration:
            return _lengthen(draft, "default_duration", shift * seconds_too, timeline)
        draft.frame_end_as, draft.frame_end = "FRAME", move.end  # no longer the scene's end; this ticks it
    _shift([draft], "frame_end", shift, timeline, seconds_too)


def _shift(groups: Iterable[Any], name: str, shift: float, timeline: Timeline, seconds_too: bool = False) -> bool:
    """Move a frame in each group that gives it. Return whether any moved. Seconds count from the move's start."""
    moved = False
    for group in (each for each in groups if getattr(each, f"use_{name}")):
        form = getattr(group, f"{name}_as")
        if form == "FRAME":
            setattr(group, name, getattr(group, name) + shift)
        elif form == "TIMECODE" and (timecode := read_timecode(getattr(group, f"{name}_timecode"))):
            setattr(group, f"{name}_timecode", str(timeline.timecode(round(timeline.frame(timecode) + shift))))
        elif form == "SECONDS" and seconds_too:
            _lengthen(group, IN_SECONDS[name], shift, timeline)
        else:
            continue
        moved = True
    return moved


def _lengthen(group: Any, name: str, frames: float, timeline: Timeline) -> None:
    if getattr(group, f"{name}_in_frames"):
        setattr(group, f"{name}_frames", getattr(group, f"{name}_frames") + frames)
    else:  # counted in frames, so that the rounding of a drag's many steps does not add up
        setattr(group, name, round(getattr(group, name) * timeline.fps + frames, FRAME_DIGITS) / timeline.fps)
