"""Chooses the views that keep a keyed rotation and focal length by place, so that they survive a new pace."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...bounds import MAX_LIST_ITEMS
from ...geometry.path import Path
from ...geometry.route import SAME_PLACE
from ...geometry.view_blend import ViewBlend, Where
from ...inputs import Views
from ...numerics import pan_tilt
from ...numerics.arrays import Array, clip, differences, interval_of, norm, running_sum
from ...settings.places import Fraction

ANGLE_TOLERANCE = np.radians(0.2)
LENS_TOLERANCE = 1e-3  # relative
LONGEST_TURN = np.radians(175)  # between two views of a pan, which takes the short way round
CLOSEST = 4e-6  # of the path's length; closer views would count as being in one place


class Shot(NamedTuple):
    """Samples of the picture of a keyed move, in order of time."""

    forward: Array
    up: Array
    focal_lengths: Array  # NaN if the lens is not animated

    def taken(self, which: Array | slice | list[int]) -> "Shot":
        return self._make(each[..., which] for each in self)

    def angles_to(self, other: "Shot") -> Array:
        right, other_right = (np.cross(each.forward, each.up, axis=0) for each in (self, other))
        moved = norm(np.concatenate([self.forward - other.forward, self.up - other.up, right - other_right]))
        return 2 * np.arcsin(np.minimum(moved / 8**0.5, 1))

    def errors_to(self, other: "Shot") -> Array:
        """Return the differences as multiples of the tolerances."""
        zoom = np.abs(np.log(self.focal_lengths / other.focal_lengths))
        return np.fmax(self.angles_to(other) / ANGLE_TOLERANCE, zoom / LENS_TOLERANCE)

    def changes(self, first: int, last: int) -> bool:
        return bool(self.taken(slice(first, last + 1)).errors_to(self.taken([first])).max() > 1)


def chosen_views(shot: Shot, path: Path, fractions: Array, keyed: Array, pans: list[tuple[int, int]]) -> Array:
    """Return the samples to keep as views.

    `fractions` are the samples' places on the path, and `keyed` are the samples that have the user's keys. `pans`
    holds the first and last sample of each pause in which the picture changes.
    """
    chosen = np.array([each for pan in pans for each in _pan_views(shot, keyed, *pan)], int)

    def is_free(samples: Array) -> Array:
        taken = np.concatenate([[-1], fractions[chosen], [2]])
        after = taken.searchsorted(fractions[samples])
        return np.minimum(taken[after] - fractions[samples], fractions[samples] - taken[after - 1]) > CLOSEST

    for sample in (0, len(fractions) - 1, *keyed.tolist()):
        if is_free(np.array([sample]))[0]:
            chosen = np.union1d(chosen, [sample])
    while len(free := np.flatnonzero(is_free(np.arange(len(fractions))))):
        errors = shot.taken(free).errors_to(_played(shot.taken(chosen), path, fractions[chosen], fractions[free]))
        order = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors > 1)]
        worst = free[order[np.unique(chosen.searchsorted(free[order]), return_index=True)[1]]]
        if len(worst) == 0 or len(chosen) + len(worst) > MAX_LIST_ITEMS:
            break
        chosen = np.union1d(chosen, worst)
    return chosen


def _pan_views(shot: Shot, keyed: Array, first: int, last: int) -> list[int]:
    """A pan rests at each of its views, so it gets only its keys, and what it needs to turn the right way round."""
    views = [first]
    for start, end in pairwise([first, *keyed[(keyed > first) & (keyed < last)].tolist(), last]):
        turned = running_sum(shot.taken(slice(start, end)).angles_to(shot.taken(slice(start + 1, end + 1))))
        shares = np.linspace(0, turned[-1], int(turned[-1] / LONGEST_TURN) + 2)[1:-1]
        views += [*(start + turned.searchsorted(shares)).tolist(), end]
    return sorted(set(views))


def _played(views: Shot, path: Path, places: Array, fractions: Array) -> Shot:
    """Return what a move through these views shows at fractions of the path."""
    given = Views([""] * len(places), [Fraction(each) for each in places.tolist()], *views)
    blend = ViewBlend(given, places * path.length, path, SAME_PLACE * path.length)
    travelling = np.flatnonzero(blend.lengths > 0)
    if len(travelling) == 0:
        return views.taken(np.zeros(len(fractions), int))
    leg = travelling[interval_of(np.append(places[travelling], np.inf), fractions)]
    where = Where(leg, clip((fractions - places[leg]) / differences(places)[leg], 0.0, 1.0))
    lenses = fractions * np.nan if np.isnan(views.focal_lengths).all() else blend.focal_length(where)
    return Shot(*pan_tilt.axes_of(blend.angles(where)), lenses)
