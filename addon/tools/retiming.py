"""Changes when stored moves play and how long they take, and fits the scene's range to them."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from bpy.types import Scene

from ...engine.bounds import LAST_FRAME
from ...engine.errors import Notice, PathpaceError, joined
from ...engine.keys.channel import RIDER_DATA
from ...engine.keys.moved_keys import Span, time_map
from ...engine.results.result import BakeResult
from ...engine.settings import Reference
from ...engine.settings.kinds import Number, Time
from ...engine.settings.rules import parse_unchecked
from ...engine.settings.time_conversion import at_frame_rate, awaited, given_times, retimed
from ...engine.settings.times import WHOLE_FRAME_TOLERANCE, After, FrameCount, Marker, Timecode
from ...engine.trajectory.body.body import Body
from ...engine.trajectory.trajectory import Trajectory
from ...engine.wording import setting
from ..baking.edits import is_edited
from ..baking.many import bake_riders
from ..baking.ordering import in_baking_order
from ..baking.pipeline import Moves, bake_moves, bake_unedited
from ..baking.planning import plan_trajectory
from ..baking.staleness import former_rate
from ..reading.camera import LENS, gives_lens
from ..reading.request import BakeRequest
from ..reading.transforms import LOCATION
from ..scene import world
from ..scene.dependencies import Source, indirect_curves
from ..scene.nodes import Node
from ..scene.records import BakeRecord, RiderRecords
from ..scene.sequence import in_play, timeline_of
from ..scene.storage import MoveStore, SettingsDict, riders
from ..scene.stored_records import BakedMove
from ..writing.markers import Cut
from ..writing.transaction import Transaction
from .retiming_check import retiming_notices

RATES = "pathpace_frame_rates"  # on a scene: the two rates between which its range and markers were last converted

Results = dict[Node, dict[str, BakeResult]]


class Shot(NamedTuple):
    """A stored move, as it is before any rider is retimed."""

    request: BakeRequest
    trajectory: Trajectory

    @classmethod
    def of(cls, store: MoveStore, name: str) -> "Shot":
        request = BakeRequest.of(store, store.moves[name])
        return cls(request, plan_trajectory(request, RiderRecords(store)))

    @property
    def start(self) -> float:
        return self.request.clock.frame_start


def retime_moves(
    stores: Sequence[MoveStore], name: str | None = None, shift: float | str = 0, scale: float = 1
) -> Results:
    """Bake riders' moves as one shot, `shift` frames later and `scale` times as long from its first frame."""
    fps = world.frame_rate(world.scene_of(stores[0].rider.object))
    shift, scale = _in_frames(shift, fps), Number(minimum=1e-6, maximum=1e6).parse(scale, "scale")
    shots = {store.rider: {each: Shot.of(store, each) for each in store.named(name)} for store in stores}
    shift += min(shot.start for each in shots.values() for shot in each.values()) * (1 - scale)
    results = {}
    with Transaction() as transaction:
        for store in in_baking_order(stores):
            own, timeline = shots[store.rider], timeline_of(store)
            named = (each for stored in store.moves.values() for each in awaited(stored))
            together = {each for each in named if in_play(store.resolver.node(each, "earlier shot")) in shots}
            own_shift = shift
            for shot in sorted(own.values(), key=lambda each: -each.start):
                # The gap at a cut is not scaled, so the rider's other frames go by where its start has gone.
                if isinstance(start := shot.request.as_given.frame_start, After) and start.rider in together:
                    own_shift = timeline.frame(start) - shot.start * scale
            moves = {each: retimed_shot(shot, own_shift, scale, together) for each, shot in own.items()}
            results[store.rider] = bake_shots(own, moves, own_shift, scale, shots, transaction)
    return {rider: results[rider] for rider in shots}


def retimed_shot(shot: Shot, shift: float, scale: float, together: Container[Reference] = ()) -> SettingsDict:
    _check_retimable(shot.request, shift, scale)
    body = shot.trajectory.body
    return retimed_settings(shot.request, body, shift, scale, body.frame_end, together)


def bake_shots(
    shots: Mapping[str, Shot], moves: Moves, shift: float, scale: float, riders: Iterable[Node], within: Transaction
) -> dict[str, BakeResult]:
    """Bake one rider's retimed moves, and warn of those that differ from their shots. `riders` are retimed with it."""
    store = MoveStore.of(next(iter(shots.values())).request.rider)
    together = set(map(Source, riders))

    def review(name: str, result: BakeResult) -> list[Notice]:
        return retiming_notices(*shots[name], result.trajectory, shift, scale, together)

    return bake_moves(store, moves, review, within)


def keep_seconds(*asked: MoveStore) -> Results:
    """Convert a scene's moves, range and markers to its new frame rate, so that they take the seconds that they did.

    Moves with edited keys are converted only for the riders that are `asked` for.
    """
    scene, named = world.scene_of(asked[0].rider.object), {store.rider for store in asked}
    local = riders(each for each in scene.objects if each.library is None)
    fps, origin = world.frame_rate(scene), world.frame_range(scene)[0]
    plans, rates = {}, []
    for store in map(MoveStore.of, dict.fromkeys([*(each.rider for each in asked), *local])):
        records, moves = RiderRecords(store), {}
        for move in filter(None, map(records.entry, store.moves)):
            if (old := former_rate(move, fps)) and (store.rider in named or not is_edited(records, move.name)):
                moves[move.name] = _in_same_seconds(BakeRequest.of(store, store.moves[move.name]), move, old)
                rates.append(old)
        if moves:
            plans[store] = moves
    with Transaction() as transaction:
        last = world.frame_range(scene)[1]
        ratio = _convert_scene(scene, rates[0], transaction) if rates else 1
        results = bake_riders(plans, transaction)
        # Rounding the range must not cut off the end of a move that it held.
        ends = [each.report.frame_end for moves in results.values() for each in moves.values()]
        held = [end for end in ends if end <= origin + (last - origin) * ratio + WHOLE_FRAME_TOLERANCE]
        if held and (end := math.ceil(max(held) / world.stretch(scene) - WHOLE_FRAME_TOLERANCE)) > scene.frame_end:
            transaction.set(scene, "frame_end", end)
    return results


def _in_same_seconds(request: BakeRequest, move: BakedMove, old: float) -> SettingsDict:
    # A start that a timecode gives stays, and the other frames count from it.
    origin, stored = world.frame_range(request.scene)[0], request.stored
    if isinstance(request.as_given.frame_start, Timecode):
        origin = request.clock.frame_start
    if request.settings.ends_with_scene and _needs_an_end(request, body_of(request)):
        stored = stored | {"duration": (move.last - move.first) / old}
    if request.settings.dolly_zoom and request.clock.frame_start != origin:
        stored = _starting_lens(request, body_of(request)) | stored
    return at_frame_rate(stored, request.clock.fps / old, origin)


def _convert_scene(scene: Scene, old: float, transaction: Transaction) -> float:
    """Scale the range and the user's markers from the scene's start, unless that was done. Return the factor."""
    fps, (before, after) = world.frame_rate(scene), scene.get(RATES, (old, old))
    ratio = fps / (after if before == old or after == fps else old)
    if ratio == 1:
        return 1
    first, origin = scene.frame_start, world.frame_range(scene)[0]
    transaction.set(scene, "frame_end", first + max(round((scene.frame_end + 1 - first) * ratio) - 1, 0))
    for marker in (each for each in scene.timeline_markers if Cut.of(each) is None):
        transaction.set(marker, "frame", round(origin + (marker.frame - origin) * ratio))
    transaction.on_commit(lambda: scene.id_properties_ensure().update({RATES: (old, fps)}))
    return ratio


def fit_scene_range(store: MoveStore, *others: MoveStore, within: Transaction | None = None) -> list[Notice]:
    """Set the scene's range to the baked moves of these riders, and return any warnings.

    A move that took its start or its end from the old range is given those frames, so that a rebake keeps it.
    """
    stores, scene = in_baking_order([store, *others]), world.scene_of(store.rider.object)
    spans, stretch = np.array([_played_frames(each) for each in stores]), world.stretch(scene)
    first, last = math.floor(spans.min() / stretch + 1e-4), math.ceil(spans.max() / stretch - 1e-4)
    message = f"The moves begin on frame {first}, but a scene's range cannot begin before 0. Retime them to play whole."
    notices = [Notice("scene_range_changed", message)] if first < 0 else []
    first, last, old = max(first, 0), max(last, 0), (scene.frame_start, scene.frame_end)
    if (first, last) == old:
        return notices
    before = [_bound_to_scene(each) for each in stores]
    with Transaction(within) as transaction:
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


def _needs_an_end(request: BakeRequest, body: Body) -> bool:
    """Tell whether the scene or the next move decides the end, and nothing that is retimed with the settings."""
    if abs((request.settings.default_duration or math.inf) - request.clock.seconds(body.frame_end)) < 1e-6:
        return False
    beyond = body.frame_end - request.clock.scene_end
    return request.settings.ends_with_scene and min(abs(beyond), abs(beyond - request.clock.scene_step)) < 1e-4


def retimed_settings(
    request: BakeRequest, body: Body, shift: float, scale: float, end: float, together: Container[Reference] = ()
) -> SettingsDict:
    """Return settings in which frame f has become `f * scale + shift`, for a move that ends on the frame `end`."""
    settings, start, defaults = request.settings, request.clock.frame_start, {}
    if abs(start * scale + shift - start) > 1e-9:
        defaults["frame_start"] = start
        defaults |= _starting_lens(request, body)
    if _needs_an_end(request, body) and (shift, scale) != (0, 1):
        defaults |= _ending(request, end)
    turns = any(each.look_at and each.turn_time is None for each in settings.waypoints)
    has_own_times = turns or body.has_pans or settings.profile.is_recorded
    if scale != 1 and (settings.bank or settings.slow_for_limits or has_own_times):
        defaults["time_scale"] = 1.0
    if scale != 1 and settings.shake:
        defaults["shake_frequency"] = settings.shake_frequency
    stored = request.stored | {name: value for name, value in defaults.items() if name not in request.stored}
    return retimed(stored, shift, scale, timeline_of(request.store), together)


def _ending(request: BakeRequest, end: float) -> SettingsDict:
    """Return the setting that ends a move on a frame. One that another shot pushes along gets a length."""
    if isinstance(request.as_given.frame_start, After):
        return {"duration": str(FrameCount(end - request.clock.frame_start))}
    return {"frame_end": round(end, 6)}


def _starting_lens(request: BakeRequest, body: Body) -> SettingsDict:
    """Return the setting that keeps a dolly zoom's first focal length, if the camera's own animation gives that."""
    if not request.settings.dolly_zoom or gives_lens(request) or not (body.samples and body.samples.camera):
        return {}
    keys = RiderRecords(request.store).of(RIDER_DATA).keys
    is_animated_lens = len(keys.channel(LENS).user_keys) > 1 or any(indirect_curves(keys.block, LENS[:1]))
    return {"focal_length": body.samples.camera.first.item(0)} if is_animated_lens else {}


def _same_pace(old: Body, new: Body) -> bool:
    frames = np.linspace(old.frame_start, old.frame_end, 257)
    ends = np.allclose(frames[[0, -1]], (new.frame_start, new.frame_end), rtol=0, atol=0.05)
    miss = np.abs(old.distance(frames) - new.distance(frames)).max()
    return bool(ends and miss <= 1e-3 * old.timing.travelled + 1e-6)


def _played_frames(store: MoveStore) -> tuple[float, float]:
    """Return the first and last frame of a rider's moves, without the frame on which a loop is back at its start."""
    records = RiderRecords(store)
    record, extents = records.of(), records.extents()
    moves = sorted(filter(None, map(records.entry, store.named(None))), key=lambda each: extents[each.name])
    if not moves:
        raise PathpaceError("no_such_move", f"The moves of {store.rider} have no keys. Bake them first.")
    first, last = extents[moves[0].name][0], extents[moves[-1].name][1]
    body = body_of(BakeRequest.of(store, store.moves[moves[-1].name]))
    loops = body.loops
    if len(moves) > 1 and {*LOCATION} <= {*moves[0].channels} & {*moves[-1].channels}:
        start, end = record.end_values(moves[0], LOCATION, 0), record.end_values(moves[-1], LOCATION, -1)
        returns = start is not None and end is not None and np.allclose(start, end, rtol=1e-6, atol=1e-4)
        loops = returns and body.lap_length is not None
    return first, max(first, math.ceil(last - 1e-4) - 1) if loops else last


def _follows_range(stored: SettingsDict, start: bool = True, end: bool = True) -> bool:
    end = end and "default_duration" not in stored
    return (start and "frame_start" not in stored) or (end and parse_unchecked(stored).ends_with_scene)


def _bound_to_scene(store: MoveStore) -> dict[str, tuple[BakeRequest, str, Body | None]]:
    """Return the request and fingerprint of each move that may depend on the range, and its body if its end does."""
    requests = {name: BakeRequest.of(store, stored) for name, stored in store.moves.items() if _follows_range(stored)}
    return {
        name: (each, each.fingerprint, body_of(each) if each.settings.ends_with_scene else None)
        for name, each in requests.items()
    }


def _kept_in_place(
    store: MoveStore, before: dict[str, tuple[BakeRequest, str, Body | None]]
) -> Iterator[tuple[str, SettingsDict]]:
    """Yield the moves that the new range has put out of date, with settings that give what they gave before."""
    started = {
        name: old.stored | {"frame_start": old.clock.frame_start}
        for name, (old, _, _) in before.items()
        if "frame_start" not in old.stored and world.frame_range(old.scene)[0] != old.clock.frame_start
    }
    store = store.with_moves(started)
    for name, (_, fingerprint, body) in before.items():
        request = BakeRequest.of(store, store.moves[name])
        if request.fingerprint == fingerprint:
            continue
        with suppress(PathpaceError):  # the new range may leave it no time
            body = None if body is None or _same_pace(body, body_of(request)) else body
        yield name, request.stored if body is None else request.stored | _ending(request, body.frame_end)


def slid_span(request: BakeRequest, record: BakeRecord, move: BakedMove) -> Span | None:
    """Return the frames that all of a move's keys have gone to, if the move can follow them there."""
    spans = {record.span_of(move, channel) for channel in move.channels}
    baked, span = (move.first, move.last), record.extent(move)
    if baked in spans or any(abs(first - span[0]) > 1 or abs(last - span[1]) > 1 for first, last in spans):
        return None
    has_new_start = abs(request.clock.frame_start - move.first) > 0.01
    has_fixed_pace = not request.settings.profile.can_stretch and time_map(baked, span)[1] != 1
    has_markers = any(isinstance(value, Marker | After) for _, _, value in given_times(request.as_given))
    return None if has_new_start or has_fixed_pace or has_markers else span


def settings_on(span: Span, request: BakeRequest, move: BakedMove) -> SettingsDict:
    """Return a move's settings, retimed from the frames that it was baked on to `span`."""
    shift, scale = time_map((move.first, move.last), span)
    return retimed_settings(request, body_of(request), shift, scale, move.last)
