"""Bezier keys in 32 bits, as Blender stores and plays them."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, clip

MERGED = 0.01  # frames; Blender makes one key of two that are closer
SIDES = np.array([[-1.0], [1.0]])


def min_key_spacing(first: float, last: float) -> float:
    """Between keys in this range of frames. High frame numbers have coarse times."""
    return max(1.2 * MERGED, 3 * time_resolution(first, last))


def time_resolution(first: float, last: float) -> float:
    """The step between the 32-bit times in this range of frames, at its coarsest."""
    return math.ulp(max(abs(first), abs(last))) * 2**29


def to_float32(values: Array) -> Array:
    """Rounded to what Blender can store."""
    return values.astype(np.float32).astype(float)


class KeyTimes(NamedTuple):
    """The frames of keys, and in two rows those of their left and right handles."""

    frames: Array
    handles: Array

    @classmethod
    def of(cls, frames: Array, reaches: Array | None = None) -> "KeyTimes":
        """`reaches` are how far the handles lie to each side; a third of the way by default."""
        if reaches is None:
            reaches, thirds = np.full((2, len(frames)), 1 / 3), (frames[1:] - frames[:-1]) / 3
            reaches[0, 1:] = reaches[1, :-1] = thirds
        return cls(frames, to_float32(frames + reaches * SIDES))

    def blend(self, frames: Array, interval: Array) -> "Blend":
        """For frames that lie in these intervals between keys."""
        following = interval + 1
        start, end = self.frames[interval], self.frames[following]
        width = end - start
        lead, trail = (self.handles[1][interval] - start) / width, (end - self.handles[0][following]) / width
        u = bezier_parameter((frames - start) / width, lead, trail)
        rest = 1 - u
        both = 3 * u * rest
        return Blend(interval, following, (rest * rest * rest, both * rest, both * u, u * u * u))


class Blend(NamedTuple):
    """How the values on some frames are mixed from the key before, its handle, the next one's handle and that key."""

    before: Array
    after: Array
    weights: tuple[Array, Array, Array, Array]


class Keyframes(NamedTuple):
    """Keys of channels that share their times. `values` is (channels, keys), and `handles` is two of those."""

    times: KeyTimes
    values: Array
    handles: Array
    aligned: Array | None = None  # which keys get handles that stay in line when a person drags one

    @classmethod
    def of(cls, times: KeyTimes, values: Array, slopes: Array, aligned: Array | None = None) -> "Keyframes":
        """`slopes` are to the left and right. A handle's time is already rounded, which keeps its slope true."""
        handles = slopes * (times.handles - times.frames)[:, None]
        handles += values
        return cls(times, values.astype(np.float32), handles.astype(np.float32), aligned)

    @property
    def frames(self) -> Array:
        return self.times.frames

    def played(self, blend: Blend) -> Array:
        before, after, weights = blend
        played = self.values.take(before, axis=1) * weights[0]
        played += self.handles[1].take(before, axis=1) * weights[1]
        played += self.handles[0].take(after, axis=1) * weights[2]
        played += self.values.take(after, axis=1) * weights[3]
        return played


def bezier_parameter(time: Array, lead: Array, trail: Array) -> Array:
    """The parameter at a share of the time between two keys whose handles reach these shares of the way."""
    a, b, c = 3 * lead, 3 - 6 * lead - 3 * trail, 3 * lead + 3 * trail - 2
    u = time
    for _ in range(30):
        step = (((c * u + b) * u + a) * u - time) / np.maximum((3 * c * u + 2 * b) * u + a, 1e-2)
        u = clip(u - step, 0.0, 1.0)
        if np.abs(step).max(initial=0) < 1e-4:
            break
    return u
