"""The pipeline from a request to keys. The panel, scripts and the command line all come through here."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..engine.errors import Notice, PathpaceError, listing
from ..engine.keys.making import make_keys
from ..engine.results.report import Report
from ..engine.results.result import BakeResult
from ..engine.timing.timed_path import solve_timing
from ..engine.trajectory.limits import MAX_RETIMINGS, needed_ceilings
from ..engine.trajectory.steps import build_trajectory
from ..engine.trajectory.trajectory import Trajectory
from .ordering import check_leaders
from .reading.camera import check_camera
from .reading.request import BakeRequest
from .reading.scene_samples import read_scene_samples
from .reading.timing_inputs import read_timing_inputs
from .scene.records import RiderRecords
from .scene.storage import MoveStore, SettingsDict
from .writing import checks
    playback = {name: PlaybackCheck(requests[name], result) for name, result in results.items()}
    fingerprints = {name: request.fingerprint for name, request in requests.items()}
    with BakeTransaction(records, to_mute) as transaction:
        transaction.write()
        for name, result in results.items():
            notices[name] += check_curve_modifiers(result, records) + other_keys_notices(result, records.of())
            results[name] = result.with_warnings(notices[name])
            playback[name].verify(records)
        transaction.commit(
            {k: {"fingerprint": fingerprints[k], "report": v.report.as_dict()} for k, v in results.items()}
        )
    return {name: results[name] for name in requests}


def bake_moves(store: MoveStore, moves: Mapping[str, SettingsDict]) -> dict[str, BakeResult]:
    """Bake and commit moves that are given in their stored form."""
    planned = store.with_moves(moves)
    return bake_and_commit(RiderRecords(store), {name: BakeRequest.of(planned, each) for name, each in moves.items()})
