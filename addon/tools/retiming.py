"""Changes when stored moves play and how long they take, and fits the scene's range to them."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...engine.bounds import LAST_FRAME
from ...engine.errors import Notice, PathpaceError, joined
from ...engine.keys.channel import RIDER_DATA
from ...engine.keys.moved_keys import Span, time_map
from ...engine.results.result import BakeResult
from ...engine.settings.kinds import Number, Time
from ...engine.settings.rules import parse_unchecked
from ...engine.settings.time_conversion import at_frame_rate, given_times, retimed
from ...engine.settings.times import FrameCount, Marker
from ...engine.trajectory.body.body import Body
from ...engine.wording import setting
from ..baking.pipeline import bake_moves, bake_unedited
from ..baking.planning import plan_trajectory
from ..baking.staleness import former_rate
from ..reading.camera import LENS, gives_lens, is_perspective
from ..reading.request import BakeRequest
from ..reading.transforms import LOCATION
from ..scene import world
from ..scene.dependencies import Source, indirect_curves, is_animated
from ..scene.records import BakeRecord, RiderRecords
from ..scene.storage import MoveStore, SettingsDict, riders
from ..scene.stored_records import BakedMove
from ..writing.transaction import Transaction


def retime_moves(
    store: MoveStore, name: str | None = None, shift: float | str = 0, scale: float = 1
) -> dict[str, BakeResult]:
    """Bake one move, or all as one shot, `shift` frames later and `scale` times as long from its first frame."""
    timeline = world.timeline(world.scene_of(store.rider.object))
    shift, scale = _in_frames(shift, timeline.fps), Number(minimum=1e-6, maximum=1e6).parse(scale, "scale")
    requests = {each: BakeRequest.of(store, store.moves[each]) for each in store.named(name)}
    shift += min(each.clock.frame_start for each in requests.values()) * (1 - scale)
    moves, notices, bodies = {}, {}, {}
    for each, request in requests.items():
        _check_retimable(request, shift, scale)
        bodies[each] = body_of(request)
        moves[each] = retimed_settings(request, bodies[each], shift, scale, bodies[each].frame_end)
        notices[each] = list(_retiming_notices(request, scale)) if (shift, scale) != (0, 1) else []
    results = bake_moves(store, moves, notices)
    for each, result in results.items():
        if not notices[each] and not _same_pace(bodies[each], result.trajectory.body, shift, scale):
            results[each] = result.with_warnings([_inexact("Its pace along the path has changed. Check the move")])
    return results


def keep_seconds(store: MoveStore, name: str | None = None) -> dict[str, BakeResult]:
    """Rewrite the frames of one move or all, so that they take the seconds that they did at the former frame rate."""
    record, moves = RiderRecords(store).of(), {}
    for each in store.named(name):
        request, move = BakeRequest.of(store, store.moves[each]), record.move(each)
        if move is None or (old := former_rate(move, request.clock.fps)) is None:
            continue
        # A start that a marker or a timecode gives stays, and the other frames count from it.
        origin, stored = world.frame_range(request.scene)[0], request.stored
        if not isinstance(request.as_given.frame_start, float | None):
            origin = request.clock.frame_start
        if request.settings.ends_with_scene and _takes_scene_end(request, body_of(request)):
            stored = stored | {"duration": (move.last - move.first) / old}
        if request.settings.dolly_zoom and request.clock.frame_start != origin:
            stored = _starting_lens(request, body_of(request)) | stored
        moves[each] = at_frame_rate(stored, request.clock.fps / old, origin)
    return bake_moves(store, moves) if moves else {}


def fit_scene_range(store: MoveStore, *others: MoveStore) -> list[Notice]:
    """Set the scene's range to the baked moves of these riders, and return any warnings.

    A move that took its start or its end from the old range is given those frames, so that a rebake keeps it.
    """
    stores, scene = (store, *others), world.scene_of(store.rider.object)
    spans, stretch = np.array([_played_frames(each) for each in stores]), world.stretch(scene)
    first, last = math.floor(spans.min() / stretch + 1e-4), math.ceil(spans.max() / stretch - 1e-4)
    message = f"The moves begin on frame {first}, but a scene's range cannot begin before 0. Retime them to play whole."
    notices = [Notice("scene_range_changed", message)] if first < 0 else []
    first, last, old = max(first, 0), max(last, 0), (scene.frame_start, scene.frame_end)
    if (first, last) == old:
        return notices
    before = [_bound_to_scene(each) for each in stores]
    with Transaction() as transaction:
        # Each end pushes the other along, so the end is put out of the way first.
        for name, frame in (("frame_end", LAST_FRAME), ("frame_start", first), ("frame_end", last)):
            transaction.set(scene, name, frame)
        for each, bound in zip(stores, before, strict=True):
            if moves := dict(_kept_in_place(each, bound)):
                bake_unedited(each, moves, within=transaction)
    ours = [each.rider for each in stores]
    strangers = (MoveStore.of(each) for each in riders(scene.objects) if each not in ours)
    return notices + [
        Notice(
            "scene_range_changed",
            f"{each.rider} has a move that starts or ends with the scene, so its next bake will follow the new range. "
            f"Give it a {setting('frame_start')} and a {setting('frame_end')} to keep it.",
        )
        for each in strangers
        if any(_follows_range(stored, first != old[0], last != old[1]) for stored in each.moves.values())
    ]


def _check_retimable(request: BakeRequest, shift: float, scale: float) -> None:
    profile = request.settings.profile
    if not profile.can_stretch and scale != 1:
        causes = "the scene's gravity, or " * profile.uses_gravity + joined(map(setting, profile.takes))
        raise PathpaceError(
            "cannot_retime",
            f"{profile.label} decides how long this move takes, so it can be shifted but not scaled. Change {causes}.",
        )
    if profile.follows_progress and (shift, scale) != (0, 1):
        raise PathpaceError(
            "cannot_retime",
            "The keys of its progress decide this move's pace. Move or scale those, and bake with their frames.",
        )


def _in_frames(shift: float | str, fps: float) -> float:
    """Return a shift in frames. Text may give it as a time."""
    if not isinstance(shift, str) or Number().dimension.read(shift) is not None:
        return Number().parse(shift, "shift")
    time = Time().parse(shift, "shift")
    return time.frames if isinstance(time, FrameCount) else time * fps


def body_of(request: BakeRequest) -> Body:
    return plan_trajectory(request, RiderRecords(request.store)).body


def _takes_scene_end(request: BakeRequest, body: Body) -> bool:
    """Tell whether the scene or the next move decides the end, and not the last waypoint or the speeds."""
    beyond = body.frame_end - request.clock.scene_end
    return request.settings.ends_with_scene and min(abs(beyond), abs(beyond - request.clock.scene_step)) < 1e-4


def retimed_settings(request: BakeRequest, body: Body, shift: float, scale: float, end: float) -> SettingsDict:
    """Return settings in which frame f has become `f * scale + shift`, for a move that ends on the frame `end`."""
    settings, start, defaults = request.settings, request.clock.frame_start, {}
    if abs(start * scale + shift - start) > 1e-9:
        defaults["frame_start"] = start
        defaults |= _starting_lens(request, body)
    if _takes_scene_end(request, body) and (shift, scale) != (0, 1):
        defaults["frame_end"] = round(end, 6)
    turns = any(each.look_at and each.turn_time is None for each in settings.waypoints)
    if scale != 1 and (settings.bank or settings.slow_for_limits or turns or body.has_pans):
        defaults["time_scale"] = 1.0
    if scale != 1 and settings.shake:
        defaults["shake_frequency"] = settings.shake_frequency
    stored = request.stored | {name: value for name, value in defaults.items() if name not in request.stored}
    return retimed(stored, shift, scale, world.timeline(request.scene))


def _starting_lens(request: BakeRequest, body: Body) -> SettingsDict:
    """Return the setting that keeps a dolly zoom's first focal length, if the camera's own animation gives that."""
    if not request.settings.dolly_zoom or gives_lens(request) or not (body.samples and body.samples.camera):
        return {}
    keys = RiderRecords(request.store).of(RIDER_DATA).keys
    is_animated_lens = len(keys.channel(LENS).user_keys) > 1 or any(indirect_curves(keys.block, LENS[:1]))
    return {"focal_length": body.samples.camera.first.item(0)} if is_animated_lens else {}


def _retiming_notices(request: BakeRequest, scale: float) -> Iterator[Notice]:
    for read in request.independent_inputs:
        moving = (each for each in read.sources if each != Source(request.rider))
        # The camera's own lens keys are reviewed below.
        if read.role != "camera" and any(is_animated(*each) for one in moving for each in one.animated()):
            whose = "What carries the rider" if read.role == "rider" else f"The {read.description}"
            yield _inexact(f"{whose} is animated. Shift and scale that animation too, and bake again")
    if is_perspective(request.rider) and not request.sets_lens:
        lens = RiderRecords(request.store).of(RIDER_DATA).keys.channel(LENS).user_keys
        if len(lens) and np.ptp(lens["co"][:, 1]) > 0:
            yield _inexact("The camera's focal length has keys of its own. Shift and scale those too, and bake again")
    for name in ("suspension", "footsteps"):
        if getattr(request.settings, name) and scale != 1:
            yield _inexact(f"The pace of its {setting(name)} follows the real speed, and is not scaled with the rest")


def _inexact(cause: str) -> Notice:
    return Notice("retime_inexact", f"The retimed move is not the same shot. {cause}.")


def _same_pace(old: Body, new: Body, shift: float = 0.0, scale: float = 1.0) -> bool:
    frames = np.linspace(old.frame_start, old.frame_end, 257)
    ends = np.allclose(frames[[0, -1]] * scale + shift, (new.frame_start, new.frame_end), rtol=0, atol=0.05)
    miss = np.abs(old.distance(frames) - new.distance(frames * scale + shift)).max()
    return bool(ends and miss <= 1e-3 * old.timing.travelled + 1e-6)


def _played_frames(store: MoveStore) -> tuple[float, float]:
    """Return the first and last frame of a rider's moves, without the frame on which a loop is back at its start."""
    record = RiderRecords(store).of()
    moves = sorted(filter(None, map(record.move, store.named(None))), key=record.extent)
    if not moves:
        raise PathpaceError("no_such_move", f"The moves of {store.rider} have no keys. Bake them first.")
    first, last = record.extent(moves[0])[0], record.extent(moves[-1])[1]
    body = body_of(BakeRequest.of(store, store.moves[moves[-1].name]))
    loops = body.loops
    if len(moves) > 1:
        start, end = record.end_values(moves[0], LOCATION, 0), record.end_values(moves[-1], LOCATION, -1)
        returns = start is not None and end is not None and np.allclose(start, end, rtol=1e-6, atol=1e-4)
        loops = returns and body.lap_length is not None
    return first, max(first, math.ceil(last - 1e-4) - 1) if loops else last


def _follows_range(stored: SettingsDict, start: bool = True, end: bool = True) -> bool:
    end = end and "default_duration" not in stored
    return (start and "frame_start" not in stored) or (end and parse_unchecked(stored).ends_with_scene)


def _bound_to_scene(store: MoveStore) -> dict[str, tuple[BakeRequest, str, Body]]:
    """Return the request, the fingerprint and the timing of each move that may depend on the scene's range."""
    requests = {name: BakeRequest.of(store, stored) for name, stored in store.moves.items() if _follows_range(stored)}
    return {name: (request, request.fingerprint, body_of(request)) for name, request in requests.items()}


def _kept_in_place(
    store: MoveStore, before: dict[str, tuple[BakeRequest, str, Body]]
) -> Iterator[tuple[str, SettingsDict]]:
    """Yield the moves that the new range has put out of date, with settings that give what they gave before."""
    started = {
        name: old.stored | {"frame_start": old.clock.frame_start}
        for name, (old, _, _) in before.items()
        if "frame_start" not in old.stored and world.frame_range(old.scene)[0] != old.clock.frame_start
    }
    store = store.with_moves(started)
    for name, (old, fingerprint, body) in before.items():
        request = BakeRequest.of(store, store.moves[name])
        if request.fingerprint == fingerprint:
            continue
        same = not old.settings.ends_with_scene
        with suppress(PathpaceError):  # the new range may leave it no time
            same = same or _same_pace(body, body_of(request))
        yield name, request.stored if same else request.stored | {"frame_end": round(body.frame_end, 6)}


def slid_span(request: BakeRequest, record: BakeRecord, move: BakedMove) -> Span | None:
    """Return the frames that all of a move's keys have gone to, if the move can follow them there."""
    spans = {record.span_of(move, channel) for channel in move.channels}
    baked, span = (move.first, move.last), record.extent(move)
    if baked in spans or any(abs(first - span[0]) > 1 or abs(last - span[1]) > 1 for first, last in spans):
        return None
    has_new_start = abs(request.clock.frame_start - move.first) > 0.01
    has_fixed_pace = not request.settings.profile.can_stretch and time_map(baked, span)[1] != 1
    has_markers = any(isinstance(value, Marker) for _, _, value in given_times(request.as_given))
    return None if has_new_start or has_fixed_pace or has_markers else span


def settings_on(span: Span, request: BakeRequest, move: BakedMove) -> SettingsDict:
    """Return a move's settings, retimed from the frames that it was baked on to `span`."""
    shift, scale = time_map((move.first, move.last), span)
    return retimed_settings(request, body_of(request), shift, scale, move.last)
