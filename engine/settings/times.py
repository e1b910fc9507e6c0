"""The ways to give a time or a frame that only a scene can turn into a number."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import PathpaceError, suggestion
from .places import Reference
from .units import split_number

WHOLE_FRAME_TOLERANCE = 1e-3  # keys hold their frames in 32 bits

_TIMECODE = re.compile(r"\s*(-?)([0-9]{1,7}(?::[0-9]{1,4}){0,3})(?:\+([0-9]{1,5}))?\s*")


@dataclass(frozen=True)
class FrameCount:
    """A time that is given in frames."""

    frames: float

    def __str__(self) -> str:
        return f"{self.frames:.12g} frames"


@dataclass(frozen=True)
class Timecode:
    """A frame, as whole seconds from frame 0 and the frames after them."""

    seconds: int
    frames: int
    negative: bool = False

    def __str__(self) -> str:
        minutes, seconds = divmod(self.seconds, 60)
        return f"{'-' * self.negative}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}:{self.frames:02}"


@dataclass(frozen=True)
class Marker:
    """The frame of the timeline marker that has this name."""

    name: str

    def __str__(self) -> str:
        return f'the marker "{self.name}"'


@dataclass(frozen=True)
class After:
    """The first whole frame after another rider's last move ends."""

    rider: Reference

    def __str__(self) -> str:
        return f"after {self.rider}"


@dataclass(frozen=True)
class Timeline:
    """What times and frames need of a scene. `markers` has the frames of all the markers of each name."""

    fps: float
    frame_start: float = 1.0
    markers: Mapping[str, Sequence[float]] = field(default_factory=dict)
    frame_after: Callable[[After, str], float] | None = None  # without it, the scene's start stands in

    def seconds(self, time: float | FrameCount) -> float:
        return time.frames / self.fps if isinstance(time, FrameCount) else time

    def frame(self, frame: float | Timecode | Marker | After, what: str = "The frame") -> float:
        if isinstance(frame, After):
            return self.frame_after(frame, what) if self.frame_after else self.frame_start
        if isinstance(frame, Marker):
            return self._marker_frame(frame, what)
        if not isinstance(frame, Timecode):
            return frame
        # Blender counts real seconds and rounds the frames left over, so it shows up to 30 of them at 29.97 fps.
        if frame.frames > (most := math.ceil(self.fps + 0.5) - 1 - (self.fps % 1 == 0)):
            raise PathpaceError(
                "bad_value", f'{what} is "{frame}", but at {self.fps:.5g} fps a timecode counts frames up to {most}.'
            )
        return float(round(frame.seconds * self.fps + frame.frames) * (-1 if frame.negative else 1))

    def timecode(self, frame: float) -> Timecode:
        """Return the timecode of a whole frame."""
        seconds = math.floor(abs(frame) / self.fps)
        return Timecode(seconds, round(abs(frame) - seconds * self.fps), frame < 0)

    def _marker_frame(self, marker: Marker, what: str) -> float:
        frames = sorted(set(self.markers.get(marker.name, ())))
        if not frames:
            advice = suggestion(marker.name, self.markers) if self.markers else "Add it in the timeline."
            raise PathpaceError("no_such_marker", f"{what} is {marker}, but the scene has none of that name. {advice}")
        if len(frames) > 1:
            raise PathpaceError(
                "ambiguous_marker",
                f"{what} is {marker}, but markers of that name are on frames {frames[0]:.7g} and {frames[1]:.7g}. "
                "Rename one.",
            )
        return float(frames[0])


def read_frame_count(text: str) -> FrameCount | None:
    parts = split_number(text)
    return FrameCount(parts[0]) if parts and parts[1] in ("f", "frame", "frames") else None


def read_timecode(text: str) -> Timecode | None:
    """Parse the forms that Blender shows: HH:MM:SS:FF, MM:SS:FF and MM:SS, or [[HH:]MM:]SS+FF."""
    if (match := _TIMECODE.fullmatch(text)) is None:
        return None
    parts = [int(each) for each in match[2].split(":")]
    if match[3] is None and len(parts) == 1:
        return None
    frames = int(match[3]) if match[3] else parts.pop() if len(parts) > 2 else 0
    if len(parts) > 3 or any(each >= 60 for each in parts[1:]):
        return None
    return Timecode(sum(each * 60**power for power, each in enumerate(reversed(parts))), frames, bool(match[1]))
