"""With a ground and `keep_clear`, views are joined by a walk, and other paths are pushed aside on the ground."""

import bpy
import numpy as np
import pytest
import scenes
import sets
from sets import EYE, STOREY, Box

import pathpace

FRAMES = np.arange(1, 100.1, 0.25)
FLOOR = Box("Floor", (-2, -4, -0.2), (10, 4, 0), ground=True)


def walk(home, *rooms, keep_clear=0.3, whole=False, **options):
    """Return the played positions before the set was turned, once the views and the clearance are checked."""
    built, rider = home.build(**options), scenes.camera()
    ground = built.everything if whole else built.ground
    report = pathpace.bake(rider, home.views(*rooms), frame_end=100, keep_clear=keep_clear, ground=ground)
    points = scenes.positions(rider, FRAMES)
    first, *_, last = rooms or home.rooms
    assert points[[0, -1]] == pytest.approx(np.array([home.place(first), home.place(last)]), abs=1e-4)
    assert home.distance(points).min() >= keep_clear - options.get("noise", 0)
    assert report.clearance >= keep_clear
    return home.local(points)


def hall(*boxes, start=(0, 0, EYE), end=(8, 0, EYE), angle=0):
    return sets.Set(list(boxes), {"start": (start, -90), "end": (end, -90)}, [], angle)


def plan_distance(box, points):
    return box.distance(np.column_stack([points[:, :2], np.full(len(points), box.low[2])])).min()


def slopes(points):
    steps = np.diff(points, axis=0)
    runs = np.linalg.norm(steps[:, :2], axis=1)
    return steps[runs > 0.02, 2] / runs[runs > 0.02]


@pytest.mark.parametrize(
    ("angle", "options"),
    [
        (33, {"flipped": True}),
        (70, {"joined": True, "flipped": True, "cell": 0.3, "noise": 0.01}),
    ],
)
def test_walk_glides_up_the_stairs_to_the_room_above(angle, options):
    points = walk(sets.house(angle), "living", "bedroom", **options)
    x, y, z = points.T
    flight = (z > EYE + 0.6) & (z < EYE + STOREY - 0.6)
    assert (y[flight] > 7).all()
    # The line through the middles of the risers.
    assert z[flight] == pytest.approx(EYE + 0.175 / 2 + (x[flight] - 3) * 0.175 / 0.28, abs=0.012)
    assert z[y < 6] == pytest.approx(EYE + STOREY * (z[y < 6] > 3), abs=0.01)
    assert np.diff(z).min() > -0.003


def test_walk_comes_down_by_the_foot_of_a_stair_with_an_open_side():
    points = walk(sets.house(123, single_sided=True), "bedroom", "living", keep_clear=0.38, joined=True)
    assert slopes(points).max() < 0.01
    assert plan_distance(Box("Side", (3.28, 6.8, 0), (7.48, 6.8, 0)), points[points[:, 2] < EYE + 1]) > 0.2


def test_height_that_blends_between_storeys_stays_under_the_lintels():
    home = sets.house(61)
    home.rooms = {"below": ((2.5, 2.8, 0.7), 0), "above": ((2.5, 2.8, STOREY + 1.9), 0)}
    assert np.diff(walk(home, joined=True)[:, 2]).min() > -0.003


def test_walk_takes_an_l_shaped_stair_of_open_single_sided_treads():
    def sheet(name, x, y, width, depth, z):
        return Box(name, (x, y, z), (x + width, y + depth, z), ground=True)

    lower = [sheet(f"Lower {step}", 2 + 0.27 * step, -3, 0.27, 1, 0.18 * (step + 1)) for step in range(7)]
    upper = [sheet(f"Upper {step}", 3.89, -2 + 0.27 * step, 1, 0.27, 0.18 * (step + 9)) for step in range(7)]
    floors = [sheet("Floor", -2, -4, 9, 8, 0), sheet("Turn", 3.89, -3, 1, 1, 1.44), sheet("Top", -2, -0.11, 9, 4, 2.88)]
    points = walk(
        hall(*lower, *upper, *floors, start=(0, 2, EYE), end=(0, 2, 2.88 + EYE), angle=20), flipped=True, joined=True
    )
    assert np.linalg.norm(points - (4.39, -2.5, 1.44 + EYE), axis=1).min() < 0.6
    assert slopes(points).min() > -0.02
    assert slopes(points).max() < 0.8


def test_walk_takes_a_ramp_and_not_the_drop_beside_it():
    terrace = Box("Terrace", (5, -4, 0), (10, 4, 0.8), ground=True)
    home = hall(FLOOR, terrace, end=(8, 0, 0.8 + EYE))
    built, rider = home.build(), scenes.camera()
    ramp = scenes.link("Ramp", built.objects["Floor"].data.copy())
    ramp.data.clear_geometry()
    ramp.data.from_pydata([(1, 2, 0), (5, 2, 0.8), (5, 3.2, 0.8), (1, 3.2, 0)], [], [(0, 1, 2, 3)])
    built.ground.objects.link(ramp)
    pathpace.bake(rider, home.views("end", "start"), frame_end=100, keep_clear=0.3, ground=built.ground)
    x, y, z = scenes.positions(rider, FRAMES).T
    on_ramp = (x > 3) & (x < 4.5)
    assert (y[(x > 3) & (x < 5)] > 2.2).all()
    assert z[on_ramp] == pytest.approx(EYE + 0.2 * (x[on_ramp] - 1), abs=0.03)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("bottom", "top"), [(0, 0.35), (0.42, 0.45), (0.63, 0.66), (1.15, 1.18)])
def test_walk_goes_round_what_a_body_cannot_pass(bottom, top, whole):
    thing = Box("Thing", (3.9, -1.5, bottom), (4.5 if bottom == 0 else 3.93, 1, top))
    points = walk(hall(FLOOR, thing), whole=whole)
    assert plan_distance(thing, points) > 0.15
    assert points[:, 2] == pytest.approx(EYE, abs=1e-3)


def test_walk_goes_round_a_hole():
    corners = [((-2, -4), (3, 4)), ((5, -4), (10, 4)), ((3, -4), (5, -1.5)), ((3, 1), (5, 4))]
    floors = [Box("Floor", (*low, -0.2), (*high, 0), ground=True) for low, high in corners]
    points = walk(hall(*floors, angle=25))
    assert plan_distance(Box("Hole", (3, -1.5, 0), (5, 1, 0)), points) > 0.15
    assert points[:, 2] == pytest.approx(EYE, abs=1e-3)


@pytest.mark.parametrize("whole", [False, True])
def test_walk_steps_over_a_threshold_and_a_rug(whole):
    things = Box("Threshold", (2, -4, 0), (2.1, 4, 0.08)), Box("Rug", (4, -1, 0), (6, 1, 0.02))
    points = walk(hall(FLOOR, *things), whole=whole)
    assert points[:, 1] == pytest.approx(0, abs=1e-4)
    assert points[:, 2] == pytest.approx(EYE, abs=0.04)


def test_height_above_the_floor_blends_between_the_views():
    dais = Box("Dais", (4, -4, 0), (10, 4, 0.2), ground=True)
    x, _, z = walk(hall(FLOOR, dais, start=(0, 0, 0.6), end=(8, 0, 2))).T
    away = abs(x - 4) > 1.5
    assert z[away] == pytest.approx((0.6 + 1.2 * x / 8 + 0.2 * (x > 4))[away], abs=2e-3)


def test_views_above_each_other_are_a_straight_rise():
    points = walk(hall(FLOOR, start=(0, 0, 0.6), end=(0, 0, 2)))
    assert points[:, :2] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("whole", [False, True])
def test_view_may_be_over_a_bed(whole):
    points = walk(hall(FLOOR, Box("Bed", (-1, -0.8, 0), (1, 0.8, 0.55))), whole=whole)
    assert points[:, 2] == pytest.approx(EYE, abs=1e-3)


def test_wide_clearance_still_finds_a_narrow_stair():
    steps = [Box("Step", (2 + 0.28 * k, 1, 0), (2.28 + 0.28 * k, 2, 0.17 * (k + 1)), ground=True) for k in range(8)]
    top = Box("Top", (4.24, -4, 1.2), (10, 4, 1.36), ground=True)
    x, y, _ = walk(hall(FLOOR, top, *steps, end=(8, 0, 1.36 + EYE)), keep_clear=0.8, joined=True).T
    assert y[(x > 3) & (x < 4)] == pytest.approx(1.5, abs=0.27)


def test_view_that_moves_is_met():
    home, rider = hall(FLOOR, Box("Table", (3, -1, 0), (4, 1, 0.6))), scenes.camera()
    ground, views = home.build().ground, home.views()
    scenes.key(views[1], "location", {1: (8, 0, EYE), 100: (8, 0.3, 1.9)})
    pathpace.bake(rider, views, frame_end=100, keep_clear=0.3, ground=ground)
    assert scenes.positions(rider, [100])[0] == pytest.approx((8, 0.3, 1.9), abs=1e-3)


def test_view_without_a_floor_is_named():
    with pytest.raises(pathpace.PathpaceError, match=r"no floor under .*View end") as caught:
        walk(hall(FLOOR, end=(12, 0, EYE)))
    assert caught.value.code == "no_ground"


def test_storey_without_stairs_has_no_route():
    loft = Box("Loft", (7, -1, 2.6), (9, 1, 2.8), ground=True)
    with pytest.raises(pathpace.PathpaceError) as caught:
        walk(hall(FLOOR, loft, end=(8, 0, 2.8 + EYE)), joined=True)
    assert caught.value.code == "no_route"


@pytest.mark.parametrize("above", [0, 0.4])
def test_car_stays_on_a_slope_and_goes_round_a_rock(above):
    ground, rock = scenes.terrain(lambda x, y: 0.2 * x + 0.1 * y - 5), Box("Rock", (13, -0.4, -4), (15, 1.6, -1))
    scenes.box(rock.low, rock.high)
    car = scenes.link("Car")
    report = pathpace.bake(car, scenes.line(28), frame_end=100, keep_clear=1.2, ground=ground, offset=(0, above))
    points = scenes.positions(car, FRAMES)
    x, y, z = points.T
    assert z == pytest.approx(0.2 * x + 0.1 * y - 5 + above, abs=5e-3)
    assert 1.2 <= rock.distance(points).min() == pytest.approx(report.clearance, abs=0.01)
    assert y[(x < 1) | (x > 27)] == pytest.approx(0, abs=0.01)


def test_risers_are_no_obstacles_to_a_rider_on_the_stairs():
    home, ball = sets.house(), scenes.link("Ball")
    ground = home.build(joined=True, flipped=False).ground
    rail = scenes.poly([(1, 7.4, 0.5), (3, 7.4, 0.5), (7.3, 7.4, 3.2), (9, 7.4, 3.2)])
    report = pathpace.bake(ball, rail, frame_end=100, keep_clear=0.3, ground=ground)
    points = scenes.positions(ball, FRAMES)
    assert points[:, 1] == pytest.approx(7.4, abs=1e-3)
    assert points[[0, -1], 2] == pytest.approx([0, STOREY], abs=1e-3)
    assert report.clearance >= 0.3


def test_walk_goes_round_a_beam_that_only_its_offset_would_touch():
    home, rider = hall(FLOOR, Box("Beam", (3, -1, 2), (4, 1, 2.6))), scenes.camera()
    pathpace.bake(rider, home.views(), frame_end=100, keep_clear=0.3, ground=home.build().ground, offset=(0, 0.3))
    points = scenes.positions(rider, FRAMES)
    assert home.distance(points).min() >= 0.3
    assert points[:, 2] == pytest.approx(EYE + 0.3, abs=1e-3)


def test_beam_under_a_ceiling_is_no_riser():
    ceiling, beam = Box("Ceiling", (-2, -4, 2.3), (10, 4, 2.5)), Box("Beam", (3.8, -1, 1.85), (4.2, 1, 2.3))
    points = walk(hall(FLOOR, ceiling, beam, start=(0, 0, 1.95), end=(8, 0, 1.95)), joined=True)
    assert points[:, 2] == pytest.approx(1.95, abs=1e-3)


@pytest.mark.parametrize(
    ("thing", "words"),
    [
        (Box("Slab", (-2, -4, 1.7), (10, 4, 1.9)), 'only 0.1 m from "Slab"'),
        (Box("Pier", (-1, -1, -0.1), (1, 1, 3)), 'inside "Pier"'),
    ],
)
def test_view_is_named_with_the_part_of_the_ground_that_is_in_its_way(thing, words):
    with pytest.raises(pathpace.PathpaceError, match=f"View start.*{words}") as caught:
        walk(hall(FLOOR, thing), whole=True)
    assert caught.value.code == "no_route"


def test_rebake_changes_nothing_in_an_unchanged_house():
    before = walk(sets.house(), "living", "dining", joined=True)
    pathpace.rebake("Camera")
    assert scenes.positions(bpy.data.objects["Camera"], FRAMES) == pytest.approx(before, abs=1e-6)


def test_rebake_keeps_to_its_side_of_a_table():
    home, rider = hall(FLOOR, Box("Table", (3, -1, 0.7), (5, 1.1, 0.75))), scenes.camera()
    built, views = home.build(), home.views()
    pathpace.bake(rider, views, frame_end=100, keep_clear=0.3, ground=built.ground)
    built.objects["Table"].location.y -= 0.4
    pathpace.rebake(rider)
    assert scenes.positions(rider, [50])[0, 1] < -1.6
    pathpace.bake(rider, views, frame_end=100, keep_clear=0.3, ground=built.ground)
    assert scenes.positions(rider, [50])[0, 1] > 0.9


def test_no_clearance_is_offered_for_a_gap_that_no_body_passes():
    walls = Box("Left", (3, -4, 0), (3.1, -0.22, 2.6)), Box("Right", (3, 0.22, 0), (3.1, 4, 2.6))
    with pytest.raises(pathpace.PathpaceError, match="Open a door"):
        walk(hall(FLOOR, *walls), joined=True)
