"""The arcs on which a rider with an offset goes round a path's corners.

The offset is measured from an anchor, which is the rider's place on the path except near such a corner. On the outside
the anchor waits at the corner while it turns. On the inside it takes a circular fillet of twice the offset's radius.
Either way the rider is on an arc of the offset's radius. The distance that this adds or saves is spread over a window.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, clip, cross, interval_of, wrapped
from ..numerics.roots import Which, find_roots
from .bends import Bends
from .path import Path

WINDOW = 2.0  # to each side, over the distance that is added or saved; the rider's speed then changes by half at most
FILLET_ROOM = 0.9  # the fraction of its window that a fillet may take
MIN_RADIUS = 0.05  # of the offset's: a turn takes the time of such an arc even if there is no room for one
INSIDE = 1e-10  # of the path's length: how far from its corner a waiting anchor stays, to be on a known side of it


class Swings(NamedTuple):
    """How the offset swings at the joints of a path, and what the windows must leave alone."""

    radius: Array  # of each joint: positive on the outside of the turn, negative on the inside, and 0 for no swing
    backwards: Array  # of each joint: it is a reversal, and the turn goes the other way round to pass its tip
    ends: Array  # path distances of the move's ends, which no window may cover; none for a loop
    stops: Array  # of its start and its waypoints, which no window on the outside of a turn may cover
    direction: int


class Anchors(NamedTuple):
    along: Array  # path distances
    near: Array  # the indices of those that are on an arc; the rest is for these alone
    shift: Array  # (3, n), from the path to the fillet
    axis: Array
    angle: Array  # by which the path's tangent is turned


@dataclass(frozen=True, eq=False)
class CornerArcs:
    """Each array has a value for each arc, in the order of the path. Lengths are in metres."""

    path: Path
    joint: Array
    before: Array  # the window's reach to each side of the corner
    after: Array
    setback: Array  # the fillet's reach to each side
    length: Array  # of the rider's arc
    axis: Array
    angle: Array

    @classmethod
    def of(cls, bends: Bends, swings: Swings, scale: float = 1.0) -> "CornerArcs | None":
        """Fit the arcs on one shape of a path, which is `scale` times as long as the one that `swings` describes."""
        path, joints = bends.path, bends.path.joints
        if len(swings.radius) != len(joints.piece) or not (chosen := bends.corners & (swings.radius != 0)).any():
            return None
        joint, corner = np.flatnonzero(chosen), joints.distance[chosen]
        radius, inside, backwards = np.abs(swings.radius[joint]), swings.radius[joint] < 0, swings.backwards[joint]
        angle = np.where(backwards, 2 * np.pi - joints.angle[joint], joints.angle[joint])
        bounds = np.concatenate([swings.ends * scale, [] if path.closed else [0.0, path.length]])
        room = np.minimum(_gaps(path, corner, joints.distance[bends.corners]) / 2, _gaps(path, corner, bounds))
        room = np.where(inside, room, np.minimum(room, _gaps(path, corner, swings.stops * scale)))
        # A lap that starts on a corner starts where its arc ends.
        at_start = np.abs(wrapped(corner - swings.stops[0] * scale, path.length)) <= 1e-6 * path.length
        room[int(swings.direction > 0), at_start & ~inside & path.closed] = 0.0
        slope = np.tan(np.minimum(angle, np.pi - 1e-9) / 2)
        setback = inside * np.minimum(2 * radius * slope, FILLET_ROOM * room.min(axis=0))
        length = np.maximum(np.abs(setback / slope - radius), MIN_RADIUS * radius) * angle
        before, after = np.minimum(room, np.maximum(WINDOW * np.abs(length - 2 * setback), setback / FILLET_ROOM))
        return cls(path, joint, before, after, setback, length, bends.axes(joint) * np.where(backwards, -1, 1), angle)

    def anchors(self, along: Array) -> Anchors:
        """Return the anchors of the places at these path distances."""
        arc, past = self._nearest(along)
        moved, done = self._moved(arc, past)
        least = INSIDE * self.path.length
        near = np.flatnonzero(((done > 0) & (done < 1)) | (np.abs(moved) < least))
        arc, done, beyond = arc[near], done[near], done[near] >= 0.5
        setback, axis, angle = self.setback[arc], self.axis[:, arc], self.angle[arc]
        moved[near] = np.where(beyond, np.maximum(moved[near], least), np.minimum(moved[near], -least))
        incoming, outgoing = (
            each[:, self.joint[arc]] for each in (self.path.joints.incoming, self.path.joints.outgoing)
        )
        circle = incoming * np.sin(angle * done) + cross(axis, incoming) * (1 - np.cos(angle * done))
        # As a shift from straight legs, which bends with curved ones.
        shift = (circle / np.tan(angle / 2) - incoming) * setback - np.where(beyond, outgoing, incoming) * moved[near]
        return Anchors(along - past + moved, near, shift, axis, angle * (done - beyond))

    def places(self, anchors: Array) -> Array:
        """Return the path distances whose anchors are at these. A corner gives a place on its arc."""
        arc, goal = self._nearest(anchors)
        some = np.flatnonzero((goal > -self.before[arc]) & (goal < self.after[arc]))
        setback, length, goal, arc = self.setback[arc[some]], self.length[arc[some]], goal[some], arc[some]
        done = np.where(setback > 0, clip(0.5 + goal / np.where(setback > 0, 2 * setback, 1), 0.0, 1.0), goal > 0)
        places = anchors.copy()
        places[some] += self._reaching(arc, goal + done * (length - 2 * setback)) - goal
        return places

    @property
    def edges(self) -> Array:
        """The path distances at which a window, its ramps or an arc start and end."""
        every, ramp = np.arange(len(self.joint)), self._ramp_share * (self.before + self.after)
        arcs = [self._reaching(every, each) for each in (-self.setback, self.length - self.setback)]
        windows = [-self.before, ramp - self.before, self.after - ramp, self.after]
        return (self.path.joints.distance[self.joint] + np.array([*arcs, *windows])).ravel()

    @property
    def _ramp_share(self) -> Array:
        """The fraction of its window in which the rider's speed changes. Less of it, where it must lose much."""
        return np.minimum(1 + (self.length - 2 * self.setback) / (self.before + self.after), 1) / 2

    def _nearest(self, along: Array) -> tuple[Array, Array]:
        """Return the last arc whose window starts before each path distance, and the distance past its corner."""
        corner, lap = self.path.joints.distance[self.joint], self.path.length
        starts = corner - self.before
        along = (along - starts[0]) % lap + starts[0] if self.path.closed else along
        arc = interval_of(np.append(starts, np.inf), along)
        return arc, along - corner[arc]

    def _travelled(self, arc: Array, past: Array) -> Array:
        """Return how far past the corner the rider is, as measured along its legs and its arc."""
        share = self._ramp_share[arc]
        fraction = clip((past + self.before[arc]) / (self.before + self.after)[arc], 0.0, 1.0)
        spread = (_ramp_area(fraction / share) - _ramp_area((fraction - 1) / share + 1)) * share / (1 - share)
        return past + (self.length - 2 * self.setback)[arc] * spread

    def _moved(self, arc: Array, past: Array) -> tuple[Array, Array]:
        """Return the anchor's distance past the corner, and the fraction of the arc that is done."""
        travelled, setback, length = self._travelled(arc, past), self.setback[arc], self.length[arc]
        done = clip((travelled + setback) / length, 0.0, 1.0)
        return travelled - done * (length - 2 * setback), done

    def _reaching(self, arc: Array, travelled: Array) -> Array:
        """Invert `_travelled` within the windows."""
        low, high = -self.before[arc], self.after[arc]
        step = 1e-6 * (high - low)

        def equations(past: Array, which: Which) -> tuple[Array, Array]:
            here, there = (self._travelled(arc[which], past + each) for each in (0, step[which]))
            return here - travelled[which], (there - here) / step[which]

        return find_roots(equations, (low + high) / 2, low, high, 1e-13 * self.path.length).values


def _ramp_area(x: Array) -> Array:
    """Return the integral of a smoothstep, which stays 1 beyond x = 1."""
    inside = clip(x, 0.0, 1.0)
    return inside**3 * (1 - inside / 2) + np.maximum(x - 1, 0)


def _gaps(path: Path, corners: Array, marks: Array) -> Array:
    """Return the distances from each corner back and on to the nearest marks that are not on it, as (2, n)."""
    if path.closed:
        marks = np.add.outer(path.length * np.arange(-1, 2), marks % path.length).ravel()
    marks, same = np.concatenate([[-np.inf], np.sort(marks), [np.inf]]), 1e-6 * path.length
    return np.array(
        [corners - marks[marks.searchsorted(corners - same) - 1], marks[marks.searchsorted(corners + same)] - corners]
    )
