"""Puts the values that a move really uses into its greyed fields, so that ticking one starts from there."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ....engine.errors import PathpaceError, rounded_up
from ....engine.results.overview import Overview
from ....engine.results.result import snap_frame
from ....engine.settings import Look, Settings, Waypoint
from ....engine.settings.rules import LIMITS
from ....engine.trajectory.aim.cues import TURN_TIME, look_frames
from ....engine.trajectory.aim.subject_size import DEFAULT_SIZE
from ....engine.trajectory.body.body import Body
from ...reading.request import BakeRequest
from ..fields import fields_of
from ..fields.number_fields import NumberField
from ..fields.path_field import ORBIT_FIELDS

Values = dict[str, float | None]  # in metres, seconds and radians; None where there is no single value


def show_used_values(
    draft: Any, request: BakeRequest, overview: Overview, peak_pan: float | None, looks: Sequence[float]
) -> set[tuple[int, str]]:
    """Fill the fields that are not ticked. Return the address of the group, and the name, of each that was filled."""
    filled, scale = set(), request.scene_values.metres_per_unit
    distance = (overview.trajectory or request).settings.source.distance
    groups = [
        (draft, fields_of(Settings), _of_move(request, overview, peak_pan)),
        (draft, ORBIT_FIELDS, {"distance": distance[0] if distance else None}),
        *_of_items(draft, request.settings, overview, looks),
    ]
    for group, fields, values in groups:
        for name, value in values.items():
            field = fields[name]
            if value is not None and isinstance(field, NumberField) and field.suggest(group, value, scale):
                filled.add((group.as_pointer(), field.name))
    return filled


def known_look_frames(settings: Settings, body: Body, draft: Any) -> Sequence[float]:
    """Return the frame of each of a draft's looks, or none if the body was timed before the draft's last change."""
    if len(settings.waypoints) != len(body.arrivals) or len(settings.looks) != len(draft.looks):
        return ()
    try:
        return look_frames(settings, body)
    except PathpaceError:
        return ()


def lap_at(body: Body, distance: float) -> int | None:
    """Return the lap of a closed path that a distance lies on. The end of a lap belongs to it."""
    return int(max(distance - body.slack, 0) // body.lap_length) + 1 if body.lap_length else None


def _of_move(request: BakeRequest, overview: Overview, peak_pan: float | None) -> Values:
    body, settings, rider = overview.body, request.settings, request.rider.object
    duration = body.timing.duration
    # With stops, each leg has eases of its own length.
    ease = None if settings.waypoints or body.has_pans else duration / 4
    # A limit that is not set shows the peak, which is the lowest limit that leaves the move as it is.
    peaks = {name: getattr(body.peaks, name).value for name in LIMITS}
    values: Values = {name: rounded_up(peak) if peak > 1e-5 else None for name, peak in peaks.items()}
    if settings.max_acceleration is not None:
        values["max_braking"] = settings.max_acceleration
    # These two are speeds on the path, and the peaks are the rider's, with its offset.
    speeds = abs(body.speed(overview.frames))
    top_speed = float(speeds.max()) if any(settings.offset) else body.peaks.max_speed.value
    solved_lens = (overview.trajectory or request).settings.focal_length
    return values | {
        "frame_start": body.frame_start,
        "frame_end": math.ceil(snap_frame(body.frame_end)),  # an earlier one could break a limit
        "duration": duration,
        "speed": top_speed or None,
        "speed_end": float(speeds[-1]),
        "ease_in": ease,
        "ease_out": ease,
        "max_pan": math.radians(rounded_up(math.degrees(peak_pan))) if peak_pan and peak_pan > 1e-5 else None,
        "subject_size": DEFAULT_SIZE if settings.fits_distance else None,
        "focal_length": solved_lens or (rider.data.lens if rider.type == "CAMERA" else None),
    }


def _of_items(
    draft: Any, settings: Settings, overview: Overview, looks: Sequence[float]
) -> Iterator[tuple[Any, dict[str, Any], Values]]:
    body = overview.body
    if len(draft.waypoints) != len(overview.arrivals):
        return
    for waypoint, arrival in zip(draft.waypoints, overview.arrivals, strict=True):
        lap = lap_at(body, arrival.distance)
        # A limit on the pan may lengthen a turn.
        values = {"turn_time": None if settings.max_pan else TURN_TIME * settings.time_scale, "lap": lap}
        yield waypoint, fields_of(Waypoint), values | {**_moment(arrival.frame, overview), "speed": arrival.speed}
    for look, frame in zip(draft.looks, looks, strict=False):
        yield look, fields_of(Look), {**_moment(frame, overview), "pan": 0.0, "pitch": 0.0}


def _moment(frame: float, overview: Overview) -> Values:
    clock = overview.body.clock
    return {"frame": round(frame), "time": (frame - clock.frame_start) / clock.fps}
