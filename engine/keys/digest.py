"""A digest of keyframes, used to detect whether they have been edited."""

import zlib
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .merging import ALIGNED


def digest_of(keys: Array) -> list[Any]:
    """Return [checksum, weighted sum of the aligned handles, tolerance of that sum]. Aligned handles are left out of
    the checksum, because Blender moves them by a rounding error whenever it recalculates a curve's handles."""
    handles = drift = 0.0
    if np.count_nonzero(keys["handle_left_type"]):
        keys, aligned = keys.copy(), keys["handle_left_type"] == ALIGNED
        points = np.concatenate([keys["handle_left"][aligned], keys["handle_right"][aligned]]).astype(float)
        handles, drift = (
            float(np.linspace(1, 2, len(points)) @ points @ [0.01, 1]),
            float(1e-6 * (np.abs(points) @ [0.01, 1]).sum()),
        )
        keys["handle_left"][aligned] = keys["handle_right"][aligned] = 0
    return [zlib.crc32(keys.view(np.uint8).data), handles, drift]


def digests_agree(now: list[Any], then: list[Any]) -> bool:
    return now[0] == then[0] and abs(now[1] - then[1]) <= then[2]
