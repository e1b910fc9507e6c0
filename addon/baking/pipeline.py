"""The pipeline from a request to keys. The panel, scripts and the command line all come through here."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import dropwhile
from typing import Any

from ...engine.avoidance.baked_way import BakedWay
from ...engine.errors import Notice, PathpaceError
from ...engine.keys.baked_keys import make_keys
from ...engine.keys.channel import RIDER_DATA
from ...engine.results.result import BakeResult, KeptMove, Report
from ..reading import sharing
from ..reading.own_motion import layer
from ..reading.request import BakeRequest, read_ahead
from ..scene import constraints
from ..scene.ownership import new_id
from ..scene.records import RiderRecords
from ..scene.storage import MoveStore, SettingsDict
from ..writing import checks
from ..writing.checks import check_moves_in_strips, check_overlap
from ..writing.key_warnings import check_curve_modifiers, other_keys_notices
from ..writing.markers import cut_notices, update_markers
from ..writing.playback import PlaybackCheck, note_inputs, verify
from ..writing.rider_writer import RiderWriter
from ..writing.transaction import Transaction
from .edits import back_up_edits, is_edited, kept_moves
from .ordering import check_leaders
from .planning import plan_trajectory
from .rotation_modes import in_present_rotation_modes
from .shared_lens import borrows_lens, framed_moves, lens_notices
from .stages import Staged, at_once, together
from .staleness import check_frame_rate, is_up_to_date

Moves = Mapping[str, SettingsDict]  # in their stored form, by name
Review = Callable[[str, BakeResult], Iterable[Notice]]  # gives the caller's own warnings for each move


def bake(request: BakeRequest, records: RiderRecords) -> Staged[BakeResult]:
    """Compute a move's keys, to go beside those that `records` hold. Reads the scene and changes nothing."""
    if request.probes_to_read_ahead:
        yield from together(read_ahead, [request], (request.scene, request.clock.frame_start))
    trajectory = plan_trajectory(request, records)
    yield
    keys = sharing.computed(make_keys, trajectory)
    yield
    return BakeResult(trajectory, keys, sharing.computed(Report.of, trajectory, keys))


def staged_moves(
    store: MoveStore,
    moves: Moves,
    review: Review | None = None,
    within: Transaction | None = None,
    afresh: Container[str] = (),
    records: RiderRecords | None = None,
) -> Staged[dict[str, BakeResult]]:
    """Bake and commit moves that are given in their stored form. Those `afresh` ignore the way of their last bake."""
    planned, requests = store.with_moves(moves), {}
    for name, stored in moves.items():
        with _naming_move(name):
            requests[name] = BakeRequest.of(planned, stored, afresh=name in afresh)
            requests[name].inputs  # noqa: B018 - refuses an object that is missing
    yield
    return (yield from staged_commit(records or RiderRecords(store), requests, (), review, within))


def staged_unedited(
    store: MoveStore,
    moves: Moves,
    asked: Container[str] = (),
    within: Transaction | None = None,
    afresh: Container[str] = (),
) -> Staged[dict[str, BakeResult | KeptMove]]:
    """Bake the moves that are unedited or `asked` for. The others keep their keys, and only store their settings."""
    kept = kept_moves(records := RiderRecords(store), [name for name in moves if name not in asked])
    due = {name: stored for name, stored in moves.items() if name not in kept}
    changed = {name: moves[name] for name in kept if moves[name] != store.moves[name]}
    with Transaction(within) as transaction:
        if changed:
            (store := store.with_moves(changed)).save(transaction.undo)
        if kept:
            update_markers(store, transaction)
        results = (
            (yield from staged_moves(store, due, None, transaction, afresh, replace(records, store=store)))
            if due
            else {}
        )
    return {name: kept.get(name) or results[name] for name in moves}


def staged_commit(
    before: RiderRecords,
    requests: Mapping[str, BakeRequest],
    removed: Collection[str] = (),
    review: Review | None = None,
    within: Transaction | None = None,
) -> Staged[dict[str, BakeResult]]:
    """Bake some moves of one rider and remove others. If anything is refused or fails, the scene does not change."""
    records, to_mute = _making_room(before, requests, removed)
    framed = [*framed_moves(before, requests, removed), *_layered_moves(before, records.store, requests, removed)]
    yield
    records, results, notes = yield from _computed(requests, before, records, to_mute, framed)
    plays = {name: PlaybackCheck(requests[name], result) for name, result in results.items()}
    scene = next((each.scene for each in requests.values()), None)
    yield from together(note_inputs, [each for each in plays.values() if each.inputs], scene)
    with Transaction(within) as transaction:
        replaced = back_up_edits(before, requests, removed, transaction.undo)
        writer = RiderWriter(transaction, before, records, to_mute)
        keyed = [before.store.rider.object, *(each.block for each in records.changed)]
        transaction.undo.callback(sharing.changed, keyed)
        writer.write(removed)
        sharing.changed(keyed)
        yield
        for name, result in results.items():
            notices = check_curve_modifiers(result, records) + other_keys_notices(result, records.of())
            results[name] = result.with_warnings([*replaced[name], *(review(name, result) if review else ()), *notices])
        yield from together(verify, [(each, records) for each in plays.values() if each.is_needed], scene)
        for error in filter(None, (each.error for each in plays.values())):
            raise error
        writer.store({name: notes[name] | {"report": each.report.as_stored()} for name, each in results.items()})
        update_markers(records.store, transaction)
        if framed:
            _frame_again(MoveStore.of(before.store.rider), framed, transaction)
    return {name: results[name] for name in requests}


bake_moves, bake_unedited, bake_and_commit = at_once(staged_moves), at_once(staged_unedited), at_once(staged_commit)


@contextmanager
def _naming_move(name: str) -> Iterator[None]:
    try:
        yield
    except PathpaceError as error:
        error.move = name
        raise


def _layered_moves(
    before: RiderRecords, store: MoveStore, requests: Mapping[str, BakeRequest], removed: Collection[str]
) -> Iterator[str]:
    """Yield the moves that may rest on keys which change, and that a bake would change in no other way."""
    changed = [
        *(each.stored for each in requests.values()),
        *(before.store.moves.get(each) for each in (*requests, *removed)),
    ]
    lowest = min(map(layer, filter(None, changed)), default=math.inf)
    for name in (name for name, stored in store.moves.items() if layer(stored) > lowest):
        with suppress(PathpaceError):  # a move that has lost an input is for its own bake to report
            if name in requests or (
                is_up_to_date(name, BakeRequest.of(before.store, store.moves[name]), before)
                and not is_edited(before, name)
            ):
                yield name


def _frame_again(store: MoveStore, framed: Iterable[str], within: Transaction) -> None:
    """Bake those of these moves again whose lens or place has just been changed, so that they keep their framing."""
    records, requests = RiderRecords(store), {name: BakeRequest.of(store, store.moves[name]) for name in framed}
    if due := {name: each for name, each in requests.items() if not is_up_to_date(name, each, records)}:
        bake_and_commit(records, due, within=within)


def _making_room(
    before: RiderRecords, requests: Mapping[str, BakeRequest], removed: Collection[str]
) -> tuple[RiderRecords, list[Any]]:
    """Return the records with the new settings and without the old keys, and the constraints to mute."""
    rider = before.store.rider
    checks.check_editable(rider.object)
    records = in_present_rotation_modes(before.without([*requests, *removed]))
    store = records.store.with_moves({name: request.stored for name, request in requests.items()}, removed)
    store = replace(store, id=store.id or new_id(rider, (each.fingerprint for each in requests.values())))
    if requests:
        checks.check_rider(store)
        check_leaders(store)
    to_mute = constraints.to_mute(store) if requests else []
    return replace(records, store=store), to_mute


def _computed(
    requests: Mapping[str, BakeRequest],
    before: RiderRecords,
    records: RiderRecords,
    to_mute: list[Any],
    framed: Container[str],
) -> Staged[tuple[RiderRecords, dict[str, BakeResult], dict[str, dict[str, Any]]]]:
    """Compute moves by layer and then by frame. Return the records with them, and each one's result and notes."""
    requests = dict(sorted(requests.items(), key=lambda each: (layer(each[1].stored), each[1].clock.frame_start)))
    lenses, results, notes = _lens_pass(requests, records), {}, {}
    for name, request in requests.items():
        lenses.pop(name, None)
        with _naming_move(name):
            result = yield from bake(request, records.with_results(lenses) if borrows_lens(request) else records)
        yield
        notices, frame_rates = check_frame_rate(name, request, result.report.frame_end, before)
        notices += [*lens_notices(result.trajectory, records, framed), *request.notices, *cut_notices(request)]
        notices += checks.constraint_notices(request.rider, request.settings, to_mute, not results)
        notices += check_overlap(name, result, records.of())
        if [RIDER_DATA] in records.store.owners.values():  # a move may key nothing but the camera
            check_overlap(name, result, records.of(RIDER_DATA))
        checks.check_channels(result, records)
        results[name], notes[name] = result.with_warnings(notices), frame_rates | {"fingerprint": request.fingerprint}
        if request.settings.keep_clear and (route := (body := result.trajectory.body).route):
            notes[name]["way"] = BakedWay.of(route.path, body.inputs.previous_way).as_stored()
        records = records.with_results({name: result})
    check_moves_in_strips(records, before)
    return records, results, notes


def _lens_pass(requests: Mapping[str, BakeRequest], records: RiderRecords) -> dict[str, BakeResult]:
    """Compute the moves that key the lens ahead of the others, if an earlier move is framed with what they key."""
    lenses: dict[str, BakeResult] = {}
    if any(each.sets_lens for each in dropwhile(lambda each: not borrows_lens(each), requests.values())):
        for name, request in requests.items():
            if request.sets_lens:
                lenses[name] = at_once(bake)(request, records.with_results(lenses))
    return lenses
