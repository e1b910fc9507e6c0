"""The zero-lag moving average that smooths a pace, an aim, a bank or a floor."""

import math
from typing import Literal

import numpy as np

from .arrays import Array

Ends = Literal["odd", "even", "edge", "wrap"]


def moving_average(values: Array, half: float, ends: Ends) -> Array:
    """Average even samples under a raised cosine that reaches `half` samples to each side.

    The result has one more mean beyond both ends, as the control points of a B-spline do. An "odd" reflection keeps
    the value and the slope at each end, and an "even" one levels off there. With "wrap", the last sample is the first.
    """
    if values.ndim > 1:
        return np.array([moving_average(row, half, ends) for row in values])
    reach = math.ceil(half)
    kernel = np.cos(np.pi / 2 * np.arange(1 - reach, reach) / half) ** 2
    kernel /= kernel.sum()
    if ends == "wrap":
        padded = np.pad(values[:-1], (reach, reach + 1), "wrap")
    else:
        padded = (
            np.pad(values, reach, "edge") if ends == "edge" else np.pad(values, reach, "reflect", reflect_type=ends)
        )
    if len(kernel) < 256:
        return np.convolve(padded, kernel, "valid")
    size = 1 << (len(padded) - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(kernel, size), size)[len(kernel) - 1 : len(padded)]
