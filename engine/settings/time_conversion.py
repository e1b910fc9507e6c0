"""Converts the times in settings: to frames and seconds, shifted and scaled, or to another frame rate."""

from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from ..errors import PathpaceError
from .declared import A_FRAME, Settings
from .kinds import Number, Time
from .places import Reference
from .records import Records, declarations, named, rewritten
from .scene_kinds import Frame
from .times import After, FrameCount, Marker, Timecode, Timeline
from .units import POWERS_OF_TIME


def resolved(settings: Settings, timeline: Timeline) -> Settings:
    """Return settings in which every time and frame is a number, and `duration` and `time` have become frames.

    Those two stay beside their frames, so that a message can speak of what was given.
    """
    settings = _in_numbers(settings, timeline, "")
    start = timeline.frame_start if settings.frame_start is None else settings.frame_start

    def frame_at(seconds: float) -> float:
        return round(start + seconds * timeline.fps, 9)  # a whole frame stays whole

    if settings.duration is not None:
        settings = replace(settings, frame_end=frame_at(settings.duration))
    for name in ("waypoints", "looks"):
        if any(each.time is not None for each in getattr(settings, name)):
            items = (
                each if each.time is None else replace(each, frame=frame_at(each.time))
                for each in getattr(settings, name)
            )
            settings = replace(settings, **{name: tuple(items)})
    return settings


def given_times(record: Any, within: str = "") -> Iterator[tuple[str, Frame | Time, Any]]:
    """Yield the name for messages, the kind and the value of each time and frame, those in lists too."""
    for name, kind in _timed_kinds(type(record)):
        value = getattr(record, name)
        if isinstance(kind, Records):
            yield from (each for item, title in kind.numbered(value) for each in given_times(item, title))
        elif value is not None:
            yield named(name, within), kind, value


def awaited(stored: Mapping[str, Any], record: type = Settings) -> Iterator[Reference]:
    """Yield the riders that the frames of stored settings come after. A bad value is left for parsing to refuse."""
    for name, kind in _timed_kinds(record):
        if (value := stored.get(name)) is None:
            continue
        if isinstance(kind, Records):
            yield from (each for item in value for each in awaited(item, kind.record))
        elif isinstance(kind, Frame) and isinstance(value, dict) and "after" in value:
            with suppress(PathpaceError):
                yield A_FRAME.parse(value, name).rider


def _in_numbers(record: Any, timeline: Timeline, within: str) -> Any:
    changes = {}
    for name, kind in _timed_kinds(type(record)):
        value = getattr(record, name)
        if not value or isinstance(value, float):
            continue
        if isinstance(kind, Records):
            changes[name] = tuple(_in_numbers(item, timeline, title) for item, title in kind.numbered(value))
        else:
            what = named(name, within)
            number = timeline.seconds(value) if isinstance(value, FrameCount) else timeline.frame(value, what)
            changes[name] = kind.parse(number, what)
    return replace(record, **changes) if changes else record


@cache
def _timed_kinds(record: type) -> list[tuple[str, Frame | Time | Records]]:
    declared = declarations(record).items()
    return [(name, each.kind) for name, each in declared if isinstance(each.kind, Frame | Time | Records)]


def retimed(
    stored: Mapping[str, Any], shift: float, scale: float, timeline: Timeline, together: Container[Reference] = ()
) -> dict[str, Any]:
    """Return settings in which frame f has become `f * scale + shift`, with durations, speeds and limits to match.

    Only given values change, so give `frame_start`, `frame_end` if the move ends with the scene, and `time_scale` if
    it has times that no other setting gives. A frame may stay after a rider that is retimed `together` with this one.
    """

    def rewrite(value: Any, kind: Number, what: str) -> Any:
        if isinstance(value, FrameCount):
            return None if scale == 1 else str(FrameCount(value.frames * scale))
        if not isinstance(kind, Frame):
            power = POWERS_OF_TIME.get(kind.dimension)
            return None if scale == 1 or power is None else _tidy(value * scale**power)
        if isinstance(value, After) and value.rider in together:
            return None
        old = timeline.frame(value, what)
        if (new := round(old * scale + shift, 9)) == old and not isinstance(value, float):
            return None
        if isinstance(value, Marker | After):
            remedy = f"Retime {value.rider} with it" if isinstance(value, After) else "Move the marker"
            raise PathpaceError(
                "cannot_retime",
                f"{what} is {value}, which holds it on frame {old:.7g} and not on {new:.7g}. {remedy}, "
                "or give a frame in its place.",
            )
        return str(timeline.timecode(new)) if isinstance(value, Timecode) and new % 1 == 0 else new

    return rewritten(Settings, stored, Number, rewrite)


def at_frame_rate(stored: Mapping[str, Any], ratio: float, origin: float) -> dict[str, Any]:
    """Return settings that take the same seconds at `ratio` times the frame rate, counted from the frame `origin`.

    Markers and timecodes stay as they are.
    """

    def rewrite(value: Any, kind: Number, _: str) -> Any:
        if isinstance(value, FrameCount):
            return str(FrameCount(value.frames * ratio))
        is_number = isinstance(kind, Frame) and isinstance(value, float)
        return round(origin + (value - origin) * ratio, 9) if is_number else None

    return rewritten(Settings, stored, Number, rewrite)


def counted_from_start(stored: Mapping[str, Any], start: float) -> dict[str, Any]:
    """Return settings whose numbered frames have become times from the frame `start`, so that they move with it."""

    def counted(given: Mapping[str, Any], frame: str, time: str) -> dict[str, Any]:
        result = dict(given)
        if frame in given and isinstance(value := A_FRAME.parse(given[frame], frame), float) and value >= start:
            del result[frame]
            result[time] = str(FrameCount(value - start))
        return result

    lists = (name for name in ("waypoints", "looks") if name in stored)
    items = {name: [counted(each, "frame", "time") for each in stored[name]] for name in lists}
    return counted(stored, "frame_end", "duration") | items


def _tidy(value: float) -> float:
    """Drop the last digits of a product, so that 1.5 s times 1.2 is stored as 1.8."""
    return float(f"{value:.14g}")
