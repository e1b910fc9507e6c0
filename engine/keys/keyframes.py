"""Bezier keyframes in 32-bit floats, as Blender stores and evaluates them."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, clip, interval_of

MERGED = 0.01  # frames; Blender merges keys that are closer than this
SIDES = np.array([[-1.0], [1.0]])


def min_key_spacing(first: float, last: float) -> float:
    """Return the smallest safe gap between keys in this frame range. High frame numbers have less precision."""
    return max(1.2 * MERGED, 3 * time_resolution(first, last))


def time_resolution(first: float, last: float) -> float:
    """Return the largest step between consecutive 32-bit floats in this frame range."""
    return math.ulp(max(abs(first), abs(last))) * 2**29


def to_float32(values: Array) -> Array:
    """Round to the 32-bit floats that Blender stores, but keep the 64-bit type."""
    return values.astype(np.float32).astype(float)


class KeyTimes(NamedTuple):
    """The frames of keys, (keys,), and the frames of their left and right handles, (2, keys)."""

    frames: Array
    handles: Array

    @classmethod
    def of(cls, frames: Array, reaches: Array | None = None) -> "KeyTimes":
        """`reaches`, (2, keys), are the left and right handle lengths in frames; by default a third of the interval."""
        if reaches is None:
            reaches, thirds = np.full((2, len(frames)), 1 / 3), (frames[1:] - frames[:-1]) / 3
            reaches[0, 1:] = reaches[1, :-1] = thirds
        return cls(frames, to_float32(frames + reaches * SIDES))

    def parameters(self, frames: Array, interval: Array) -> Array:
        """Return the Bezier parameter at `frames`, given the index of the key interval that contains each."""
        following = interval + 1
        start, end = self.frames[interval], self.frames[following]
        width = end - start
        lead, trail = (self.handles[1][interval] - start) / width, (end - self.handles[0][following]) / width
        return bezier_parameter((frames - start) / width, lead, trail)

    def at(self, interval: Array, basis: Array) -> Array:
        """Return the frames at which key intervals have the parameters of a `bezier_basis`."""
        return _blended(self.frames, self.handles, interval, basis)


class Keyframes(NamedTuple):
    """Keys of channels that have the same times. `values` is (channels, keys); `handles` is (2, channels, keys)."""

    times: KeyTimes
    values: Array
    handles: Array
    aligned: Array | None = None  # which keys get aligned handles, which stay in line when the user drags one

    @classmethod
    def of(cls, times: KeyTimes, values: Array, slopes: Array, aligned: Array | None = None) -> "Keyframes":
        """Build keys from their left and right `slopes`. Handle times are already rounded, so the slopes stay exact."""
        handles = slopes * (times.handles - times.frames)[:, None]
        handles += values
        return cls(times, values.astype(np.float32), handles.astype(np.float32), aligned)

    @property
    def frames(self) -> Array:
        return self.times.frames

    def at(self, frames: Array) -> Array:
        """Return what Blender plays on frames from the first key to the last."""
        interval = interval_of(self.frames, frames)
        return self.played(interval, bezier_basis(self.times.parameters(frames, interval)))

    def played(self, interval: Array, basis: Array) -> Array:
        """Return the values of key intervals at the parameters of a `bezier_basis`."""
        return _blended(self.values, self.handles, interval, basis)


def bezier_basis(parameter: Array) -> Array:
    """Return the weights, (4, n), of a cubic's control points at each parameter."""
    rest = 1.0 - parameter
    both = 3.0 * parameter * rest
    return np.array([rest * rest * rest, both * rest, both * parameter, parameter * parameter * parameter])


def _blended(keys: Array, handles: Array, interval: Array, basis: Array) -> Array:
    following = interval + 1
    blend = keys.take(interval, axis=-1, mode="wrap") * basis[0]
    blend += handles[1].take(interval, axis=-1, mode="wrap") * basis[1]
    blend += handles[0].take(following, axis=-1, mode="wrap") * basis[2]
    blend += keys.take(following, axis=-1, mode="wrap") * basis[3]
    return blend


def bezier_parameter(time: Array, lead: Array, trail: Array) -> Array:
    """Solve for the Bezier parameter at `time`. It and the handle lengths are fractions of the key interval."""
    a, b, c = 3 * lead, 3 - 6 * lead - 3 * trail, 3 * lead + 3 * trail - 2
    u = time
    for _ in range(30):
        step = (((c * u + b) * u + a) * u - time) / np.maximum((3 * c * u + 2 * b) * u + a, 1e-2)
        u = clip(u - step, 0.0, 1.0)
        if np.abs(step).max(initial=0) < 1e-4:
            break
    return u
