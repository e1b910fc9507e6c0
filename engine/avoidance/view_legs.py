"""Takes the blocked legs of a path through views round the obstacles, and joins them with continuous curvature."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..errors import PathpaceError
from ..geometry.ground import Ground, is_walk
from ..numerics.arrays import Array, clip, dot, norm, reject, running_sum, smoothstep, unit
from ..numerics.piecewise import Piecewise
from ..trajectory.pose import WORLD_UP
from .relaxation import End, Relaxation, Style, Way
from .spaces import Space
from .surroundings import MAX_REFINEMENTS, Surroundings
from .walk_heights import view_heights
from .walking import WalkingSpace

REACH = 0.5  # metres more than the clearance that are welcome, which centres a way in a corridor
STIFFNESS = 1.2  # in reaches
NEAR_WALL = 0.3  # clearances to spare, below which a view is passed along the wall
KINK = 1e-3  # radians; a view at which the path turns by more stays a corner
DOUBLES_BACK = 0.1  # the length of the sum of two tangents, below which it has no reliable direction


@dataclass(frozen=True, eq=False)
class ViewLegs(Surroundings):
    """Leg k runs from view k to the next."""

    def detours(self, low: float, high: float) -> tuple[list[Piecewise], tuple[int, ...]]:
        """Return curves for the legs that change between two distances, and which of those were blocked."""
        spans = {leg: self._along[leg : leg + 2] for leg in self._legs}
        travelled = {leg: self._overlap(first, last, low, high) for leg, (first, last) in spans.items()}
        blocked = [leg for leg, parts in travelled.items() if not all(self._is_clear(leg, *each) for each in parts)]
        if (legs := [leg for leg in self._legs if travelled[leg]]) and (blocked or is_walk(self.settings)):
            self._check_views(legs, self.search_clearance if blocked else self.clearance)
        if not blocked:
            return [], ()
        ways = {leg: self._way(leg, blocked[rank + 1 :]) for rank, leg in enumerate(blocked)}
        refinements = dict.fromkeys(self._legs, 0)
        joints = [pair for pair in self._joints if all(travelled[leg] for leg in pair)]
        while True:
            # A view that leaves no room to turn becomes a corner.
            smooth = [pair for pair in joints if max(refinements[leg] for leg in pair) < MAX_REFINEMENTS]
            curves = self._joined(ways, refinements, smooth)
            if not (failed := [leg for leg, curve in curves.items() if not curve.is_clear()]):
                return [curve.curve() for curve in curves.values()], tuple(blocked)
            for leg in failed:
                refinements[leg] += 1
                if refinements[leg] > MAX_REFINEMENTS:
                    raise self._refusal(leg)

    def _overlap(self, first: float, last: float, low: float, high: float) -> list[tuple[float, float]]:
        parts = [(max(first, low - lap), min(last, high - lap)) for lap in (0, self.path.length)]
        return [(start, end) for start, end in parts if end - start > 1e-9 * self.path.length]

    def _is_clear(self, leg: int, first: float, last: float) -> bool:
        return bool(self.proved(self._space(leg), first, last)[1].all())

    def _check_views(self, legs: list[int], clearance: float) -> None:
        """Refuse the views at the ends of these legs that no way can reach."""
        assert self.inputs.views is not None
        points = {leg + side: point for leg in legs for side, point in enumerate(self._ends(leg).T)}
        if self.space.axes == 3:  # a vehicle is not at the height of its views
            places = np.transpose(list(points.values())) + WORLD_UP * (self.settings.offset[1] - self.rider.above)
            self.field.check_views(self.inputs.views, places, clearance, self.settings, list(points))

    def _joined(
        self, ways: dict[int, Way], refinements: dict[int, int], joints: list[tuple[int, int]]
    ) -> dict[int, Relaxation]:
        """Relax the ways with free ends, then with the tangent that each pair agrees on, then with its curvature."""
        curves: dict[int, Relaxation] = {}
        ends: dict[int, list[End]] = {leg: [(self._points[:, leg],), (self._points[:, leg + 1],)] for leg in self._legs}

        def add(leg: int) -> None:
            curves[leg] = Relaxation(ways.get(leg) or self._way(leg), self.rider, self.clearance, refinements[leg])
            curves[leg].relax(ends[leg], 4)

        for leg in ways:
            add(leg)
        for before, after in joints:
            for own, other, side in ((after, before, 1), (before, after, -1)):
                is_misled = own in ways and other not in curves and self._misleads(curves[own], after, side)
                if is_misled and self._is_clear(other, *self._along[other : other + 2]):
                    add(other)
        shared = [(before, after) for before, after in joints if before in curves and after in curves]
        for before, after in joints:
            if after in curves and before not in curves:
                ends[after][0] = self.end_at(self._along[before + 1], -1)
            elif before in curves and after not in curves:
                ends[before][1] = self.end_at(self._along[after], 1)
        for before, after in shared:
            ends[before][1] = ends[after][0] = self._turn(self._points[:, after], curves[before], curves[after])
        for leg in sorted({leg for pair in shared for leg in pair}):
            curves[leg].relax(ends[leg], 4)
        for before, after in shared:
            mean = (curves[before].end(-1).curvature + curves[after].end(0).curvature) / 2
            mean[2] *= not (curves[before].way.style.level or curves[after].way.style.level)
            ends[before][1] = ends[after][0] = (*ends[after][0], mean)
        for leg, curve in curves.items():
            curve.relax(ends[leg], 12)
        return curves

    def _misleads(self, curve: Relaxation, view: int, side: int) -> bool:
        """Tell whether the unchanged path at a view turns tightly, or leads away from a way or into an obstacle."""
        _, tangent, curvature = self.end_at(self._along[view], 1)
        own = curve.end(min(side, 0)).tangent
        ahead = curve.way.points[:, min(side, 0)] + tangent * side * curve.way.style.reach
        is_awkward = dot(tangent, own) < 0 or norm(curvature) * self.clearance > 1
        return bool(is_awkward or curve.way.space.measure(ahead[:, None]).distance[0] < self.clearance)

    def _turn(self, view: Array, before: Relaxation, after: Relaxation) -> End:
        """Pass a view in the direction that halves the turn there, and runs along an obstacle that is near."""
        incoming, outgoing, way = before.end(-1).tangent, after.end(0).tangent, after.way
        tangent = incoming + outgoing
        if before.way.style.level or way.style.level:
            tangent[2] = 0
        if norm(tangent) < DOUBLES_BACK:
            tangent = unit(np.array([-incoming[1] + 1e-9, incoming[0], 0]))
        # In a corner, the walls before and behind together give the direction into the room.
        around = way.points[:, :1] + unit(tangent)[:, None] * np.array([0, -1, 1]) * self.clearance / 2
        _, distances, away = way.space.measure(around)
        room = smoothstep((distances[:1] / self.clearance - 1) / NEAR_WALL)
        if norm(along_wall := reject(tangent, unit(away[:, 1:].sum(axis=1)))) > 1e-6:
            along_wall[2] *= tangent[2] != 0
            tangent = unit(tangent) * room + unit(along_wall) * (1 - room)
        return view, unit(tangent)

    def _way(self, leg: int, later: Sequence[int] = ()) -> Way:
        space, ends = self._space(leg), self._ends(leg)
        if (found := self.search(space, ends[:, :1], ends[:, 1:])) is None:
            raise self._refusal(leg, *later)
        (points, level), reach = found, float(clip(REACH, self.clearance, 10 * self.clearance))
        lengths = running_sum(norm(np.diff(points)))
        along, *offsets = (
            np.interp(lengths, lengths[[0, -1]], each)
            for each in (self._along[leg : leg + 2], *(ends - self._points[:, leg : leg + 2]))
        )
        return Way(points, along, np.array(offsets), space, Style(reach, STIFFNESS * reach, False, level))

    def _ends(self, leg: int) -> Array:
        """Return the points between which a leg's way is sought. The side of an offset is known only from the way."""
        ends = self._points[:, leg : leg + 2] + np.array([[0], [0], [self.rider.above]])
        is_near = self.space.measure(ends).distance < self.search_clearance
        return np.where(is_near, self.rider.points(self._along[leg : leg + 2]), ends)

    def _refusal(self, leg: int, *later: int) -> PathpaceError:
        views = self.inputs.views
        assert views is not None
        name = f"from {views.describe(leg)} to {views.describe(leg + 1)}"
        ends = {each: self._ends(each) for each in (leg, *later)}
        return self.refusal(name, [(self._space(each), pair[:, :1], pair[:, 1:]) for each, pair in ends.items()])

    def _space(self, leg: int) -> Space:
        if not is_walk(self.settings):
            return self.space
        views, heights = self._points[:, leg : leg + 2], self._heights[leg : leg + 2]
        return WalkingSpace(self.field, Ground.of(self.inputs), views, heights, self.clearance, self.settings.offset[1])

    @cached_property
    def _heights(self) -> Array:
        return view_heights(self.path, self.inputs, self.settings)

    @cached_property
    def _along(self) -> Array:
        return self.path.point_distances

    @cached_property
    def _points(self) -> Array:
        return self.path.position(self.path.location(self._along))

    @cached_property
    def _legs(self) -> list[int]:
        """Those that are not pans on the spot."""
        return np.flatnonzero(np.diff(self._along) > 0).tolist()

    @cached_property
    def _joints(self) -> list[tuple[int, int]]:
        """The pairs of legs that meet without a corner."""
        legs, joints = self._legs, []
        for before, after in pairwise(legs + legs[: int(self.path.closed)]):
            tangents = self.end_at(self._along[before + 1], -1).tangent, self.end_at(self._along[after], 1).tangent
            if norm(np.subtract(*tangents)) < KINK:
                joints.append((before, after))
        return joints
