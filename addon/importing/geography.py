"""Places geographic points in a scene, as metres east, north and up from the origin that the scene remembers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array
from .segments import Segment

ORIGIN_KEY, VERSION = "pathpace_origin", 1


class Origin(NamedTuple):
    latitude: float
    longitude: float
    height: float | None = None  # the first that any track gives

    @classmethod
    def of(cls, scene: Any, segments: Sequence[Segment]) -> "Origin":
        """Return the scene's origin, or else the start of these segments."""
        stored = dict(scene.get(ORIGIN_KEY, {}))
        if stored.pop("version", VERSION) > VERSION:
            raise PathpaceError("newer_format", "The scene's geographic origin is from a newer Pathpace. Update it.")
        points = np.concatenate([each.points for each in segments])
        start = [*points[0, :2], *points[np.isfinite(points[:, 2]), 2][:1]]
        return cls(**dict(zip(cls._fields, map(float, start), strict=False)) | stored)

    def store(self, scene: Any) -> None:
        scene[ORIGIN_KEY] = {"version": VERSION} | {
            name: value for name, value in self._asdict().items() if value is not None
        }

    def local_points(self, segment: Segment) -> Array:
        """Missing heights are interpolated. A segment with none is at the origin's."""
        import pymap3d

        latitudes, longitudes, heights = segment.points.T
        for values, name, most in ((latitudes, "latitude", 90), (longitudes, "longitude", 360)):
            for index in np.flatnonzero(~(np.abs(values) <= most))[:1]:
                problem = f"has no {name} between -{most} and {most} degrees"
                raise PathpaceError("bad_track", f"In the track, {segment.describe(int(index))} {problem}.")
        known, base = np.flatnonzero(~np.isnan(heights)), self.height or 0.0
        heights = np.interp(range(len(heights)), known, heights[known]) if len(known) else np.full(len(heights), base)
        with np.errstate(invalid="ignore"):  # `Recording.of` names a point whose height is infinite
            return np.column_stack(
                pymap3d.geodetic2enu(latitudes, longitudes, heights, self.latitude, self.longitude, base)
            )
