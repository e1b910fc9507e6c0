"""Reads the tracks and routes of a GPX file."""

from contextlib import suppress
from typing import Any
from xml.parsers import expat

import numpy as np

from ...engine.errors import PathpaceError, shown
from ...engine.recordings import Recording
from . import bad_line, unix_time

NUMBERS = {"lat": "latitude", "lon": "longitude", "ele": "height"}


def read_gpx(text: str, file: str, fps: float) -> list[Recording]:
    import gpxpy.gpx

    try:
        gpx = gpxpy.parse(text.strip())
    except (gpxpy.gpx.GPXException, ValueError) as error:
        _locate_fault(text, file)
        raise PathpaceError("bad_track", f"{file} is not valid GPX: {error}.") from None
    parts = {
        f"segment {index} of track {number}": segment.points
        for number, track in enumerate(gpx.tracks, 1)
        for index, segment in enumerate(track.segments, 1)
    } | {f"route {number}": route.points for number, route in enumerate(gpx.routes, 1)}
    if gpx.waypoints and not any(parts.values()):
        raise PathpaceError("empty_path", f"{file} has only waypoints, which have no order. Export a track or a route.")
    return [_segment(points, f"{title} of {file}") for title, points in parts.items() if points]


def _segment(points: list[Any], title: str) -> Recording:
    table = np.array([(each.latitude, each.longitude, each.elevation, unix_time(each.time)) for each in points], float)
    return Recording(table[:, :3], table[:, 3], geographic=True, describe=lambda at: f"point {at + 1} in {title}")


def _locate_fault(text: str, file: str) -> None:
    """Raise for the first syntax error or bad number, since gpxpy does not say where in the file it failed."""
    parser, content, count = expat.ParserCreate(), list[str](), 0

    def check(name: str, value: str) -> None:
        with suppress(ValueError):
            float(value)
            return
        problem = (
            f"The {NUMBERS[name]} of point {count} is {shown(value) if value else 'missing'}. It must be a number."
        )
        raise bad_line(file, parser.CurrentLineNumber, problem)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        content.clear()
        if tag in ("trkpt", "rtept", "wpt"):
            count += 1
            for name in ("lat", "lon"):
                check(name, attributes.get(name, ""))

    parser.StartElementHandler, parser.CharacterDataHandler = start, content.append
    parser.EndElementHandler = lambda tag: check(tag, "".join(content)) if tag == "ele" and content else None
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = f"This is not valid XML ({expat.ErrorString(error.code)}, in column {error.offset + 1})."
        raise bad_line(file, error.lineno, problem) from None
