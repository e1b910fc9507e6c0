"""Cues: the frames on which looks and waypoints give a value, and the easing from each to the next."""

from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from ...errors import PathpaceError
from ...numerics.arrays import Array, differences, smoothstep
from ...settings import Look, Settings
from ...settings.places import Subject, WaypointLabel
from ..body.body import Body

EASED = ("aim", "screen", "focal_length", "focus_target")  # each goes from look to look, apart from the others
TURN_TIME = 1.5  # seconds
ON_CUE = 1e-4  # frames


class Cues(NamedTuple):
    """Values on rising frames. The first holds before it, and the last after it."""

    frames: Array
    values: Sequence[Any]

    def given(self, values: Sequence[Any]) -> "Cues":
        """Return other values on the same frames, without the cues for which they are None."""
        return _cues([each for each in zip(self.frames.tolist(), values, strict=True) if each[1] is not None])

    def eased(self, frames: Array, numbers: Any) -> Array:
        """Ease between numbers, (..., cues), that stand for the values."""
        numbers = np.asarray(numbers, float)
        if len(self.frames) == 1:
            return numbers
        position = np.interp(frames, self.frames, np.arange(len(self.frames)))
        index = np.minimum(position.astype(int), len(self.frames) - 2)
        return numbers.take(index, axis=-1) + differences(numbers).take(index, axis=-1) * smoothstep(position - index)

    def spans(self, frames: Array) -> Iterator[tuple[int, int, Array, Array]]:
        """Yield two cues, the indices of the frames that lie between them, and how far each has eased to the second."""
        span = self.frames.searchsorted(frames, "right")
        order, counts = span.argsort(kind="stable"), np.bincount(span)
        edges = self.frames.take(np.arange(-1, len(self.frames) + 1), mode="clip")
        lengths = differences(edges)
        fraction = smoothstep((frames - edges[span]) / np.where(lengths > 0, lengths, 1)[span])[order]
        for index, (low, high) in enumerate(pairwise([0, *counts.cumsum().tolist()])):
            if low < high:
                yield max(index - 1, 0), min(index, len(self.frames) - 1), order[low:high], fraction[low:high]

    def blended(self, frames: Array, number_at: Callable[[Any, Array], Array]) -> Array:
        """Ease between numbers that change over time. `number_at` takes a value, and the indices of some frames."""
        numbers = np.empty(len(frames))
        for old, new, which, fraction in self.spans(frames):
            start, end = (number_at(self.values[each], which) for each in (old, new))
            numbers[which] = start + (end - start) * fraction
        return numbers

    def around(self, frame: float) -> list[Any]:
        """Return the value that holds on a frame, or the two that it lies between."""
        before, after = bisect(self.frames, frame + ON_CUE) - 1, bisect(self.frames, frame - ON_CUE)
        return list(dict.fromkeys([self.values[max(before, 0)], self.values[min(after, len(self.values) - 1)]]))

    def where_used(self, used: Sequence[bool], frames: Array) -> Array:
        """Cut rising frames down to a range, of a frame or more, that holds all the effect of the `used` cues."""
        (first, last), edges = np.flatnonzero(used)[[0, -1]], [-np.inf, *self.frames, np.inf]
        start = min(max(edges[first] - 1, frames[0]), max(frames[-1] - 1, frames[0]))
        end = min(max(edges[last + 2] + 1, start + 1), frames[-1])
        return np.concatenate([[start], frames[(frames > start + 1e-3) & (frames < end - 1e-3)], [end]])


class Subjects(NamedTuple):
    """The objects that a rider aims at over time. Framing, focus, clearance and the overlay all take them from here."""

    own: Cues  # of the move's target or its looks; None is an aim at no object
    stops: Cues | None  # of its waypoints, which override those; None is the move's own aim

    @classmethod
    def of(cls, settings: Settings, cues: Mapping[str, Cues]) -> "Subjects":
        if looks := cues.get("aim"):
            return cls(looks._replace(values=[look.target for look in looks.values]), cues.get("look_at"))
        return cls(Cues(np.zeros(1), [settings.target if settings.aim.watches_target else None]), cues.get("look_at"))

    @property
    def targets(self) -> list[Subject]:
        return list(dict.fromkeys(filter(None, [*self.own.values, *(self.stops.values if self.stops else ())])))

    def weight(self, frames: Array, target: Subject | None = None) -> Array:
        """Return how far the aim has turned to a target, or else to any, from 0 to 1."""

        def eased(cues: Cues) -> Array:
            return cues.eased(frames, [each == target if target else each is not None for each in cues.values])

        if self.stops is None:
            return eased(self.own)
        return eased(self.stops) + eased(self.own) * self.stops.eased(frames, [not each for each in self.stops.values])

    def around(self, frame: float) -> list[Subject | None]:
        """Return the subject on a frame, or those that the aim turns between. None is an aim at no object."""
        own, stops = self.own.around(frame), self.stops.around(frame) if self.stops else [None]
        return list(dict.fromkeys(target for stop in stops for target in ([stop] if stop else own)))


def move_cues(settings: Settings, body: Body) -> dict[str, Cues]:
    """Return the cues of each of `EASED` and of "look_at", for those that the move has."""
    frames, cues = look_frames(settings, body), {}
    for name in EASED:
        given = [
            (frame, value) for frame, look in zip(frames, settings.looks, strict=True) if (value := getattr(look, name))
        ]
        # The move's own value is the one that it starts with.
        if name != "aim" and (own := getattr(settings, name)) and not (given and given[0][0] <= body.frame_start):
            given.insert(0, (body.frame_start, own))
        if given:
            cues[name] = _cues(given)
    return cues | ({"look_at": _stops_to_look(settings, body)} if settings.stops_to_look else {})


def _cues(given: Sequence[tuple[float, Any]]) -> Cues:
    return Cues(np.array([frame for frame, _ in given]), [value for _, value in given])


def _stops_to_look(settings: Settings, body: Body) -> Cues:
    """Turn to each waypoint's `look_at` and back. The value None is the move's own aim."""
    stops = [(time, each) for time, each in zip(body.arrivals, settings.waypoints, strict=True) if each.look_at]
    given: list[tuple[float, Any]] = []
    # On a loop, a turn may begin before the seam and end after it.
    for lap in (-1, 0, 1) if body.loops else (0,):
        for arrival, waypoint in stops:
            arrival += lap * body.timing.duration
            turn = waypoint.turn_time or TURN_TIME * settings.time_scale
            if given and given[-1][0] >= arrival - turn:
                given.pop()  # straight from the one before
            else:
                given.append((arrival - turn, None))
            given += [(time, waypoint.look_at) for time in dict.fromkeys([arrival, arrival + waypoint.hold])]
            given.append((arrival + waypoint.hold + turn, None))
    seconds, values = _cues(given)
    return Cues(body.clock.frames(np.maximum.accumulate(seconds)), values)


def look_frames(settings: Settings, body: Body) -> list[float]:
    """Return the frame of each look. A place means the first arrival since the last look that gave the same thing."""
    frames: list[float] = []
    latest: dict[str, tuple[float, int, float]] = {}  # for each of EASED: a frame, its look's number, and an arrival
    for number, look in enumerate(settings.looks, 1):
        gives = [name for name in EASED if getattr(look, name)]
        before, previous, arrived = max((latest[name] for name in gives if name in latest), default=(-np.inf, 0, 0.0))
        if look.at is not None:
            arrived = _look_arrival(look, number, settings, body, arrived, before)
        frame = body.clock.frames(arrived + look.after) if look.frame is None else look.frame
        if frame <= before + 1e-6:
            raise PathpaceError(
                "bad_look",
                f"look {number} falls on frame {frame:.6g}, which is not after look {previous} on frame "
                f"{before:.6g}. List the looks in the order in which they happen.",
            )
        frames.append(frame)
        latest |= dict.fromkeys(gives, (frame, number, arrived))
    return frames


def _look_arrival(
    look: Look, number: int, settings: Settings, body: Body, not_before: float, previous_frame: float
) -> float:
    assert look.at is not None
    if isinstance(look.at, WaypointLabel):
        return body.arrivals[[each.label for each in settings.waypoints].index(look.at.label)]
    arrivals = body.arrivals_at(look.at, f"look {number}", not_before)
    if (first := next(arrivals, None)) is None:
        raise PathpaceError(
            "bad_look",
            f"The move does not reach the place of look {number}, {body.describe(look.at)}"
            f"{', after the look before it' if number > 1 else ''}. List the looks in the order of travel.",
        )
    # If that is too early, use the next time that the move passes the place.
    late = (each for each in chain([first], arrivals) if body.clock.frames(each + look.after) > previous_frame + 1e-6)
    return next(late, first)
