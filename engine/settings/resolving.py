"""Turns times as they were given into the frames and seconds that the engine works with."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from .declared import Settings
from .kinds import Frame, Records, Time, declarations, named
from .times import FrameCount, Timeline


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
            for number, item in enumerate(value, 1):
                yield from given_times(item, f"{kind.singular} {number}")
        elif value is not None:
            yield named(name, within), kind, value


def _in_numbers(record: Any, timeline: Timeline, within: str) -> Any:
    changes = {}
    for name, kind in _timed_kinds(type(record)):
        value = getattr(record, name)
        if not value or isinstance(value, float):
            continue
        if isinstance(kind, Records):
            numbered = enumerate(value, 1)
            changes[name] = tuple(_in_numbers(item, timeline, f"{kind.singular} {n}") for n, item in numbered)
        else:
            what = named(name, within)
            number = timeline.seconds(value) if isinstance(value, FrameCount) else timeline.frame(value, what)
            changes[name] = kind.parse(number, what)
    return replace(record, **changes) if changes else record


@cache
def _timed_kinds(record: type) -> list[tuple[str, Frame | Time | Records]]:
    declared = declarations(record).items()
    return [(name, each.kind) for name, each in declared if isinstance(each.kind, Frame | Time | Records)]
