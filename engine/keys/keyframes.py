"""Bezier keys in 32 bits, as Blender stores and plays them."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, clip

MERGED = 0.01  # frames; Blender makes one key of two that are closer


def least_spacing(first: float, last: float) -> float:
    """Between keys in this range of frames. High frame numbers have coarse times."""
    return max(1.2 * MERGED, 3 * tick(first, last))


def tick(first: float, last: float) -> float:
    """The step between the 32-bit times in this range of frames, at its coarsest."""
    return math.ulp(max(abs(first), abs(last))) * 2**29


def single(values: Array) -> Array:
    """Rounded to what Blender can store."""
    return values.astype(np.float32).astype(float)


@dataclass(frozen=True, eq=False)
class Keyframes:
    """Keys of channels that share their times. Times are (keys,), and values are (channels, keys)."""

    frames: Array
    values: Array
    left_frames: Array
    left_values: Array
    right_frames: Array
    right_values: Array
    aligned: Array | None = None  # which keys get handles that stay in line when a person drags one

    @classmethod
    def of(
        cls, frames: Array, values: Array, slopes: tuple[Array, Array], reaches: tuple[Array, Array] | None = None
    ) -> "Keyframes":
        """`slopes` and `reaches` are to the left and right; a handle reaches a third of the way by default."""
        if reaches is None:
            thirds = (frames[1:] - frames[:-1]) / 3
            reaches = np.concatenate([thirds[:1], thirds]), np.concatenate([thirds, thirds[-1:]])
        # A handle's time is rounded before its value is worked out, which keeps its slope true.
        left, right = single(frames - reaches[0]), single(frames + reaches[1])
        left_values, right_values = values + slopes[0] * (left - frames), values + slopes[1] * (right - frames)
        return cls(
            frames,
            values.astype(np.float32),
            left,
            left_values.astype(np.float32),
            right,
            right_values.astype(np.float32),
        )

    def channel(self, row: int) -> "Keyframes":
        rows = slice(row, row + 1)
        return Keyframes(
            self.frames,
            self.values[rows],
            self.left_frames,
            self.left_values[rows],
            self.right_frames,
            self.right_values[rows],
            self.aligned,
        )

    def played(self, frames: Array, interval: Array) -> Array:
        """The values on frames that lie in these intervals between keys."""
        start, end = self.frames[interval], self.frames[interval + 1]
        width = end - start
        lead, trail = (self.right_frames[interval] - start) / width, (end - self.left_frames[interval + 1]) / width
        u = bezier_share((frames - start) / width, lead, trail)
        rest = 1 - u
        head = self.values.take(interval, axis=1) * rest + self.right_values.take(interval, axis=1) * (3 * u)
        tail = self.left_values.take(interval + 1, axis=1) * (3 * rest) + self.values.take(interval + 1, axis=1) * u
        return head * (rest * rest) + tail * (u * u)


def bezier_share(time: Array, lead: Array, trail: Array) -> Array:
    """The parameter at a share of the time between two keys whose handles reach these shares of the way."""
    a, b, c = 3 * lead, 3 - 6 * lead - 3 * trail, 3 * lead + 3 * trail - 2
    u = time
    for _ in range(30):
        step = (((c * u + b) * u + a) * u - time) / np.maximum((3 * c * u + 2 * b) * u + a, 1e-2)
        u = clip(u - step, 0.0, 1.0)
        if np.abs(step).max(initial=0) < 1e-4:
            break
    return u
