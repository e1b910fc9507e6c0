"""Pushes a drawn curve or an orbit aside, in windows around the stretches on which it is too near an obstacle."""

from dataclasses import dataclass

import numpy as np

from ..geometry.bends import bends_of
from ..numerics.arrays import Array, clip, norm, running_sum, runs
from ..numerics.piecewise import Piecewise
from .relaxation import Relaxation, Style, Way
from .surroundings import MAX_REFINEMENTS, Surroundings

LEAD = (3.0, 1.5)  # how far a window extends beyond a stretch: in clearances, plus so many times the push
SPARE = 1.02  # the clearances to which a point is pushed out, before it is relaxed
MAX_SKIPPED = 3  # clear stretches that a way may leave out, since they lie inside or beyond an obstacle


@dataclass(frozen=True, eq=False)
class PushedCurve(Surroundings):
    def detours(self, low: float, high: float) -> tuple[list[Piecewise], tuple[int, ...]]:
        """Return curves for the windows in which the path must change between two distances."""
        along, blocked = self._samples()
        length, drawn = self.path.length, self.rider.points(along)
        travelled = (along - low) % length <= high - low if self.path.closed else (along >= low) & (along <= high)
        stretches = [(first, last + 1) for first, last in runs(blocked)]
        ignored = [along[[*each]] for each in stretches if not travelled[each[0] : each[1] + 1].any()]
        stretches = [each for each in stretches if travelled[each[0] : each[1] + 1].any()]
        corners = self.path.joints.distance[bends_of(self.path, self.settings.corner_angle).corners]
        corners = np.append(corners, corners + length)
        line, windows = np.vstack([drawn, along]), []
        while stretches:
            way = self._way_round(stretches, along, drawn)
            first, last = way[3, [0, -1]]
            line = np.hstack([line[:, line[3] < first], way, line[:, line[3] > last]])
            push = float(norm(way[:3] - self.rider.points(way[3])).max())
            lead = LEAD[0] * self.clearance + LEAD[1] * push
            # A window stops short of what is blocked but not travelled, and at a corner that it has no room to round.
            stops = np.concatenate([corners[(corners < first - lead / 2) | (corners > last + lead / 2)], *ignored])
            start = stops[stops <= first].max(initial=max(first - lead, along[0]))
            end = stops[stops >= last].min(initial=min(last + lead, along[-1]))
            while windows and windows[-1][1] >= start:
                earlier = windows.pop()
                start, end, push = min(start, earlier[0]), max(end, earlier[1]), max(push, earlier[2])
            windows.append((start, end, push))
        return [self._relaxed(line, *window) for window in windows], ()

    def _samples(self) -> tuple[Array, Array]:
        """Return distances over the whole path, and between which it is blocked. A loop starts where it is clear."""
        along, clear = self.proved(self.space, 0, self.path.length)
        if self.path.closed and clear.any() and not clear.all():
            twice = np.append(along[:-1], along + self.path.length)
            first, last = max(runs(np.tile(clear, 2)), key=lambda run: twice[run[1] + 1] - twice[run[0]])
            start = int(twice.searchsorted((twice[first] + twice[last + 1]) / 2, "right") - 1) % len(clear)
            along, clear = twice[start : start + len(along)], np.roll(clear, -start)
        return along, ~clear

    def _way_round(self, stretches: list[tuple[int, int]], along: Array, drawn: Array) -> Array:
        """Take one stretch or more off the list. Return a clear polyline for them, with the path's distances."""
        first, last = stretches[0]
        pushed = self.space.measure(self._pushed_out(drawn[:, first : last + 1]))
        is_whole = self.space.passes(pushed.at(slice(-1)), pushed.at(slice(1, None)), 0.7 * self.clearance).all()
        if is_whole and pushed.distance.min() >= self.search_clearance:
            del stretches[0]
            return np.vstack([pushed.points, along[first : last + 1]])
        start, best = pushed.points[:, :1], None
        for count, (_, last) in enumerate(stretches[: MAX_SKIPPED + 1], 1):
            # A curve that only pokes through a wall should not be led round to its other side and back.
            if best is not None and 2 * (along[last] - along[first]) > best[0]:
                break
            if found := self.search(self.space, start, self._pushed_out(drawn[:, last, None])):
                lengths = running_sum(norm(np.diff(found[0])) + 1e-9)
                if best is None or 2 * lengths[-1] < best[0]:
                    shares = np.interp(lengths, lengths[[0, -1]], along[[first, last]])
                    best = lengths[-1], count, np.vstack([found[0], shares])
        if best is None:
            last = stretches[0][1]
            low, high = along[[first, last]] % self.path.length if self.path.closed else along[[first, last]]
            name = f'from {low:.4g} m to {high:.4g} m along "{self.path.name}"'
            raise self.refusal(name, [(self.space, start, self._pushed_out(drawn[:, last, None]))])
        del stretches[: best[1]]
        return best[2]

    def _pushed_out(self, points: Array) -> Array:
        """Move points away from the obstacles, until they are clear if that is possible."""
        for _ in range(4):  # one move for each wall of a corner
            _, distance, away = self.space.measure(points)
            away[2] *= self.space.axes == 3
            is_near = distance < self.search_clearance
            points = points + away * np.where(is_near, SPARE * self.search_clearance - distance, 0)
        return points

    def _relaxed(self, line: Array, start: float, end: float, push: float) -> Piecewise:
        along = np.concatenate([[start], line[3, (line[3] > start) & (line[3] < end)], [end]])
        points = np.array([np.interp(along, line[3], row) for row in line[:3]])
        location = self.path.location(along)
        drawn = self.path.position(location)
        offsets = self.rider.points(along) - drawn
        ends = []
        for side, index in ((1, 0), (-1, -1)):
            state = self.end_at(along[index], side)
            if along[index] == line[3, index]:  # where the path itself ends, it may have been pushed
                position = points[:, index] - offsets[:, index]
                state = state._replace(position=position) if self.path.closed else (position,)
            ends.append(state)
        reach = float(clip(push / 2, 0.05 * self.clearance, 0.4 * self.clearance))
        level = self.space.axes == 2 or np.ptp(points[2]) < 1e-6
        style = Style(reach, (LEAD[0] * self.clearance + LEAD[1] * push) / 3, True, bool(level))
        for refinement in range(MAX_REFINEMENTS + 1):
            curve = Relaxation(Way(points, along, offsets, self.space, style), self.rider, self.clearance, refinement)
            curve.relax(ends, 16)
            if curve.is_clear():
                return curve.curve()
        name = f'from {start % self.path.length:.4g} m along "{self.path.name}" onward'
        raise self.refusal(name, [(self.space, points[:, :1], points[:, -1:])])
