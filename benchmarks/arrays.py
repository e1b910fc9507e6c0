"""The array functions that the engine has in place of numpy's, on the 750 samples of a short bake."""

from collections.abc import Iterator

import numpy as np
from stopwatch import Row, best_times

from pathpace.engine.numerics import arrays

A, B = np.random.default_rng(0).random((2, 3, 750))
PAIRS = {
    "clip": (lambda: arrays.clip(A[0], 0.0, 0.5), lambda: np.clip(A[0], 0.0, 0.5)),
    "cross": (lambda: arrays.cross(A, B), lambda: np.cross(A, B, axis=0)),
    "diff": (lambda: arrays.differences(A), lambda: np.diff(A)),
    "roll": (lambda: arrays.shifted(A, 1), lambda: np.roll(A, 1, axis=-1)),
    "unwrap": (lambda: arrays.unwrapped(A[0]), lambda: np.unwrap(A[0])),
}


def measure() -> Iterator[Row]:
    for name, pair in PAIRS.items():
        ours, theirs = best_times(*(lambda each=each: each for each in pair), rounds=2000)
        yield Row(f"Our {name}", "numpy's", theirs / ours, "none; times faster")
