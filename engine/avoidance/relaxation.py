"""Relaxes a polyline into a cubic B-spline by Gauss-Newton steps: bending and length against nearness, as in CHOMP."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.path import Path
from ..numerics.arrays import Array, clip, cross, dot, level_up, norm, reject, rotate, running_sum, unit
from ..numerics.piecewise import Piecewise
from .spaces import Probes, Space

NEARNESS_WEIGHT = 5.0  # the cost of a metre at the clearance itself, in metres of length
CONTACT_WEIGHT, END_WEIGHT = 3e3, 1e8  # of a contact that broke the clearance, and of an end, over a piece's bending
EVENNESS = 15.0  # the weight of an even speed, without which the curve would slow down into a cusp to save bending
SLIDE_DAMPING = 1.0  # holds back samples that slide along the curve, away from where they were measured
FIRST_PIECES, MAX_PIECES = 128, 20_000
OFFSET_STEPS = 6  # over which the path moves aside, to leave the way to a rider that has an offset
SETTLED = 0.01  # a step of this fraction of the clearance ends the relaxation
BLOCK = 20  # pieces that are eliminated at once
_BASIS = Piecewise.b_spline(np.array([0.0, 1.0]), np.eye(4))
_AT_KNOT = np.array([[1, 4, 1], [-3, 0, 3], [6, -12, 6]]) / 6  # position and two derivatives, from three controls


class RiderLine(NamedTuple):
    """The line that a rider traces beside a path. `right` is for travel towards the path's end."""

    path: Path
    right: float
    above: float
    tilts: bool  # whether the path's tilt rolls the offset

    def offsets(self, tangents: Array, along: Array) -> Array:
        """Return the rider's offset from a curve with these tangents, which stands for the path at `along`."""
        if not (self.right or self.above):
            return np.zeros(tangents.shape)
        up = level_up(tangents)
        if self.tilts and (tilt := self.path.tilt(self.path.location(along))) is not None:
            up = rotate(up, tangents, tilt)
        return cross(tangents, up) * self.right + up * self.above

    def points(self, along: Array) -> Array:
        location = self.path.location(along)
        return self.path.position(location) + self.offsets(self.path.tangent(location), along)


class State(NamedTuple):
    """A curve at one of its points. Each is (3,)."""

    position: Array
    tangent: Array
    curvature: Array


End = tuple[Array, ...]  # what an end of a curve must meet: a state, or its first one or two items


class Style(NamedTuple):
    """Lengths in metres."""

    reach: float  # how much more than the clearance is welcome
    stiffness: float  # the length over which it bends
    follows: bool  # whether it is drawn to the polyline, rather than pulled taut
    level: bool  # whether obstacles move it in plan only


@dataclass(frozen=True, eq=False)
class Way:
    """A clear polyline for the rider. For each point, `along` is the path's distance and `offsets` the rider's."""

    points: Array
    along: Array
    offsets: Array
    space: Space
    style: Style


class Relaxation:
    """The B-spline for one way. Each `refinement` halves its pieces, and lets it bend more sharply."""

    def __init__(self, way: Way, rider: RiderLine, clearance: float, refinement: int) -> None:
        self.way, self.rider, self.clearance, self.steps = way, rider, clearance, 0
        self.stiffness = way.style.stiffness / 2**refinement
        lengths = running_sum(norm(np.diff(way.points)))
        shares = (lengths + 1e-9 * (way.along - way.along[0])) / (lengths[-1] + 1e-9 * np.ptp(way.along))
        table = np.vstack([way.points - way.offsets, way.offsets, way.along])

        def at(fractions: Array) -> Array:
            return np.array([np.interp(fractions, shares, row) for row in table])

        # A corner is cut by up to a third of a piece, which must not carry it through a wall.
        turn = norm(np.diff(unit(np.diff(way.points)))).max(initial=0.0)
        spacing = clip(lengths[-1] / FIRST_PIECES, 0.6 * clearance, 3 * clearance / (turn + 0.1)) / 2**refinement
        self.count = count = int(clip(math.ceil(lengths[-1] / spacing), 8, MAX_PIECES))
        self.speed = self.spacing = max(float(lengths[-1]), clearance) / count
        knots = at(np.linspace(0, 1, count + 1))
        self.breaks, self.controls = knots[6], np.pad(knots[:3], ((0, 0), (1, 1)), "reflect", reflect_type="odd")
        per_piece = max(math.ceil(3 * self.spacing / clearance), 2)
        fractions = (np.arange(per_piece) + 0.5) / per_piece
        self.bases = [each(fractions) for each in (_BASIS, _BASIS.derivative(), _BASIS.derivative().derivative())]
        self.shares = (np.arange(count * per_piece) + 0.5) / (count * per_piece)
        self.anchors, self.first_offsets, (self.along,) = np.split(at(self.shares), [3, 6])
        self.contacts = np.full(self.anchors.shape, np.inf)  # for each sample, the last point that was too near
        # A sample that moves to and fro is damped more and more.
        self.moves, self.damping = np.zeros(self.anchors.shape), np.zeros(len(self.shares))
        # Near an end the curve cannot be much further from the obstacles than that end is.
        first, last = way.space.measure(way.points[:, [0, -1]]).distance
        rise = 0.3 * lengths[-1] * self.shares
        self.most = np.minimum(first + rise, last + rise[::-1])

    def end(self, side: int) -> State:
        """Return the state of the start (0) or the end (-1)."""
        position, velocity, acceleration = _AT_KNOT @ (self.controls[:, -3:] if side else self.controls[:, :3]).T
        return State(position, unit(velocity), reject(acceleration, unit(velocity)) / dot(velocity, velocity))

    def curve(self) -> Piecewise:
        return Piecewise.b_spline(self.breaks, self.controls)

    def is_clear(self) -> bool:
        curve = self.curve()
        velocity = curve.derivative()

        def rider(along: Array) -> Array:
            return curve(along) + self.rider.offsets(unit(velocity(along)), along)

        return bool(self.way.space.prove(rider, self.breaks, self.clearance)[1].all())

    def relax(self, ends: Sequence[End], max_steps: int) -> None:
        for _ in range(max_steps + OFFSET_STEPS * (self.steps == 0 and self.rider.right != 0)):
            if self._step(ends) < SETTLED * self.clearance:
                break
        # The steps meet the ends only closely.
        for side, end in zip((slice(3), slice(-3, None)), ends, strict=True):
            values, states = self._conditions(end), _AT_KNOT @ self.controls[:, side].T
            self.controls[:, side] += (np.linalg.pinv(_AT_KNOT[: len(values)]) @ (values - states[: len(values)])).T

    def _conditions(self, end: End) -> Array:
        """Return the position and the derivatives that an end fixes, as rows."""
        return np.array([each * self.speed**order for order, each in enumerate(end)])

    def _sampled(self, controls: Array, order: int = 0) -> Array:
        return (np.lib.stride_tricks.sliding_window_view(controls, 4, axis=1) @ self.bases[order]).reshape(3, -1)

    def _step(self, ends: Sequence[End]) -> float:
        """Take one step, and return how far it would have moved the curve sideways."""
        style, clearance, space = self.way.style, self.clearance, self.way.space
        points, tangents = self._sampled(self.controls), unit(self._sampled(self.controls, 1))
        self.steps, self.speed = self.steps + 1, float(norm(np.diff(self.controls)).mean())
        share = min(self.steps / OFFSET_STEPS, 1) if self.rider.right else 1
        riding = points + self.first_offsets + share * (self.rider.offsets(tangents, self.along) - self.first_offsets)
        riding, distance, away = probes = space.measure(riding)
        mask = np.array([[1], [1], [not style.level]])
        welcome, gradient, is_middle = self._welcome(probes, reject(away, tangents) * mask)
        least = np.minimum(clearance + min(0.03 * clearance, style.reach / 2), (clearance + welcome) / 2)
        self.contacts = np.where(distance < least, riding - away * distance, self.contacts)
        gaps = np.nan_to_num(riding - self.contacts, neginf=0.0)

        # Each sample has two constraints, linearised as planes: the nearest obstacle, and its last contact.
        # They only push sideways, since samples that fled along the curve would leave it unguarded.
        normals = np.stack([reject(each, tangents) * mask for each in (gradient, unit(gaps))], axis=1)
        wanted = np.array([welcome - distance, least - norm(gaps)])
        nearness = NEARNESS_WEIGHT / (self.stiffness * np.maximum(welcome - clearance, 0.02 * clearance)) ** 2
        weights = np.array([nearness, nearness + CONTACT_WEIGHT / (self.stiffness * clearance) ** 2])
        pull = np.full((3, 1), style.follows / self.stiffness**4)
        anchors = self.anchors - points
        if style.level:
            pull[2] = (3 / self.stiffness) ** 4
            anchors[2] = anchors[2] if space.axes == 3 else (riding - self.first_offsets - points)[2]
        always = np.array([is_middle, np.zeros_like(is_middle)])
        active = (wanted > 0) | always
        change = moves = points
        damping = tangents * tangents[:, None] * SLIDE_DAMPING + np.eye(3)[..., None] * self.damping
        springs = (np.eye(3) * pull)[..., None] + damping / self.stiffness**4
        for _ in range(4):
            forces = normals * (weights * active)
            stiffness = np.einsum("ikn,jkn->ijn", forces, normals) + springs
            change = self._solved(stiffness, (forces * wanted).sum(axis=1) + pull * anchors, ends)
            moves = self._sampled(change)
            before, active = active, (wanted > dot(normals, moves[:, None])) | always
            if (active == before).all():
                break
        # No sample leaves the free space around it, so the curve cannot tunnel.
        moves = reject(moves, tangents)
        sideways = norm(moves)
        self.damping = np.where(dot(moves, self.moves) < 0, 3 * self.damping + 1, self.damping / 2)
        self.moves = moves
        room = np.minimum(np.maximum(0.8 * distance, clearance / 2), space.longest_step / 4)
        self.controls = self.controls + change / max((sideways / room).max(), 1)
        return float(sideways.max()) if share == 1 else np.inf

    def _welcome(self, probes: Probes, sideways: Array) -> tuple[Array, Array, Array]:
        """Return the distance that each point should keep, and the gradient of its lead over that.

        Also tell which points are between two obstacles, where they should keep half the gap.
        """
        points, distance, away = probes
        # A floor or a ceiling asks for less room than a wall, so that the height stays as it was chosen.
        welcome = np.minimum(self.clearance + self.way.style.reach * (1 - 0.9 * away[2] ** 2), self.most)
        near = np.flatnonzero(distance < welcome)
        steps = unit(sideways) * np.minimum(welcome - distance, distance)
        beyond = self.way.space.measure((points + steps)[:, near])
        other = points[:, near] - beyond.points + beyond.away * beyond.distance
        middle = (distance[near] + norm(other)) / 2
        opposed = (dot(beyond.away, steps[:, near]) < 0) & (middle < welcome[near])
        is_middle, which, gradient = np.zeros(len(distance), bool), near[opposed], away.copy()
        is_middle[which], welcome[which] = True, middle[opposed]
        gradient[:, which] = (away[:, which] - unit(other[:, opposed])) / 2
        return np.maximum(welcome, 1.005 * self.clearance), gradient, is_middle

    def _solved(self, stiffness: Array, forces: Array, ends: Sequence[End]) -> Array:
        """Return the change of the controls under springs at the samples, (3, 3, n), and forces there, (3, n)."""
        (basis, slope, bend), spacing, count = self.bases, self.spacing, self.count
        tension = (not self.way.style.follows) / (self.stiffness * spacing) ** 2
        elastic = np.tile(bend @ bend.T / spacing**4 + tension * slope @ slope.T, (count, 1, 1))
        local = self.controls - self.controls[:, :1]
        windows = np.lib.stride_tricks.sliding_window_view(local, 4, axis=1).transpose(1, 2, 0)
        loads = (forces.reshape(3, count, -1) @ basis.T).transpose(1, 2, 0) - elastic @ windows
        pairs = (basis[:, None] * basis).reshape(16, -1)
        matrices = (stiffness.reshape(3, 3, count, -1) @ pairs.T).reshape(3, 3, count, 4, 4).transpose(2, 3, 0, 4, 1)
        matrices = matrices + elastic[:, :, None, :, None] * np.eye(3)[:, None]
        velocity, weight = self._sampled(self.controls, 1), EVENNESS / (self.stiffness * spacing) ** 2
        jacobian = (
            (unit(velocity).reshape(3, 1, count, -1) * slope[:, None]).transpose(2, 1, 0, 3).reshape(count, 12, -1)
        )
        matrices += weight * (jacobian @ jacobian.swapaxes(1, 2)).reshape(matrices.shape)
        loads += weight * (jacobian @ (self.speed - norm(velocity)).reshape(count, -1, 1)).reshape(loads.shape)
        for side, rows, end in ((0, slice(3), ends[0]), (-1, slice(1, 4), ends[1])):
            values = self._conditions((end[0] - self.controls[:, 0], *end[1:]))
            basis, weight = _AT_KNOT[: len(values)], END_WEIGHT / spacing**4
            matrices[side, rows, :, rows] += weight * (basis.T @ basis)[:, None, :, None] * np.eye(3)[:, None]
            loads[side, rows] += weight * basis.T @ (values - basis @ windows[side, rows])
        return _solve_banded(matrices.reshape(count, 12, 12), loads.reshape(count, 12)).reshape(-1, 3).T


def _solve_banded(matrices: Array, loads: Array) -> Array:
    """Solve the sum of each piece's equations in its four controls, by block Gaussian elimination."""
    carried, eliminated = np.zeros((9, 10)), []
    for first in range(0, len(loads), BLOCK):
        block = slice(first, first + BLOCK)
        inner = 3 * len(loads[block])
        size, rows = inner + 9, np.arange(0, inner, 3)[:, None] + np.arange(12)
        matrix = np.bincount((rows[:, :, None] * size + rows[:, None]).ravel(), matrices[block].ravel())
        system = np.column_stack([matrix.reshape(size, size), np.bincount(rows.ravel(), loads[block].ravel())])
        system[:9, [*range(9), -1]] += carried
        eliminated.append(np.linalg.solve(system[:inner, :inner], system[:inner, inner:]))
        carried = system[inner:, inner:] - system[inner:, :inner] @ eliminated[-1]
    solution = [np.linalg.solve(carried[:, :9], carried[:, 9])]
    for each in reversed(eliminated):
        solution.append(each[:, 9] - each[:, :9] @ np.concatenate(solution[:-4:-1])[:9])
    return np.concatenate(solution[::-1])
