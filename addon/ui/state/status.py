"""What the panel and the overlay show of each move. It is computed when something changes, never while drawing."""

import math
from collections.abc import Container, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ....engine.errors import PathpaceError
from ....engine.results.overview import Overview, has_frustums
from ....engine.results.result import Report, snap_frame
from ....engine.trajectory.aim.pan_limit import pan_rates
from ....engine.trajectory.body.bodies import solve_timing
from ....engine.trajectory.body.body import Body
from ...baking.edits import is_edited
from ...baking.stages import Staged, at_once
from ...baking.staleness import SAME_RATE, baked_rate, is_up_to_date
from ...reading.camera import CameraProbe, is_perspective
from ...reading.timing_inputs import read_timing_inputs
from ...scene import world
from ...scene.nodes import Node
from ...scene.records import RiderRecords
from ...scene.storage import MoveStore
from ...tools.retiming import slid_span
from .. import callbacks
from ..formatting import in_panel_words
from . import drafts, selection
from .drafts import DraftRequest, bake_drafts
from .next_move import join_new_moves, keep_frames
from .used_values import known_look_frames, show_used_values

DEFAULT_CAMERA = (50.0, -18.0, -10.125, 36.0, 20.25)  # shapes the frustums of a rider that is no camera


@dataclass
class Status:
    rider_name: str = ""  # as messages give it
    inputs: str = ""  # the fingerprint of the draft and its scene
    report: dict[str, Any] | None = None  # of its keys, if it has any
    out_of_date: bool = False
    rate_changed: bool = False  # whether its keys were baked at another frame rate
    baked_inputs: str = ""  # the fingerprint that is stored with its keys
    matches: bool = False  # whether its keys were baked from these inputs
    as_opened: bool = False  # whether a live move is unchanged since its file was opened, and so keeps its keys
    edited: bool = False
    slid_to: tuple[float, float] | None = None  # the frames that its keys were moved to in the timeline
    beyond_scene: tuple[int, int] | None = None  # the range that would hold it too, if the scene's does not
    error: str = ""  # in the panel's words, as are the next two
    question: str = ""  # asks for a setting that a choice needs, which is no error until Bake is pressed
    remark: str = ""
    refused: str = ""  # the inputs that were refused, which are not tried again
    overview: Overview | None = None
    overview_inputs: str = ""  # the inputs of the overview
    drawn: dict[str, Any] = field(default_factory=dict)  # what the overlay has made of the overview
    camera: tuple[float, ...] = DEFAULT_CAMERA  # the rider's, as `CameraProbe` reads it
    peak_pan: float | None = None  # known if the overview was made from a trajectory
    aim_tried: bool = False  # whether that was asked for
    known_values: set[tuple[int, str]] = field(default_factory=set)  # the greyed fields that hold what is used
    look_frames: Sequence[float] = ()  # of each of the draft's looks, if they are known

    def row_frames(self, items: str) -> dict[int, float]:
        """Return the frames of the draft's "waypoints", "views" or "looks" by index. Unknown ones are left out."""
        if self.overview and items == "waypoints":  # the last good ones, as the overlay shows them
            return {index: each.frame for index, each in enumerate(self.overview.arrivals)}
        if self.overview is None or self.error or self.question:
            return {}
        if items == "looks":
            return dict(enumerate(self.look_frames))
        return track.arrivals if (track := self.overview.body.view_track) else {}

    def refuse(self, error: PathpaceError) -> None:
        self.error, self.refused = in_panel_words(error.text, self.rider_name), self.inputs

    def show(self, overview: Overview | None, peak_pan: float | None = None) -> None:
        self.overview, self.overview_inputs, self.drawn, self.peak_pan = overview, self.inputs, {}, peak_pan


_statuses: dict[tuple[int, str | None, str], Status] = {}
_opened: dict[tuple[int, str], set[tuple[str, ...]]] = {}  # the `_state` of each live rider's moves, when first seen


def status_of(rider: Node, draft: Any) -> Status:
    status = _statuses.setdefault((rider.object.session_uid, rider.bone, draft.name), Status())
    status.rider_name = str(rider)
    return status


class ActiveMove(NamedTuple):
    rider: Node
    draft: Any
    status: Status


def active_move(context: Any) -> ActiveMove | None:
    """Return the move that the panel shows."""
    rider = selection.shown_rider(context)
    draft = drafts.active_draft(rider)
    return None if rider is None or draft is None else ActiveMove(rider, draft, status_of(rider, draft))


def forget() -> None:
    _statuses.clear()
    _opened.clear()
    callbacks.touched.clear()
    callbacks.turned_live.clear()


def note_opened(riders: Iterable[Node]) -> None:
    """Note the state of live riders that have just been opened or appended. Only a later change bakes their moves."""
    live = {callbacks.panel_id(rider.struct.pathpace): rider for rider in filter(drafts.is_live, riders)}
    new = {key: rider for key, rider in live.items() if key not in _opened and key[0] not in callbacks.touched}
    for key, rider in new.items():
        with suppress(PathpaceError):  # what is stored may be damaged, which the next update shows
            drafts.sync(rider)
            records = RiderRecords(MoveStore.of(rider))
            for draft in drafts.drafts_of(rider):
                _inspect(draft, records)
            _opened[key] = {_state(draft, status_of(rider, draft)) for draft in drafts.drafts_of(rider)}


def _state(draft: Any, status: Status) -> tuple[str, ...]:
    """Include the keys' fingerprint, so that an edit that is taken back is baked, unless Undo restored the keys too."""
    return draft.title, status.inputs, status.baked_inputs


def _is_as_opened(panel: Any, draft: Any, status: Status) -> bool:
    key = callbacks.panel_id(panel)
    return panel.live and key not in callbacks.turned_live and _state(draft, status) in _opened.get(key, ())


def update(rider: Node, shown: bool) -> None:
    """Bring the status of each of a rider's moves up to date. If the rider is live, bake those that have changed."""
    join_new_moves(rider)
    panel, records = rider.struct.pathpace, RiderRecords(MoveStore.of(rider))
    wanted = list(filter(None, [_inspect(draft, records) for draft in panel.moves]))
    states = [status_of(rider, each.draft) for each in wanted]
    due = []
    for each, status in zip(wanted, states, strict=True):
        status.as_opened = _is_as_opened(panel, each.draft, status)
        if status.out_of_date and status.report and not (status.error or status.as_opened):
            due.append(each)
    if panel.live and (due := [each for each in due if not _would_replace_edits(each.draft, records)]):
        with suppress(PathpaceError):  # it is in their statuses, and the last good keys stay
            at_once(_bake)(records, due)
    for each, status in zip(wanted, states, strict=True):
        if shown and each.draft == drafts.active_draft(rider):
            _update_figures(status, each)


def _update_figures(status: Status, wanted: DraftRequest) -> None:
    """Compute what is shown only of the chosen move."""
    draft, _, request = wanted
    if status.inputs != status.overview_inputs or (_needs_aim(wanted) and not status.aim_tried):
        _overview(status, wanted)
    overview, status.beyond_scene = status.overview, None
    if overview and not status.error:
        status.beyond_scene = _range_with(overview.body, request.scene)
        status.look_frames = known_look_frames(request.settings, overview.body, draft)
        status.known_values = show_used_values(draft, request, overview, status.peak_pan, status.look_frames)
    if overview and overview.frustums and is_perspective(request.rider):
        # A move's inputs include its camera only if it frames a target.
        camera = CameraProbe(request.rider.object.data, request.scene).read_static()
        if camera != status.camera:
            status.camera, status.drawn = camera, {}


def _range_with(body: Body, scene: Any) -> tuple[int, int] | None:
    """Return the scene's range, widened to hold a move, or None if it does already. A loop repeats its last frame."""
    first, last = (snap_frame(each / world.stretch(scene)) for each in (body.frame_start, body.frame_end))
    widened = max(0, min(scene.frame_start, math.floor(first))), max(scene.frame_end, math.ceil(last) - body.loops)
    return None if widened == (scene.frame_start, scene.frame_end) else widened


def staged_bake(rider: Node, asked: Container[Any] | None = None, only: Sequence[Any] = ()) -> Staged[list[Report]]:
    """Bake a rider's drafts, or `only` some. If the user `asked` for just a few, the others keep any edited keys."""
    join_new_moves(rider)
    records = RiderRecords(MoveStore.of(rider))
    due = only or drafts.drafts_of(rider)
    due = [each for each in due if asked is None or each in asked or not _would_replace_edits(each, records)]
    with ExitStack() as undo:  # a new move that is refused goes on following the scene's range
        for draft in due:
            if draft.is_new:
                keep_frames(draft, records.store, undo)
        reports = (yield from _bake(records, [DraftRequest.of(draft, records.store) for draft in due])) if due else []
        undo.pop_all()
    return reports


bake = at_once(staged_bake)


def _would_replace_edits(draft: Any, records: RiderRecords) -> bool:
    """A renamed draft replaces the keys of both its names."""
    return any(is_edited(records, name) for name in {draft.baked_as, draft.title})


def _inspect(draft: Any, records: RiderRecords) -> DraftRequest | None:
    """Compare a draft with its keys, and note the outcome in its status. Return its request, if it is valid."""
    status, parts = status_of(records.store.rider, draft), list(records.parts(draft.baked_as))
    notes = parts[0][1].notes if parts else {}
    status.report, status.edited = notes.get("report"), is_edited(records, draft.baked_as)
    status.baked_inputs, status.slid_to, status.question, wanted = notes.get("fingerprint", ""), None, "", None
    try:
        wanted = DraftRequest.of(draft, records.store)
        status.inputs = wanted.request.fingerprint
    except PathpaceError as error:
        status.inputs, status.out_of_date = "", bool(draft.baked_as)
        status.refuse(error)
        if error.code == "missing_setting" and (wanted is None or not draft.baked_as):
            status.error, status.question = "", status.error
        if not status.question or not drafts.has_path(draft):
            status.show(None)
        return None
    fps = wanted.request.clock.fps
    status.rate_changed = bool(parts) and not math.isclose(baked_rate(parts[0][1]) or fps, fps, rel_tol=SAME_RATE)
    if status.edited and parts:
        status.slid_to = slid_span(wanted.request, *parts[0])
    if status.inputs != status.refused:
        status.error, status.refused = "", ""
    status.matches = is_up_to_date(draft.baked_as, wanted.request, records)
    status.out_of_date = bool(draft.baked_as) and (not status.matches or draft.title != draft.baked_as)
    return wanted


def _bake(records: RiderRecords, wanted: Sequence[DraftRequest]) -> Staged[list[Report]]:
    states = [status_of(records.store.rider, each.draft) for each in wanted]
    try:
        results = (yield from bake_drafts(records, wanted)).values()
    except PathpaceError as error:
        for status in states:
            status.refuse(error)
        raise
    for each, status, result in zip(wanted, states, results, strict=True):
        status.error, status.refused, status.out_of_date, status.edited = "", "", False, False
        status.slid_to, status.rate_changed = None, False
        status.inputs, status.report = each.request.fingerprint, result.report.as_stored()
        status.question, status.aim_tried = "", True
        status.show(Overview.of_trajectory(result.trajectory), result.report.peak_pan)
    return [result.report for result in results]


def _needs_aim(wanted: DraftRequest) -> bool:
    """Tell whether a move's overview needs its whole trajectory, which takes longer than its timing."""
    settings, by_pan = wanted.request.settings, getattr(wanted.request.scene, "pathpace_color_by", "") == "PAN"
    return bool(wanted.draft.baked_as or by_pan or settings.max_pan or settings.fits_distance or has_frustums(settings))


def _overview(status: Status, wanted: DraftRequest) -> None:
    """Compute what the overlay needs of a move that has no result to show: its trajectory, or just its timing."""
    request = wanted.request
    status.aim_tried = _needs_aim(wanted)
    if status.aim_tried:
        try:
            trajectory = wanted.plan()
            reported = status.report.get("peak_pan") if status.report and status.matches else None
            peak_pan = float(pan_rates(trajectory)[1].max()) if reported is None else reported
            status.show(Overview.of_trajectory(trajectory), peak_pan)
            return
        except PathpaceError as error:
            status.refuse(error)  # its pace may still be worth showing
    if request.settings.fits_distance:  # but without a distance it has none
        status.overview_inputs = status.inputs
        return
    try:
        status.show(Overview.of(solve_timing(read_timing_inputs(request), request.settings), request.settings))
    except PathpaceError as error:
        # The last good overview stays, so that the waypoint which broke the move can be dragged back.
        status.refuse(error)
        status.overview_inputs = status.inputs
