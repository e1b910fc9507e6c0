"""The tractrix: the direction of a rigid bar whose front end is led, and whose rear end moves only along the bar.

With the front end h in bar lengths, the direction u obeys u' = h' - u (u · h'). A straight step of h is then a Lorentz
boost of the sphere of directions, which is a 2 by 2 matrix that acts on u as a spinor.
"""

from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array, dot, norm, running_sum, unit

RETRACED = 2e-3  # radians by which a bar that is guided backwards may miss the direction that it had
LINED_UP = 0.6  # likewise at the start, where it can be set down ready for the push
CHORD = 1 / 256  # bar lengths over which the direction of travel is measured


def bar_directions(points: Array, middles: Array, first: Array) -> Array:
    """Return the bar's direction at each of the points, (3, n), that its front end passes, in bar lengths.

    `middles` lie on the way, midway between the points. Pushing a bar magnifies any error by e for each length, so
    where it backs along the way that it came, it is solved in the stable direction, from the far end.
    """
    # Two straight steps that enclose the same area as the arc make the method one of fourth order.
    corners = middles + (middles - (points[:, :-1] + points[:, 1:]) / 2) / 3
    travel = travel_directions(points, first)
    gears = np.where(dot(travel, np.diff(points)) < 0, -1, 1)
    moved = np.flatnonzero(norm(np.diff(points)) > 0)
    if len(moved):
        gears = gears[moved[np.minimum(moved.searchsorted(np.arange(len(gears))), len(moved) - 1)]]
    along = running_sum(norm(np.diff(points)) * gears)
    directions = np.empty_like(points)
    directions[:, 0] = first
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(gears)) + 1).tolist(), len(gears)]):
        way, bends = points[:, start : end + 1], corners[:, start:end]
        if gears[start] < 0:
            # It ends as it was when last pulled past there. Failing that, as it began a whole lap, or in line.
            before = np.flatnonzero(along[:start] <= along[end])
            last = first if start == 0 and norm(way[:, -1] - way[:, 0]) < CHORD else travel[:, end - 1]
            if len(before):
                pair = slice(before[-1], before[-1] + 2)
                last = np.array([np.interp(along[end], along[pair], row[pair]) for row in directions])
            guided = _integrated(way[:, ::-1], bends[:, ::-1], unit(last))[:, ::-1]
            miss = directions[:, start : start + 1] - guided[:, :1]
            if start == 0 and norm(miss).item() <= LINED_UP:
                directions[:, : end + 1] = guided
                continue
            if norm(miss).item() <= RETRACED:
                directions[:, start : end + 1] = unit(guided + miss * np.exp(along[start : end + 1] - along[start]))
                continue
        directions[:, start : end + 1] = _integrated(way, bends, directions[:, start])
    return directions


def travel_directions(points: Array, first: Array) -> Array:
    """Return the tangent of the way on each step. It starts on the side of `first`, and does not flip at a reversal."""
    odometer = running_sum(norm(np.diff(points)))
    marks = np.flatnonzero(np.diff(odometer // CHORD, prepend=-1))
    chords = np.diff(points[:, marks])
    long = norm(chords) > CHORD / 4
    if not long.any():
        return np.repeat(first[:, None], len(odometer) - 1, axis=1)
    chords = unit(chords[:, long])
    flips = np.append(first @ chords[:, 0] < 0, dot(chords[:, :-1], chords[:, 1:]) < -0.9)
    chords *= np.where(np.cumsum(flips) % 2, -1, 1)
    return chords[:, marks[:-1][long][1:].searchsorted(np.arange(len(odometer) - 1), "right")]


def _integrated(points: Array, corners: Array, first: Array) -> Array:
    """Lead the bar along the polygon that goes from each point by a corner to the next."""
    steps = np.einsum("ijn,jkn->ikn", _boosts(points[:, 1:] - corners), _boosts(corners - points[:, :-1]))
    x, y, z = first.tolist()
    top, bottom = (complex(1 + z), complex(x, y)) if z > 0 else (complex(x, -y), complex(1 - z))
    spinors = [(top, bottom)]
    # Prefix products would round each result differently, and a push magnifies that into jumps.
    for a, b, c, d in zip(*steps.reshape(4, -1).tolist(), strict=True):
        top, bottom = a * top + b * bottom, c * top + d * bottom
        size = abs(top) + abs(bottom)
        top, bottom = top / size, bottom / size
        spinors.append((top, bottom))
    tops, bottoms = np.array(spinors).T
    level = 2 * tops.conj() * bottoms
    return unit(np.array([level.real, level.imag, np.abs(tops) ** 2 - np.abs(bottoms) ** 2]))


def _boosts(steps: Array) -> Array:
    x, y, z = unit(steps) * np.tanh(np.minimum(norm(steps), 16) / 2)  # beyond that, the matrix would be singular
    return np.array([[1 + z, x - 1j * y], [x + 1j * y, 1 - z]])
