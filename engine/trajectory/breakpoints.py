"""The times between frames at which a move changes too suddenly for keys on whole frames to follow."""

from typing import NamedTuple

import numpy as np

from ..inputs import Clock
from ..numerics.arrays import Array
from ..timing.timing import Timing

NOTICEABLE = 1e-5, 1e-4  # metres and radians by which keys would miss
ALWAYS = np.inf
CORNER_FRAMES = 0.25  # keys cannot represent an instant turn, so a corner takes this many frames, or a few more


class Breakpoints(NamedTuple):
    """Frames of sudden changes. `weight` is the error of having no key on one, in units of `NOTICEABLE`."""

    frames: Array
    weight: Array

    @classmethod
    def at(cls, frames: Array, weight: float = ALWAYS) -> "Breakpoints":
        return cls(frames, np.full(len(frames), weight))

    @classmethod
    def of_grid(cls, breaks: Array) -> "Breakpoints":
        """Weigh the breaks of a sample grid, which has one between frames only where the scene needs it."""
        return cls(breaks, np.where(breaks % 1 == 0, 1, ALWAYS))

    @classmethod
    def of_timing(cls, timing: Timing, clock: Clock) -> "Breakpoints":
        seconds, speed_jump, acceleration_jump = timing.jumps()
        frame = 1 / clock.fps
        miss = np.abs(speed_jump) * frame / 6 + np.abs(acceleration_jump) * frame**2 / 50
        return cls(clock.frames(seconds), miss / NOTICEABLE[0])

    @classmethod
    def merged(cls, first: float, last: float, *parts: "Breakpoints") -> "Breakpoints":
        """Return those from `first` to `last` in order, with both ends added."""
        frames, weight = map(np.concatenate, zip(([first, last], [ALWAYS, ALWAYS]), *parts, strict=True))
        inside = ((frames >= first) & (frames <= last)).nonzero()[0]
        order = inside[frames[inside].argsort(kind="stable")]
        return cls(frames[order], weight[order])

    @property
    def required_frames(self) -> Array:
        """The frames that need a key, far enough apart to be the ends of intervals."""
        inner = self.frames[
            (self.weight >= 1) & (self.frames > self.frames[0] + 1e-3) & (self.frames < self.frames[-1] - 1e-3)
        ]
        return np.concatenate([self.frames[:1], inner[np.diff(inner, prepend=-np.inf) > 1e-3], self.frames[-1:]])
