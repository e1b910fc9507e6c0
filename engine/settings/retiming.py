"""Shifts and scales a move's stored settings in time."""

from collections.abc import Callable, Mapping
from typing import Any

from ..errors import PathpaceError
from .declared import Settings
from .kinds import Frame, Number, Records, declarations, named
from .times import FrameCount, Marker, Timecode, Timeline
from .units import POWERS_OF_TIME

Rewrite = Callable[[Number, Any, str], Any]  # a kind, a parsed value and its name -> what to store, or None to keep it


def retimed(stored: Mapping[str, Any], shift: float, scale: float, timeline: Timeline) -> dict[str, Any]:
    """Return settings in which frame f has become `f * scale + shift`, with durations, speeds and limits to match.

    Only given values change, so give `frame_start`, `frame_end` if the move ends with the scene, and `time_scale` if
    it has times that no other setting gives.
    """

    def rewrite(kind: Number, value: Any, what: str) -> Any:
        if isinstance(value, FrameCount):
            return None if scale == 1 else str(FrameCount(value.frames * scale))
        if not isinstance(kind, Frame):
            power = POWERS_OF_TIME.get(kind.dimension)
            return None if scale == 1 or power is None else _tidy(value * scale**power)
        old = timeline.frame(value, what)
        if (new := round(old * scale + shift, 9)) == old and not isinstance(value, float):
            return None
        if isinstance(value, Marker):
            raise PathpaceError(
                "cannot_retime",
                f"{what} is {value}, which holds it on frame {old:.7g} and not on {new:.7g}. Move the marker, "
                "or give a frame in its place.",
            )
        return str(timeline.timecode(new)) if isinstance(value, Timecode) and new % 1 == 0 else new

    return _rewritten(stored, rewrite)


def at_frame_rate(stored: Mapping[str, Any], ratio: float, origin: float) -> dict[str, Any]:
    """Return settings that take the same seconds at `ratio` times the frame rate, counted from the frame `origin`.

    Markers and timecodes stay as they are.
    """

    def rewrite(kind: Number, value: Any, _: str) -> Any:
        if isinstance(value, FrameCount):
            return str(FrameCount(value.frames * ratio))
        is_number = isinstance(kind, Frame) and isinstance(value, float)
        return round(origin + (value - origin) * ratio, 9) if is_number else None

    return _rewritten(stored, rewrite)


def _rewritten(
    stored: Mapping[str, Any], rewrite: Rewrite, record: type = Settings, within: str = ""
) -> dict[str, Any]:
    result = dict(stored)
    for name, value in stored.items():
        kind, what = declarations(record)[name].kind, named(name, within)
        if isinstance(kind, Records):
            numbered = enumerate(value, 1)
            result[name] = [_rewritten(item, rewrite, kind.record, f"{kind.singular} {n}") for n, item in numbered]
        elif isinstance(kind, Number) and (new := rewrite(kind, kind.parse(value, what), what)) is not None:
            result[name] = new
    return result


def _tidy(value: float) -> float:
    """Drop the last digits of a product, so that 1.5 s times 1.2 is stored as 1.8."""
    return float(f"{value:.14g}")
