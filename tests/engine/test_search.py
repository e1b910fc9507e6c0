"""The search for a way, among boxes whose distances are exact."""

import itertools
import re

import numpy as np
import pytest
import sets
from sets import Box

from pathpace.engine.avoidance.search import find_way, no_route
from pathpace.engine.avoidance.spaces import spaces_between


class Boxes:
    """A set as the engine's obstacles. It counts the points that it is asked about."""

    def __init__(self, home):
        self.queries = self.batches = 0
        self.corners = home.world([box.low for box in home.boxes])[:, None]
        self.sizes = np.array([np.subtract(box.high, box.low) for box in home.boxes])[:, None]
        self.turns = np.array([sets.about_z(home.angle + box.turn) for box in home.boxes])

    def at(self, points, reach=np.inf):
        self.queries, self.batches = self.queries + points.shape[1], self.batches + 1
        local = (points.T - self.corners) @ self.turns
        offsets = local - np.clip(local, 0, self.sizes)
        distances = np.sqrt(np.einsum("bni,bni->bn", offsets, offsets))
        owner, each = distances.argmin(axis=0), np.arange(points.shape[1])
        away = np.einsum("nij,nj->in", self.turns[owner], offsets[owner, each])
        return distances[owner, each], away / (distances[owner, each] + 1e-300), owner


def way_through(home, start, end, clearance, obstacles=None, **options):
    """The way between two places in the set's own axes, in those axes and in rows. Its clearance is checked."""
    start, end = home.world([start]).T, home.world([end]).T
    way = find_way(spaces_between(obstacles or Boxes(home), start, end, clearance), start, end, clearance, **options)
    if way is None:
        return None
    assert (way[:, [0, -1]] == np.hstack([start, end])).all()
    points = np.concatenate([np.linspace(a, b, 200) for a, b in itertools.pairwise(way.T)])
    assert home.distance(points).min() >= clearance - 1e-9
    return home.local(points)


def length(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


def of(*boxes, angle=0):
    return sets.Set(list(boxes), {}, [], angle)


LIVING, BEDROOM = (sets.flat().rooms[room][0] for room in ("living", "bedroom"))


def walls(*spans, height=3.0, floor=True):
    """Thin walls, each from (x, y) to (x, y), on a wide floor."""
    boxes = [Box("Wall", (x0, y0, 0), (x1, y1, height)) for x0, y0, x1, y1 in spans]
    return [*boxes, *[Box("Floor", (-500, -500, 0), (500, 500, 0))] * floor]


def maze(lanes=12):
    """Lanes of 1 by 12 m, which join at alternate ends."""
    inner = [(lane, lane % 2 == 0, lane, 11 + (lane % 2 == 0)) for lane in range(1, lanes)]
    return of(*walls((0, 0, 0, 12), (lanes, 0, lanes, 12), (0, 0, lanes, 0), (0, 12, lanes, 12), *inner), angle=11)


def scaled(home, factor):
    boxes = [box._replace(low=np.multiply(box.low, factor), high=np.multiply(box.high, factor)) for box in home.boxes]
    return of(*boxes, angle=home.angle)


def sides(way):
    """Which way it passes what stands at the origin, when it runs along X."""
    return np.sign(way[np.abs(way[:, 0]).argmin(), 1])


@pytest.mark.parametrize("thickness", [0, 0.12, 0.4])
def test_038_goes_through_a_door_of_08_at_any_angle(thickness):
    random = np.random.default_rng(1)
    for x, y, angle in random.uniform(0, (2, 2, 90), (25, 3)):
        home = of(*walls((x, y - 5, x + thickness, y - 0.4), (x, y + 0.4, x + thickness, y + 5)), angle=angle)
        way = way_through(home, (x - 1.5, y + 1, 1.5), (x + 1.7, y + 1.3, 1.5), 0.38)
        assert way[:, 1].max() < y + 1.4  # not round the end of the wall


@pytest.mark.parametrize("clearance", [0.02, 0.1, 0.3])
def test_a_way_through_a_flat_is_level_repeatable_and_far_from_door_frames(clearance):
    home = sets.flat(17, leaves=True)
    way = way_through(home, LIVING, BEDROOM, clearance)
    assert way[:, 2] == pytest.approx(sets.EYE)
    assert home.distance(home.world(way)).min() > 0.2
    assert np.array_equal(way, way_through(home, LIVING, BEDROOM, clearance))


def test_a_table_top_set_costs_no_more_than_a_full_size_one():
    small, large = scaled(sets.flat(20), 0.02), sets.flat(20)
    few, many = Boxes(small), Boxes(large)
    way = way_through(small, np.multiply(LIVING, 0.02), np.multiply(BEDROOM, 0.02), 0.006, few)
    assert length(way) == pytest.approx(0.02 * length(way_through(large, LIVING, BEDROOM, 0.3, many)), rel=0.03)
    assert few.queries < 1.5 * many.queries


def test_a_maze_is_solved():
    assert 10 * 10 + 2 * 10.5 < length(way_through(maze(), (0.5, 0.5, 1.6), (11.5, 0.5, 1.6), 0.3)) < 12 * 12


@pytest.mark.parametrize("clearance", [0.01, 0.3])
def test_a_level_way_goes_round_a_block_of_200_m_rather_than_over_it(clearance):
    way = way_through(of(*walls((-100, 0, 100, 10)), angle=20), (0, -1, 1.6), (0, 11, 1.6), clearance)
    assert way[:, 2] == pytest.approx(1.6)
    assert length(way) == pytest.approx(210, rel=0.02)


@pytest.mark.parametrize("height", [1.6, 2.6])
def test_a_way_leaves_a_hall_by_its_far_door_and_goes_round(height):
    spans = (0, 0, 0, 30), (0, 30, 40, 30), (40, 0, 40, 30), (0, 0, 19.6, 0), (20.4, 0, 40, 0)
    hall = of(*walls(*spans), Box("Roof", (0, 0, 3), (40, 30, 3)), angle=33)
    assert length(way_through(hall, (20, 29, 1.6), (20, 31, height), 0.38)) == pytest.approx(99, rel=0.04)


def test_without_a_level_way_it_flies_and_does_not_dip():
    yard = of(*walls((0, 0, 0, 4), (0, 4, 4, 4), (4, 0, 4, 4), (0, 0, 4, 0)))
    heights = way_through(yard, (2, 2, 1.6), (8, 2, 1.6), 0.3)[:, 2]
    assert np.abs(np.diff(heights)).sum() == pytest.approx(2 * (heights.max() - 1.6))
    assert heights.max() < 3.9


@pytest.mark.parametrize("angle", [0, 13, 31, 45])
def test_a_flight_finds_a_square_hatch(angle):
    low, high = 1.63, 2.43
    deck = [((0, 0), (low, 4)), ((high, 0), (4, 4)), ((0, 0), (4, low)), ((0, high), (4, 4))]
    shaft = walls((0, 0, 0, 4), (0, 4, 4, 4), (4, 0, 4, 4), (0, 0, 4, 0))
    home = of(*shaft, *(Box("Deck", (*a, 3), (*b, 3.1)) for a, b in deck), angle=angle)
    assert way_through(home, (1, 1, 1.6), (3, 1, 4.6), 0.35) is not None


@pytest.mark.parametrize("half_width", [0.05, 1.0])
def test_the_previous_side_is_kept_while_it_is_open(half_width):
    start, end = (-4, 0, 1.6), (4, 0, 1.6)
    pillar = (-half_width, -half_width - 0.2, half_width, half_width - 0.2)
    free = way_through(of(*walls(pillar)), start, end, 0.3)
    assert sides(free) == 1
    # The earlier path has other legs too, and the pillar has moved onto it.
    other_side = np.array([(-9, 5, 1.6), start, (0, -half_width - 0.35, 1.6), end, (9, 5, 1.6)]).T
    assert sides(way_through(of(*walls(pillar)), start, end, 0.3, previous_way=other_side)) == -1
    assert sides(way_through(of(*walls(pillar, (0, -30, 0, 0))), start, end, 0.3, previous_way=other_side)) == 1
    assert np.array_equal(way_through(of(*walls(pillar)), start, end, 0.3, previous_way=free.T), free)


@pytest.mark.parametrize("clearance", [0.05, 0.3])
def test_a_long_way_round_is_kept_when_a_door_opens(clearance):
    ends = (0, -1, 1.6), (0, 1, 1.6)
    before = way_through(of(*walls((-30, 0, 40, 0))), *ends, clearance)
    opened = of(*walls((-30, 0, 0.5, 0), (1.5, 0, 40, 0)))
    assert length(way_through(opened, *ends, clearance)) < 4
    assert way_through(opened, *ends, clearance, previous_way=before.T)[:, 0].min() < -30


@pytest.mark.parametrize("side", [-1, 1])
def test_the_side_from_which_a_target_is_seen_is_preferred(side):
    def is_hidden(points):
        return (np.abs(points[0]) < 1) & (side * points[1] < 0)

    way = way_through(of(*walls((-1, -1.5, 1, 1))), (-4, 0, 1.6), (4, 0, 1.6), 0.3, is_hidden=is_hidden)
    assert sides(way) == side


def test_a_sealed_room_ends_the_search_however_wide_the_world_outside_is():
    room = of(*walls((0, 0, 0, 4), (0, 4, 4, 4), (4, 0, 4, 4), (0, 0, 4, 0)), Box("Roof", (0, 0, 3), (4, 4, 3)))
    for ends in itertools.permutations([(2, 2, 1.6), (8, 2, 1.6)]):
        obstacles = Boxes(room)
        assert way_through(room, *ends, 0.3, obstacles) is None
        assert obstacles.queries < 30_000


@pytest.mark.parametrize(("door", "advice"), [(0.8, r"keep_clear of 0\.3[789] m would pass"), (0.01, "Open a door")])
def test_a_refusal_offers_only_a_clearance_that_was_tried(door, advice):
    home = sets.flat(25, door)
    error = no_route("from A to B", 0.5, lambda value: way_through(home, LIVING, BEDROOM, value) is not None)
    assert error.code == "no_route"
    assert re.match(f"No way from A to B keeps 0.5 m .*{advice}", error.message)
