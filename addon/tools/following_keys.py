"""Gives a move the frames that its keys were moved or scaled to in the timeline."""

from ...engine.keys.moved_keys import Span, time_map
from ...engine.settings.resolving import given_times
from ...engine.settings.times import Marker
from ..reading.request import BakeRequest
from ..scene.records import BakeRecord
from ..scene.storage import SettingsDict
from ..scene.stored_records import BakedMove
from .retiming import retimed_settings, timed_path_of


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
    return retimed_settings(request, timed_path_of(request), shift, scale, move.last)
