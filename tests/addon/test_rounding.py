"""Rounded corners, smoothed paths, and the path's own up."""

import math

import numpy as np
import pytest
import scenes
from scenes import bezier, circle, key, link, nurbs, played, poly, positions, speeds, unit

import pathpace

CORNER = [(-20, 0, 0), (0, 0, 0), (0, 20, 0)]
SQUARE = [(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)]
BELT = [(0, 0, 0), (6, 0, 0), (7, 0, 2), (-1, 0, 2)]
KNOT = [(9 * math.cos(a), 6 * math.sin(a), 4 * math.sin(2 * a) + 3 * math.cos(3 * a)) for a in np.arange(9) * 0.7]
FRAMES = np.arange(1, 201)


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 200


def warned(report):
    return {each.code: each.message for each in report.warnings}


def curvatures(points):
    """Of the circle through each three points in a row."""
    a, b = np.diff(points, axis=0)[:-1], np.diff(points, axis=0)[1:]
    return 2 * np.linalg.norm(np.cross(a, b), axis=1) / np.prod(np.linalg.norm([a, b, a + b], axis=2), axis=0)


def flat(x, y):
    return np.column_stack([x, y, 0 * x])


@pytest.mark.parametrize("degrees", [20, 90, 140])
def test_a_corner_gets_the_radius_and_continuous_curvature(camera, degrees):
    end = 20 * np.array([math.cos(math.radians(degrees)), 0.6, 0.8]) * [1, *[math.sin(math.radians(degrees))] * 2]
    report = pathpace.bake(camera, poly([*CORNER[:2], end]), corner_radius=4)
    points = positions(camera, FRAMES)
    bend = curvatures(points)
    assert 0.9 / 4 < bend.max() <= 1 / 4
    assert np.abs(np.diff(bend)).max() < (0.15 if degrees == 20 else 0.08)  # a circular arc steps by 0.19 or more
    assert points[[0, -1]] == pytest.approx(np.array([CORNER[0], end]), abs=1e-5)
    assert np.abs(points[points[:, 0] < -4 * 1.25 * math.tan(math.radians(degrees / 2)), 1:][:20]).max() < 1e-6
    assert report.distance == pytest.approx(np.linalg.norm(np.diff(points, axis=0), axis=1).sum(), rel=1e-3)
    assert warned(report) == {}


@pytest.mark.parametrize(
    "make",
    [
        lambda: poly(SQUARE, cyclic=True),
        lambda: poly([(0.5, 0, 0), *SQUARE[1:], SQUARE[0]], cyclic=True),
        lambda: poly([(0, 0.5, 0), *SQUARE], cyclic=True),
        lambda: bezier([(0, 0, 0), (4, 3, 0), (8, 3, 1), (12, 0, 0), (15, 4, 0), (15, 8, 2), (12, 12, 0)]),
        lambda: bezier([(0, 0, 0), (25, 0, 0), (0, 25, 0), (0, 0, 0)]),
        lambda: nurbs(
            [(0, 0, 0), (5, 3, 0), (10, 0, 0), (8, 5, 0), (10, 10, 0)], [1, 2, 1, 0.7, 1], 3, False, True, True
        ),
    ],
)
def test_corners_between_curves_and_at_a_seam_are_rounded(camera, make):
    report = pathpace.bake(camera, make(), corner_radius=1.5)
    points = positions(camera, np.arange(1, report.frame_end + 1))
    if np.linalg.norm(points[0] - points[-1]) < 1e-4:
        points = np.concatenate([points, points[1:3]])
    assert 0.85 / 1.5 < curvatures(points).max() <= 1 / 1.5
    assert warned(report) == {}


def test_points_and_tilt_stay_with_their_corners(camera):
    rail = poly(SQUARE, cyclic=True)
    rail.data.splines[0].points[2].tilt = 0.5
    stops = [{"at": "point 1.5", "frame": 70}, {"at": "point 2", "frame": 100}]
    pathpace.bake(camera, rail, corner_radius=2, waypoints=stops)
    start, side, corner = played(camera, [1, 70, 100])
    assert side[:3, 3] == pytest.approx([10, 5, 0], abs=1e-4)
    assert start[0, 3] == pytest.approx(start[1, 3], abs=1e-4)
    assert 0.5 < start[0, 3] < 1
    assert corner[:2, 3] == pytest.approx(10 - start[:2, 3], abs=1e-4)
    assert np.arccos([side[2, 1], corner[2, 1]]) == pytest.approx([0.25, 0.5], abs=1e-3)


def test_fastest_does_not_stop_and_an_offset_does_not_jump(camera):
    limits = {"profile": "fastest", "max_speed": 10, "max_acceleration": 5, "max_cornering": 4}
    report = pathpace.bake(camera, poly(CORNER), corner_radius=4, **limits)
    assert speeds(camera, np.arange(30, report.frame_end - 30)).min() == pytest.approx(math.sqrt(4 * 4), rel=0.01)
    assert warned(pathpace.bake(camera, poly(CORNER), corner_radius=4, offset=(1, 0))) == {}
    steps = np.linalg.norm(np.diff(positions(camera, FRAMES), axis=0), axis=1)
    assert steps.max() / steps.min() == pytest.approx(1 + 1 / 4, rel=0.01)


def test_short_legs_give_what_they_have_and_a_warning(camera):
    report = pathpace.bake(camera, poly(SQUARE, cyclic=True), corner_radius=30)
    points = positions(camera, FRAMES)
    said = float(warned(report)["tight_corner"].split("only ")[1].split()[0])
    assert said == pytest.approx(1 / curvatures(points).max(), rel=0.01)
    assert np.linalg.norm(points - [5, 5, 0], axis=1) == pytest.approx(5, rel=0.06)


def test_a_reversal_stays(camera):
    pathpace.bake(camera, poly([(0, 0, 0), (10, 0, 0), (2, 0, 0), (2, 9, 0)]), corner_radius=1)
    assert positions(camera, FRAMES)[:, 0].max() == pytest.approx(10, abs=0.1)


def test_advice_at_a_corner_names_corner_radius(camera):
    warnings = warned(pathpace.bake(camera, poly(CORNER), offset=(0, 2)))
    assert warnings.keys() == {"sudden_turn"}
    assert all("corner_radius" in each for each in warnings.values())
    with pytest.raises(pathpace.PathpaceError, match="corner_radius"):
        pathpace.bake(camera, poly(CORNER), max_pan="30 deg/s")


@pytest.mark.parametrize(("wavelength", "size"), [(100, 2), (100, 25), (12.5, 1)])
def test_a_wiggle_keeps_under_a_fifth(camera, wavelength, size):
    x = np.arange(1001.0)
    pathpace.bake(camera, poly(flat(x, size * np.sin(2 * np.pi * x / wavelength))), path_smoothing=100)
    assert np.abs(positions(camera, FRAMES[12:-12])[:, 1]).max() < size / 5


@pytest.mark.parametrize("end", [None, 1, 1.6, 2, 3, 5])
def test_a_circle_or_an_arc_keeps_its_radius(camera, end):
    angles = np.linspace(0, end or 1, 200)
    rail = poly(100 * flat(np.cos(angles), np.sin(angles))) if end else circle(100)
    pathpace.bake(camera, rail, path_smoothing=100, laps=1 if end else 2)
    assert np.linalg.norm(positions(camera, FRAMES), axis=1) == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_a_gps_track_becomes_a_straight_road(camera, seed):
    x, noise = np.arange(0, 1000, 3.0), np.random.default_rng(seed).normal(size=(2, 334))
    report = pathpace.bake(camera, poly(flat(x + noise[0], noise[1])), path_smoothing=100)
    matrices = played(camera, FRAMES)
    assert np.sqrt(np.mean(matrices[:, 1, 3] ** 2)) < 0.4
    assert np.degrees(np.arccos(np.minimum(-matrices[:, 0, 2], 1))).max() < 5
    assert report.distance == pytest.approx(999, abs=5)


def test_smoothing_keeps_points_and_tilt(camera):
    rail = poly([(0, 0, 0), (30, 0, 0), (100, 0, 0)])
    for point, tilt in zip(rail.data.splines[0].points, (0, 0.3, 1), strict=True):
        point.tilt = tilt
    pathpace.bake(camera, rail, path_smoothing=1e6, waypoints=[{"at": "point 1", "frame": 90}])
    matrix = played(camera, [90])[0]
    assert [*matrix[:3, 3], math.acos(matrix[2, 1])] == pytest.approx([30, 0, 0, 0.3], abs=1e-3)


@pytest.mark.parametrize(("length", "code"), [(100, "bad_value"), (1e-6, "too_large")])
def test_smoothing_that_cannot_work_is_refused(camera, length, code):
    rail = circle(5)
    before = scenes.state()
    with pytest.raises(pathpace.PathpaceError, match="path_smoothing") as error:
        pathpace.bake(camera, rail, path_smoothing=length)
    assert (error.value.code, scenes.state()) == (code, before)


@pytest.mark.parametrize("more", [{}, {"corner_radius": 0.6}, {"wheelbase": 0.4}, {"smoothing": 0.2}])
@pytest.mark.parametrize(("start", "reverse"), [("3%", False), ("40%", True), ("70%", False)])
def test_every_link_of_a_belt_faces_outward(camera, more, start, reverse):
    pathpace.bake(camera, poly(BELT, cyclic=True), horizon="path", start=start, reverse=reverse, **more)
    matrices = played(camera, FRAMES[::3])
    assert np.abs(matrices[:, 1, 1]).max() < 1e-4
    assert (np.sum(matrices[:, :3, 1] * (matrices[:, :3, 3] - [3, 0, 1]), axis=1) > 0).all()


def test_riders_at_one_spot_agree_and_the_loop_closes(camera):
    rail, other = scenes.auto_bezier(KNOT, cyclic=True), scenes.camera("Other")
    pathpace.bake(camera, rail, horizon="path", frame_end=201)
    pathpace.bake(other, rail, horizon="path", frame_end=201, start="25%", reverse=True)
    frames = np.arange(201)
    first, second = played(camera, frames + 1), played(other, (50 - frames) % 200 + 1)
    assert first[:, :3, 1::2] == pytest.approx(second[:, :3, 1::2], abs=1e-3)
    # The twist from frame to frame is the same all the way round.
    roll = np.sum(np.diff(first[:, :3, 1], axis=0) * unit(first[1:, :3, 0] + first[:-1, :3, 0]), axis=1)
    assert np.ptp(roll) < 4e-3


@pytest.mark.parametrize("deforms", [False, True])
def test_the_paths_up_turns_with_the_path(camera, deforms):
    rail = poly(BELT, cyclic=True)
    key(rail, "rotation_euler", {1: (0, 0, 0), 60: (2, 0.5, 1)})
    if deforms:
        key(rail, "scale", {1: (1, 1, 1), 60: (1.3, 1, 1)})
    pathpace.bake(camera, rail, horizon="path", corner_radius=0.6, frame_end=60)
    local = np.linalg.inv(played(rail, FRAMES[:60])) @ played(camera, FRAMES[:60])
    assert np.abs(local[:, 1, 1]).max() < 2e-3
    assert (np.sum(local[:, :3, 1] * (local[:, :3, 3] - [3, 0, 1]), axis=1) > 0).all()


@pytest.mark.parametrize("by_looks", [False, True])
def test_under_a_target_the_paths_up_is_the_vertical(camera, by_looks):
    rail, target = circle(5), link("Target", location=(0, 20, 0))
    rail.rotation_euler.x = math.pi / 2
    aim = {"looks": [{"frame": 1, "target": target}]} if by_looks else {"target": target}
    pathpace.bake(camera, rail, horizon="path", **aim)
    matrices = played(camera, FRAMES[::5])
    outward, back = unit(matrices[:, :3, 3]), matrices[:, :3, 2]
    assert matrices[:, :3, 1] == pytest.approx(unit(outward - back * np.sum(outward * back, axis=1)[:, None]), abs=1e-3)


def test_a_paths_own_motion_is_not_blamed_on_the_offset(camera):
    rail = circle(10)
    key(rail, "location", {1: (0, 0, 0), 200: (300, 0, 0)})
    assert warned(pathpace.bake(camera, rail, speed=10, offset=(1, 1))) == {}


def test_the_corner_radius_that_a_refusal_offers_works(car):
    rail = scenes.poly([(0, 0, 0), (10, 0, 0), (10, 10, 0)])
    with pytest.raises(pathpace.PathpaceError, match="a corner_radius of 2 m"):  # speed squared over the limit
        pathpace.bake(car, rail, speed=2, max_cornering=2)
    assert pathpace.bake(car, rail, speed=2, max_cornering=2, corner_radius=2).peak_cornering <= 2
    with pytest.raises(pathpace.PathpaceError) as refusal:
        pathpace.bake(car, rail, speed=20, max_cornering=2)
    assert "corner_radius" not in str(refusal.value)
