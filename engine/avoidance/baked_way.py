"""The way that a bake took, which is stored with it so that the next one keeps to the same side of each obstacle."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..geometry.path import Path
from ..numerics.arrays import Array, norm

VERSION = 1
SPACING, MIN_POINTS, MAX_POINTS = 0.25, 16, 256  # metres between the points that are stored, and their number


class BakedWay(NamedTuple):
    """Points are (3, n), in metres."""

    points: Array
    guide: Array | None  # the `previous_way` that it was found with, which gives the same way in the same scene

    @classmethod
    def of(cls, path: Path, guide: Array | None) -> "BakedWay":
        return cls(_along(path, int(np.clip(path.length / SPACING, MIN_POINTS, MAX_POINTS))), guide)

    @classmethod
    def parse(cls, stored: Mapping[str, Any]) -> "BakedWay | None":
        if stored.get("version") != VERSION:
            return None
        return cls(np.array(stored["points"]) / 1000, stored["guide"] and np.array(stored["guide"]) / 1000)

    def as_stored(self) -> dict[str, Any]:
        """Return plain data, in whole millimetres."""
        return {"version": VERSION} | {
            name: None if points is None else np.rint(points * 1000).astype(int).tolist()
            for name, points in self._asdict().items()
        }

    def is_kept_by(self, path: Path, clearance: float) -> bool:
        """Tell whether a path is so near to this way that no obstacle can lie between them."""
        return bool(norm(_along(path, self.points.shape[1]) - self.points).max() < clearance)


def _along(path: Path, count: int) -> Array:
    return path.position(path.location(np.linspace(0, path.length, count)))
