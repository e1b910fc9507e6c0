"""The pipeline from a request to keys. The panel, scripts and the command line all come through here."""

from collections.abc import Container, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ...engine.errors import Notice
from ...engine.keys.baked_keys import make_keys
from ...engine.results.report import Report
from ...engine.results.result import BakeResult, KeptMove
from ..reading.request import BakeRequest
from ..scene.ownership import new_id
from ..scene.records import RiderRecords
from ..scene.storage import MoveStore, SettingsDict
from ..writing import checks
from ..writing.curve_modifiers import check_curve_modifiers
from ..writing.other_keys import other_keys_notices
from ..writing.overlap import check_moves_in_strips, check_overlap
from ..writing.playback import PlaybackCheck
from ..writing.transaction import BakeTransaction
from .edits import backing_up_edits, kept_moves
from .ordering import check_leaders
from .planning import plan_trajectory
from .rotation_modes import in_present_rotation_modes
from .staleness import check_frame_rate

Warnings = Mapping[str, Iterable[Notice]]  # the caller's own, to add to the report of each move


def bake(request: BakeRequest, records: RiderRecords) -> BakeResult:
    """Compute a move's keys, to go beside those that `records` hold. Reads the scene and changes nothing."""
    trajectory = plan_trajectory(request, records)
    keys = make_keys(trajectory)
    return BakeResult(trajectory, keys, Report.of(trajectory, keys))


def bake_and_commit(
    records: RiderRecords,
    requests: Mapping[str, BakeRequest],
    removed: Iterable[str] = (),
    warnings: Warnings | None = None,
) -> dict[str, BakeResult]:
    """Bake some moves of one rider and remove others. If anything is refused or fails, the scene does not change."""
    rider, removed = records.store.rider, list(removed)
    checks.check_editable(rider.object)
    before, records = records, in_present_rotation_modes(records.without([*requests, *removed]))
    fingerprints = {name: request.fingerprint for name, request in requests.items()}
    store = records.store.with_moves({name: request.stored for name, request in requests.items()}, removed)
    records = replace(records, store=replace(store, id=store.id or new_id(rider, fingerprints.values())))
    to_mute = []
    if requests:
        checks.check_rider(rider)
        check_leaders(records.store)
        to_mute = checks.pulling_constraints(rider)

    results: dict[str, BakeResult] = {}
    notices: dict[str, list[Notice]] = {}
    notes: dict[str, dict[str, Any]] = {}
    for name in sorted(requests, key=lambda name: requests[name].clock.frame_start):
        result = bake(requests[name], records)
        notices[name], notes[name] = check_frame_rate(name, requests[name], result.report.frame_end, before)
        notices[name] += requests[name].notices
        notices[name] += checks.constraint_notices(rider, requests[name].settings, [] if results else to_mute)
        notices[name] += [*check_overlap(name, result, records.of()), *(warnings or {}).get(name, ())]
        checks.check_channels(result, records)
        results[name], records = result, records.with_result(name, result)

    check_moves_in_strips(records, before)
    playback = {name: PlaybackCheck(requests[name], result) for name, result in results.items()}
    with (
        backing_up_edits(before, requests, removed) as replaced,
        BakeTransaction(before, records, to_mute) as transaction,
    ):
        transaction.write(removed)
        for name, result in results.items():
            notices[name] += check_curve_modifiers(result, records) + other_keys_notices(result, records.of())
            results[name] = result.with_warnings(replaced[name] + notices[name])
            playback[name].verify(records)
        transaction.commit(
            {k: notes[k] | {"fingerprint": fingerprints[k], "report": v.report.as_stored()} for k, v in results.items()}
        )
    return {name: results[name] for name in requests}


def bake_moves(
    store: MoveStore, moves: Mapping[str, SettingsDict], warnings: Warnings | None = None
) -> dict[str, BakeResult]:
    """Bake and commit moves that are given in their stored form."""
    planned = store.with_moves(moves)
    requests = {name: BakeRequest.of(planned, each) for name, each in moves.items()}
    return bake_and_commit(RiderRecords(store), requests, warnings=warnings)


def bake_unedited(
    store: MoveStore, moves: Mapping[str, SettingsDict], asked: Container[str] = ()
) -> dict[str, BakeResult | KeptMove]:
    """Bake the moves that are unedited or `asked` for. The others keep their keys, and only store their settings."""
    kept = kept_moves(RiderRecords(store), [name for name in moves if name not in asked])
    due = {name: stored for name, stored in moves.items() if name not in kept}
    changed = {name: moves[name] for name in kept if moves[name] != store.moves[name]}
    if changed:
        store = store.with_moves(changed)
    results = bake_moves(store, due) if due else {}
    if changed and not due:
        store.save(ExitStack())
    return {name: kept.get(name) or results[name] for name in moves}
