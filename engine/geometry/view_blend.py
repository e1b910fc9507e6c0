"""Blends the rotation, lens, focus and shift between views, as a function of a leg and a fraction of it.

Leg k runs from view k to the next. Each value follows a monotone cubic, which needs the four views around the leg.
Where a leg's two views share a subject, the aim and the focus are then drawn to it.
A leg that goes round obstacles has no subject, and looks along its way: see `looking_ahead.py`.
Around an inserted view, the blend through the other views is kept: see `inserted_views.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..inputs import Views
from ..numerics import pan_tilt
from ..numerics.arrays import TINY, Array, angle_between, clip, differences, norm, smoothstep, unit, unwrapped, wrapped
from ..numerics.piecewise import Piecewise, joining_slopes
from ..settings import Settings
from .inserted_views import CHANGED, MOVED, faded, kept_around
from .looking_ahead import KNOTS, WayAhead, offsets_at
from .path import Path

FRACTIONS = np.linspace(0, 1, 65)  # at which a whole leg is examined
CLOSING = 0.03  # metres; as a leg gets shorter than this, and than NEGLIGIBLE of the longest, it eases like a pan
NEGLIGIBLE = 0.02  # a leg shorter than this fraction of its neighbour has less and less effect on that one's slope
# In each pair, the pull towards a subject is full at the first value and gone at the second.
SUBJECT_GAP = (0.1, 0.33)  # between two subjects, relative to the leg or to the longer focus distance if that is less
SUBJECT_SWING = (8.0, 20.0)  # the peak turn to follow it, in radians a leg: passing it at 1/8 and 1/20 of the leg
SUBJECT_BEHIND = tuple(np.radians([140, 175]))  # the pan from the plain blend to it
SPIN_FROM = np.radians(30)  # the elevation above which a leg that reaches the vertical spins to its heading there
SUBJECT_SLACK = np.radians(1)  # how far each angle may leave a subject, to join the next leg without a jolt


class ViewValues(NamedTuple):
    """What some views show, each on some frame, in the world. NaN means the same as in `Views`."""

    position: Array  # (3, n): where the rider is when it shows the view
    forward: Array
    up: Array
    focal_length: Array
    focus_distance: Array
    shift: Array  # (2, n)


ValuesAt = Callable[[Array, Array], ViewValues]  # from the indices of views, and a frame for each


class Where(NamedTuple):
    """Samples of a move. `values` are those of the four views around each leg, as (..., 4, n), if the views move."""

    leg: Array
    fraction: Array
    values: ViewValues | None = None
    pan: Array | None = None  # roughly the leg's change of azimuth, if the views move, which says which way round


@dataclass(frozen=True, eq=False)
class ViewBlend:
    views: Views
    along: Array  # each view's distance along the path
    path: Path | None = None  # None if all are in one place
    slack: float = 0.0

    @classmethod
    def on_spot(cls, views: Views) -> "ViewBlend":
        return cls(views, np.zeros(len(views.names)))

    def around(self, leg: Array, frames: Array, values_at: ValuesAt) -> ViewValues:
        """Return the values of the four views around each leg, on its frame."""
        values = values_at(self._neighbours[:, leg].ravel(), np.tile(frames, 4))
        return values._make(each.reshape(*each.shape[:-1], 4, -1) for each in values)

    def angles(self, where: Where) -> Array:
        """Return the rows of `pan_tilt`."""
        return self._refined(ViewBlend._base_angles, where)

    def focal_length(self, where: Where) -> Array:
        return np.exp(self._refined(ViewBlend._base_log_lens, where))

    def focus_distance(self, where: Where) -> Array:
        return np.exp(self._refined(ViewBlend._base_log_focus, where))

    def shift(self, where: Where) -> Array:
        return self._refined(ViewBlend._base_shift, where)

    # Inserted views

    def unchanged(self, with_angles: bool) -> dict[int, float]:
        """Return how far each inserted view still has the place, lens and angles that the earlier shot gives it."""
        if not self.views.insertions:
            return {}
        view = self.views.insertions[-1].view
        earlier = {index + (index >= view): kept for index, kept in self._earlier.unchanged(with_angles).items()}
        return earlier | {view: self._kept(with_angles)}

    def pan_seconds(self, leg: int, settings: Settings) -> float:
        """Return the default duration of a pan on the spot. The halves of one that was split share its time."""
        own = self.views.pan_seconds(leg, settings)
        if not self.views.insertions:
            return own
        view, share, _ = self.views.insertions[-1]
        whole = self._earlier.pan_seconds(leg - (leg >= view), settings)
        if leg not in (view - 1, view):
            return whole
        return own + self._kept(settings.aims_by_views) * (whole * (share if leg < view else 1 - share) - own)

    @cached_property
    def _earlier(self) -> "ViewBlend":
        """The blend before the last insertion, along the present path."""
        view = self.views.insertions[-1].view
        return ViewBlend(self.views.without([view]), np.delete(self.along, view), self.path, self.slack)

    @cached_property
    def _share(self) -> float:
        """The fraction of the earlier leg at which the last inserted view lies now."""
        view, share, _ = self.views.insertions[-1]
        first, second = self.lengths[view - 1 : view + 1]
        return first / (first + second) if first + second > 0 else share

    def _gap(self, base: "Quantity", leg: Array, fraction: Array) -> Array:
        """Return by how much the earlier blend differs from the base blend through all the views."""
        view, share = self.views.insertions[-1].view, self._share
        whole = np.select([leg == view - 1, leg == view], [fraction * share, share + fraction * (1 - share)], fraction)
        earlier = self._earlier._refined(base, Where(leg - (leg >= view), whole))
        return np.nan_to_num(earlier - base(self, Where(leg, fraction)))

    def _refined(self, base: "Quantity", where: Where) -> Array:
        """Add the gap to the earlier blend, less what it is at the leg's ends, so that every view is still met."""
        if not self.views.insertions:
            return base(self, where)
        leg, eased, view = where.leg, smoothstep(where.fraction), self.views.insertions[-1].view
        # One call for all, so that the cost grows only in proportion to the number of insertions.
        gaps = self._gap(base, np.append(leg, self._ends[0]), np.append(where.fraction, self._ends[1]))
        gap, (start, end) = gaps[..., : len(leg)], np.split(gaps[..., len(leg) :], 2, axis=-1)
        weight = self._weight(end[..., view - 1] - start[..., view - 1])
        kept = kept_around(view, weight, len(self.along), self.path is not None and self.path.closed)
        gap = gap - start[..., leg] * (1 - eased) - end[..., leg] * eased
        return base(self, where) + (kept[leg] * (1 - eased) + kept[leg + 1] * eased) * gap

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The legs and fractions of the start of every leg, and then of the end of every leg."""
        return np.tile(np.arange(len(self.lengths)), 2), np.repeat([0.0, 1.0], len(self.lengths))

    def _kept(self, with_angles: bool) -> float:
        legs, ends = np.full(2, self.views.insertions[-1].view - 1), np.array([0.0, 1.0])
        quantities = (ViewBlend._base_log_lens, ViewBlend._base_angles)[: 1 + with_angles]
        return min(self._weight(np.diff(self._gap(each, legs, ends))) for each in quantities)

    def _weight(self, change: Array) -> float:
        """Return how far to keep the earlier blend of a quantity with this change at the last inserted view."""
        view, share, _ = self.views.insertions[-1]
        slid = abs(self._share - share) / min(share, 1 - share)
        return float(faded(np.abs(change).max(), CHANGED) * faded(slid, MOVED)) * (view not in self.views.reversals)

    # The base blend, which treats an inserted view like any other

    def _base_angles(self, where: Where) -> Array:
        around = self._angles if where.values is None else _moving_angles(where.values, where.pan)
        plain = self._cubic(around, where)
        if self._ways:
            plain[:2] += offsets_at(self._way_offsets, where.leg, where.fraction)
        if (subject := self._subject(where)) is None:
            return plain
        (before, own, after), sight = subject
        ends = around[:, 1:3] if where.values else around[:, 1:3][..., where.leg]
        pull = _angles_towards(sight, plain, ends, where.fraction, self._spin_from[where.leg]) - plain
        # Towards a leg that does not share the subject, the pull starts with no slope.
        joining = np.where(where.fraction < 0.5, 1 - before, 1 - after) * smoothstep(np.abs(2 * where.fraction - 1))
        return plain + own * (pull - joining * SUBJECT_SLACK * np.tanh(pull / SUBJECT_SLACK))

    def _base_log_lens(self, where: Where) -> Array:
        moving = where.values and np.log(where.values.focal_length)
        return self._filled(np.log(self.views.focal_lengths), moving, where)

    def _base_log_focus(self, where: Where) -> Array:
        keyed, distances = self.views.keys_focus, self.views.focus_distances
        assert keyed is not None and distances is not None
        moving = where.values and np.log(np.maximum(where.values.focus_distance, TINY))
        plain = self._filled(np.where(keyed, np.log(np.maximum(distances, TINY)), np.nan), moving, where)
        if (subject := self._subject(where)) is None:
            return plain
        weight = subject[0][1] * (keyed[:-1] & keyed[1:])[where.leg]
        return plain + weight * (np.log(norm(subject[1]) + TINY) - plain)

    def _base_shift(self, where: Where) -> Array:
        assert self.views.shifts is not None
        rows = enumerate(self.views.shifts)
        return np.array([self._filled(row, where.values and where.values.shift[index], where) for index, row in rows])

    @cached_property
    def lengths(self) -> Array:
        return differences(self.along)

    @cached_property
    def longest(self) -> float:
        """The length of the longest leg, or of what the path has before or after its views."""
        return float(np.diff(self.along, prepend=0, append=self.path.length if self.path else 0).max())

    @property
    def pans(self) -> Array:
        """The change of azimuth over each leg, on the first frame."""
        return self._angles[0, 2] - self._angles[0, 1]

    # The cubics

    @cached_property
    def _at_ends(self) -> tuple[bool, bool]:
        return self.along[0] == 0, self.path is None or self.along[-1] >= self.path.length - self.slack

    @cached_property
    def _legs_beside(self) -> tuple[Array, Array]:
        """The legs before and after each, as (2, legs), and whether they exist."""
        beside, count = np.arange(len(self.lengths)) + np.array([[-1], [1]]), len(self.lengths)
        loops = self.path is not None and self.path.closed and all(self._at_ends)
        return beside % count, loops | (beside % count == beside)

    @cached_property
    def _neighbours(self) -> Array:
        (before, after), legs = self._legs_beside[0], np.arange(len(self.lengths))
        return np.array([before, legs, legs + 1, after + 1])

    @cached_property
    def _joins(self) -> tuple[Array, Array]:
        """For both ends of each leg: how far its slope is shared with the next leg, and a factor that eases it."""
        (beside, exists), lengths = self._legs_beside, self.lengths
        shared = smoothstep(lengths[beside] / (NEGLIGIBLE * lengths + TINY)) * exists
        factor = np.tile(smoothstep(lengths / (min(CLOSING, NEGLIGIBLE * self.longest) + TINY)), (2, 1))
        # Where the path goes on beyond its views, the first and last are held.
        factor[[0, 1], [0, -1]] *= self._at_ends
        return shared, factor

    def _around(self, values: Array) -> Array:
        """Arrange values, (rows, views), as (rows, 4, legs). Across a loop's seam they go on from the leg's own."""
        start, end, steps = values[:, :-1], values[:, 1:], differences(values)
        before, after = self._legs_beside[0]
        return np.stack([start - steps[:, before], start, end, end + steps[:, after]], axis=1)

    def _cubic(self, around: Array, where: Where) -> Array:
        """Evaluate PCHIP over distance. `around` is (rows, 4, n): for each sample if views move, else for each leg."""
        legs = where.leg if where.values else np.arange(len(self.lengths))
        steps, (shared, factor) = np.diff(around, axis=1), (each[:, legs] for each in self._joins)
        length, beside = self.lengths[legs], self.lengths[self._legs_beside[0][:, legs]]
        own = steps[:, 1:2]
        joined = joining_slopes(own, steps[:, ::2] * length / np.where(beside > 0, beside, np.inf), length, beside)
        handles = (own + shared * (joined - own)) * factor / 3
        start, end = around[:, 1], around[:, 2]
        pieces = Piecewise(
            np.arange(len(legs) + 1.0), np.array([start, start + handles[:, 0], end - handles[:, 1], end])
        )
        return pieces.on(np.arange(len(legs)) if where.values else where.leg, where.fraction)

    def _filled(self, values: Array, moving: Array | None, where: Where) -> Array:
        """Blend one value of each view. A view that has NaN takes a value between those of its neighbours."""
        # Pans get a tiny length, to keep their order.
        order, known = self.along / (self.longest or 1) + 1e-9 * np.arange(len(values)), ~np.isnan(values)
        if not known.any():
            return np.full(len(where.leg), np.nan)
        around = self._around(np.interp(order, order[known], values[known])[None])
        if moving is not None:
            around = np.where(known[self._neighbours[:, where.leg]], moving, around[..., where.leg])
        return self._cubic(around, where)[0]

    @cached_property
    def _angles(self) -> Array:
        return self._around(self._view_angles)

    @cached_property
    def _view_angles(self) -> Array:
        """Each view's angles. A leg takes the short way, unless its path or its subject leads the other way round."""
        angles, legs = self.views.angles.copy(), np.flatnonzero(self._first_pulls > 0.5)
        if self.views.insertions:
            # Many sets of angles give one rotation. An inserted view takes those of the blend that it came from.
            view = self.views.insertions[-1].view
            blended = self._earlier.angles(Where(np.array([view - 1]), np.array([self._share])))
            own = pan_tilt.nearest(angles[:, [view]], blended)
            spare = blended - pan_tilt.nearest(pan_tilt.angles_of(*pan_tilt.axes_of(blended)), blended)
            kept = faded(np.abs(own + spare - blended).max(), CHANGED)
            angles = np.insert(self._earlier._view_angles, [view], pan_tilt.corrected(own + kept * spare, own), axis=1)
            if kept:
                return angles
            angles = pan_tilt.continuous(angles)
        if len(legs):
            sight, turns = self._first_sights(legs), np.zeros(len(self.lengths))
            swept = unwrapped(np.arctan2(sight[1], sight[0]))
            extra = np.rint((swept[:, -1] - swept[:, 0] - differences(angles[0])[legs]) / (2 * np.pi))
            is_level = (pan_tilt.has_azimuth(unit(sight)[2]) == 1).all(axis=1) & (_peak_turn(sight) < SUBJECT_SWING[1])
            upright = np.cos(angles[1]) > 0
            turns[legs] = extra * (is_level & (upright[legs] == upright[legs + 1]))
            angles[0, 1:] += 2 * np.pi * turns.cumsum()
        for leg, way in self._ways.items():
            first, last = angles[0, leg : leg + 2]
            angles[0, leg + 1 :] += 2 * np.pi * np.rint((way.pan(first, last) - last + first) / (2 * np.pi))
        return angles

    # Looking ahead

    @cached_property
    def _ways(self) -> dict[int, WayAhead]:
        if self.path is None or (directions := self.views.looks_ahead) is None:
            return {}
        legs = np.array([self.along[:-1], self.lengths, directions[:-1]]).T.tolist()
        return {leg: WayAhead.of(self.path, *each) for leg, each in enumerate(legs) if all(each[1:])}

    @cached_property
    def _way_offsets(self) -> Array:
        offsets = np.zeros((2, len(self.lengths), len(KNOTS) + 2))
        for leg, way in self._ways.items():
            offsets[:, leg] = way.offsets(self._cubic(self._angles, Where(np.full(len(KNOTS), leg), KNOTS))[:2])
        return offsets

    # Subjects

    def _subject(self, where: Where) -> tuple[Array, Array] | None:
        """Return the pull on the leg before, the leg itself and the leg after, and the vectors to the leg's subject."""
        leg, (beside, exists) = where.leg, self._legs_beside
        if self.path is None or self.views.focus_distances is None or not (where.values or self._first_pulls.any()):
            return None
        legs = np.array([beside[0, leg], leg, beside[1, leg]])
        if values := where.values:
            subjects = values.position + values.forward * values.focus_distance
            pulls = _pulls(subjects, values.focus_distance, self.lengths[legs])
            subjects, position = subjects[:, 1:3], self._carried(where, values.position[:, 1:3])
        else:
            pulls, subjects = self._first_pulls[legs], self._subjects[:, np.array([leg, leg + 1])]
            position = self._position(leg, where.fraction)
        weights = pulls * self._followable[legs]
        weights[::2] = np.where(exists[:, leg], weights[::2], 1)
        return weights, np.nan_to_num(_lerp(subjects, where.fraction) - position)

    def _position(self, leg: Array, fraction: Array) -> Array:
        assert self.path is not None
        along = self.along[leg] + self.lengths[leg] * fraction
        return self.path.position(self.path.location(along.ravel())).reshape(3, *along.shape)

    def _carried(self, where: Where, ends: Array) -> Array:
        """Return positions on legs whose ends have moved. A leg's bulge turns with its chord, as seen from above."""
        first = self._positions[:, np.array([where.leg, where.leg + 1])]
        x, y, z = self._position(where.leg, where.fraction) - _lerp(first, where.fraction)
        was, now = (np.diff(each[0] + 1j * each[1], axis=0)[0] for each in (first, ends))
        bulge = (x + 1j * y) * np.exp(1j * np.angle(now * was.conjugate()))
        return _lerp(ends, where.fraction) + np.array([bulge.real, bulge.imag, z])

    @cached_property
    def _positions(self) -> Array:
        assert self.path is not None
        return self.path.position(self.path.location(self.along))

    @cached_property
    def _subjects(self) -> Array:
        return self._positions + self.views.forward * self.views.focus_distances

    @cached_property
    def _first_pulls(self) -> Array:
        """The pull of each leg towards its subject on the first frame, from 0 to 1."""
        if self.path is None or self.views.focus_distances is None:
            return np.zeros(len(self.lengths))
        pulls = _pulls(self._subjects, self.views.focus_distances, self.lengths)
        pulls[[*self._ways]] = 0
        return pulls

    def _first_sights(self, legs: Array) -> Array:
        """Return the vectors to the subject all along some legs, as (3, legs, fractions)."""
        subjects = self._subjects[:, np.array([legs, legs + 1]), None]
        return _lerp(subjects, FRACTIONS) - self._position(legs[:, None], FRACTIONS)

    @cached_property
    def _spin_from(self) -> Array:
        """For each leg, the elevation above which the pan towards its subject fades out."""
        level, legs = np.ones(len(self.lengths)), np.flatnonzero(self._first_pulls)
        if len(legs):
            level[legs] = pan_tilt.has_azimuth(unit(self._first_sights(legs))[2]).min(axis=1)
        return SPIN_FROM + (pan_tilt.VERTICAL[0] - SPIN_FROM) * level

    @cached_property
    def _followable(self) -> Array:
        """For each leg, from 1 down to 0 where following the subject would whip the rider round."""
        result, legs = np.ones(len(self.lengths)), np.flatnonzero(self._first_pulls)
        result[[*self._ways]] = 0
        if len(legs):
            sight, where = self._first_sights(legs), Where(legs.repeat(len(FRACTIONS)), np.tile(FRACTIONS, len(legs)))
            pan, share = _pan_towards(
                unit(sight.reshape(3, -1)), self._cubic(self._angles, where), pan_tilt.VERTICAL[0]
            )
            behind = (np.abs(pan) * clip(10 * share, 0.0, 1.0)).reshape(len(legs), -1).max(axis=1)
            result[legs] = faded(_peak_turn(sight), SUBJECT_SWING) * faded(behind, SUBJECT_BEHIND)
        return result


Quantity = Callable[[ViewBlend, Where], Array]


def _lerp(ends: Array, fraction: Array) -> Array:
    return ends[:, 0] + (ends[:, 1] - ends[:, 0]) * fraction


def _pulls(subjects: Array, distances: Array, lengths: Array) -> Array:
    """Return 1 where a view has the next one's subject, fading to 0. Views lie on the first axis of `distances`."""
    scale = np.minimum(np.maximum(distances[:-1], distances[1:]), lengths)
    gaps = norm(np.diff(subjects, axis=1)) / np.maximum(scale, 1e-9)
    return np.nan_to_num(faded(gaps, SUBJECT_GAP)) * (scale > 0)


def _peak_turn(sight: Array) -> Array:
    sight = unit(sight)
    return angle_between(sight[..., :-1], sight[..., 1:]).max(axis=-1) * (len(FRACTIONS) - 1)


def _pan_towards(direction: Array, angles: Array, lowest: Array | float) -> tuple[Array, Array]:
    """Return the pan from some angles to a direction, and the fraction of it to make: none near the vertical."""
    x, y, z = direction
    pan = wrapped(np.arctan2(y, x) - angles[0] - np.pi * (np.cos(angles[1]) < 0))
    return pan, pan_tilt.has_azimuth(np.maximum(np.abs(z), np.abs(np.sin(angles[1]))), lowest)


def _angles_towards(sight: Array, plain: Array, ends: Array, fraction: Array, lowest: Array) -> Array:
    """Turn the plain blend to look along `sight`. At the leg's ends, whose angles are `ends`, that changes nothing."""
    x, y, z = direction = unit(sight)
    own = np.prod(_pan_towards(pan_tilt.axes_of(ends)[0], ends, lowest), axis=0)  # which a view with a yaw has
    azimuth = plain[0] + np.prod(_pan_towards(direction, plain, lowest), axis=0) - _lerp(own[None], fraction)[0]
    ahead, left = x * np.cos(azimuth) + y * np.sin(azimuth), y * np.cos(azimuth) - x * np.sin(azimuth)
    elevation = plain[1] + wrapped(np.arctan2(z, ahead) - plain[1])
    return np.array([azimuth, elevation, np.arcsin(clip(left, -1.0, 1.0)), plain[3]])


def angles_around(values: ViewValues) -> Array:
    """Return the angles of four views, as (rows, 4, n), each reached from its neighbour by the short way."""
    angles = pan_tilt.angles_of(values.forward.reshape(3, -1), values.up.reshape(3, -1)).reshape(4, 4, -1)
    for view, beside in ((0, 1), (2, 1), (3, 2)):
        angles[:, view] = pan_tilt.nearest(angles[:, view], angles[:, beside])
    return angles


def _moving_angles(values: ViewValues, pan: Array | None) -> Array:
    angles = angles_around(values)
    if pan is not None:
        angles[0, 2:] += 2 * np.pi * np.rint((pan - angles[0, 2] + angles[0, 1]) / (2 * np.pi))
    return angles
