"""Reads control points from each kind of data that can be a path. To support a new kind, add a reader here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.bounds import check_control_points
from ...engine.errors import PathpaceError
from ...engine.geometry import splines as engine_splines
from ...engine.geometry.recorded_paths import recorded_spline
from ...engine.geometry.sampled_basis import SpanBasis
from ...engine.geometry.splines import Spline
from ...engine.numerics.arrays import Array
from ..scene.stored_recordings import POSITION, recorded_at, stored_recording

CURVES_TYPES = ("CATMULL_ROM", "POLY", "BEZIER", "NURBS")
ENDPOINT_KNOTS, BEZIER_KNOTS, CUSTOM_KNOTS = 1, 2, 4


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """One spline, in its object's space."""

    kind: str
    points: Array  # (n, 4): x, y, z and tilt
    cyclic: bool
    extra: Array | None = None  # a Bezier's handles, (2, n, 3), or a NURBS's weights
    order: int = 0
    knots: int = 0
    tilt_interpolation: str = "LINEAR"
    basis: SpanBasis | None = None  # of custom knots
    original: "ControlPoints | None" = None  # the spline that modifiers made this chain of vertices from
    segments: Array | None = None  # the number of edges that Blender tessellates each segment of a Bezier to
    recorded: Array | None = None  # a track's row of its stored recording for each point

    @property
    def identity(self) -> bytes:
        flags = self.kind, self.cyclic, self.order, self.knots, self.tilt_interpolation
        arrays = self.points, self.extra, self.basis and self.basis.extraction, self.recorded
        content = repr(flags).encode() + b"".join(each.tobytes() for each in arrays if each is not None)
        return content + (self.original.identity if self.original else b"")

    def to_spline(self, name: str) -> Spline:
        """Validate the points and build the engine's spline. `name` identifies it in error messages."""
        points, extra = self.points, self.extra
        if len(points) < 2:
            raise PathpaceError("zero_length", f"{name} has only one point, so it has no length. Add another.")
        if not np.isfinite(points).all() or (extra is not None and not np.isfinite(extra).all()):
            raise PathpaceError(
                "not_finite", f"{name} has coordinates that are not finite. Fix or delete those points."
            )
        if original := self.original:
            return engine_splines.modified_spline(original.to_spline(name), points[:, :3], self.cyclic, self.segments)
        if self.recorded is not None:
            return recorded_spline(points, self.cyclic)
        if extra is None:
            return (engine_splines.poly_spline if self.kind == "POLY" else engine_splines.catmull_rom_spline)(
                points, self.cyclic
            )
        if self.kind == "BEZIER":
            return engine_splines.bezier_spline(points, extra[0], extra[1], self.cyclic, self.tilt_interpolation)
        if self.knots == CUSTOM_KNOTS and self.basis is None:
            raise PathpaceError(
                "custom_knots",
                f"{name} is a NURBS with custom knots that cannot be read: it is invalid, or a loop of too few points. "
                "Switch its Endpoint option to give it ordinary knots, or convert it to a mesh.",
            )
        rules = self.order, self.cyclic, bool(self.knots & ENDPOINT_KNOTS), bool(self.knots & BEZIER_KNOTS)
        if fault := engine_splines.nurbs_fault(len(points), *rules):
            raise PathpaceError("invalid_nurbs", f"{name} is not a valid NURBS: {fault}.")
        try:
            if self.basis:
                return engine_splines.custom_nurbs_spline(points, extra, self.basis)
            return engine_splines.nurbs_spline(points, extra, *rules)
        except PathpaceError as error:
            raise PathpaceError(
                "invalid_nurbs", f"{name} is not a valid NURBS. {error.text} Keep every weight above zero."
            ) from None


# Each spline is read lazily, since an object may hold hundreds.
Splines = list[Callable[[], ControlPoints]]


def legacy_splines(curve: Any, name: str, original: Any = None) -> Splines:
    """Read a curve's splines. If it is an evaluated copy, its `original` has any recording."""
    table = stored_recording(original or curve)

    def read(spline: Any) -> ControlPoints:
        kind, cyclic = spline.type, spline.use_cyclic_u
        points = spline.bezier_points if kind == "BEZIER" else spline.points
        check_control_points(len(points), name)
        stored = _read(points, "co", 3 if kind == "BEZIER" else 4)
        placed = np.concatenate([stored[:, :3], _read(points, "tilt", 1)], axis=1)
        if kind == "BEZIER":
            handles = np.array([_read(points, "handle_left", 3), _read(points, "handle_right", 3)])
            return ControlPoints(kind, placed, cyclic, handles, tilt_interpolation=spline.tilt_interpolation)
        if kind == "POLY" and table is not None:
            rows = recorded_at(original or curve, table, stored[:, 3], _read(points, "weight_softbody", 1)[:, 0])
            unmoved = (rows[:, POSITION].astype(np.float32) == stored[:, :3]).all(axis=1)
            np.copyto(placed[:, :3], rows[:, POSITION], where=unmoved[:, None])
            return ControlPoints(kind, placed, cyclic, recorded=None if np.isnan(rows).all() else rows)
        if kind == "POLY":
            return ControlPoints(kind, placed, cyclic)
        knots = ENDPOINT_KNOTS * spline.use_endpoint_u + BEZIER_KNOTS * spline.use_bezier_u
        return ControlPoints(kind, placed, cyclic, stored[:, 3], spline.order_u, knots)

    return [lambda spline=spline: read(spline) for spline in curve.splines]


def curves_splines(curves: Any, name: str) -> Splines:
    """Read the splines of the newer Curves data, which Geometry Nodes also produce."""
    count, points = len(curves.curves), len(curves.points)
    if count == 0:
        return []
    check_control_points(points, name)
    offsets = point_offsets(curves)
    kinds, cyclic = attribute(curves, "curve_type", count, 0), attribute(curves, "cyclic", count, 0)
    orders, knots = attribute(curves, "nurbs_order", count, 4), attribute(curves, "knots_mode", count, 0)
    positions = attribute(curves, "position", points, 0, 3)
    placed = np.column_stack([positions, attribute(curves, "tilt", points, 0)])
    handles = np.array([attribute(curves, side, points, positions, 3) for side in ("handle_left", "handle_right")])
    weights = attribute(curves, "nurbs_weight", points, 1)

    def read(index: int) -> ControlPoints:
        own, kind = slice(offsets[index], offsets[index + 1]), CURVES_TYPES[int(kinds[index])]
        extra = {"BEZIER": handles[:, own], "NURBS": weights[own]}.get(kind)
        return ControlPoints(kind, placed[own], bool(cyclic[index]), extra, int(orders[index]), int(knots[index]))

    return [lambda index=index: read(index) for index in range(count)]


def point_offsets(curves: Any) -> Array:
    return _read(curves.curve_offset_data, "value", 1, np.int32)[:, 0].astype(int)


def mesh_splines(mesh: Any, name: str, from_curve: bool = False) -> Splines | None:
    """Read each chain of edges, from its lowest-numbered end. Returns None if the mesh has faces or branches.

    A mesh that was made `from_curve` keeps the order and the direction of the splines, whose vertices come first.
    """
    if mesh is None or len(mesh.polygons):
        return None
    check_control_points(len(mesh.vertices), name)
    edges = _read(mesh.edges, "vertices", 2, np.int32).astype(int)
    degrees = np.bincount(edges.ravel(), minlength=len(mesh.vertices))
    if degrees.max(initial=0) > 2:
        return None
    points = np.column_stack([_read(mesh.vertices, "co", 3), np.zeros(len(degrees))])
    # A vertex has at most two neighbours, so the next one is the sum of their indices minus the previous one.
    sums = np.bincount(edges.ravel(), edges[:, ::-1].ravel(), len(degrees)).astype(int).tolist()
    lowest = np.full(len(degrees), len(degrees))
    np.minimum.at(lowest, edges.ravel(), edges[:, ::-1].ravel())
    left, chains, inner = degrees > 0, [], (degrees == 2).tolist()
    for start in np.concatenate([np.flatnonzero(degrees == 1), np.flatnonzero(degrees == 2)]).tolist():
        if left[start]:
            chain = [start, int(lowest[start])]
            while inner[chain[-1]] and chain[-1] != start:
                chain.append(sums[chain[-1]] - chain[-2])
            left[chain] = False
            cyclic = chain[-1] == start
            if from_curve and not cyclic:
                start = min(chain)
                chain = chain[::-1] if start + 1 in chain[: chain.index(start)] else chain
            chains.append((start, ControlPoints("POLY", points[chain[: len(chain) - cyclic]], cyclic)))
    return [lambda chain=chain: chain for _, chain in sorted(chains, key=lambda each: each[0])]


def attribute(curves: Any, name: str, count: int, default: Any, width: int = 1) -> Array:
    found = curves.attributes.get(name)
    if found is None:
        return default * np.ones((count, width) if width > 1 else count)
    kind = {"INT8": np.int32, "INT": np.int32, "BOOLEAN": np.bool_}.get(found.data_type, np.float32)
    return _read(found.data, "vector", width) if width > 1 else _read(found.data, "value", 1, kind)[:, 0]


def _read(items: Any, name: str, width: int, kind: Any = np.float32) -> Array:
    values = np.empty(len(items) * width, kind)
    items.foreach_get(name, values)
    return values.reshape(-1, width).astype(float)
