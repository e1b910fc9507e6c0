"""Limits hold for a rider with an offset, which goes round a corner on an arc."""

import math
import re

import numpy as np
import pytest
from scenes import auto_bezier, bezier, circle, played, poly, positions, terrain

import pathpace

FPS = 24
CORNER = [(-20, 0, 0), (0, 0, 0), (0, 20, 0)]  # a left turn, so the right is outside
SQUARE = [(0, 0, 0), (16, 0, 0), (16, 16, 0), (0, 16, 0)]
LIMITS = {"max_speed": 5, "max_acceleration": 3, "max_braking": 2, "max_cornering": 4}
EXACT = {"tolerance": 2e-5}  # differences magnify the error of the keys


def s_bend():
    return bezier([(0, 0, 0), (8, 0, 0), (10, 2, 0), (10, 7, 0), (10, 12, 0), (14, 14, 0), (24, 14, 0)])


def hills():
    return auto_bezier([(0, 0, 0), (10, 0, 3), (20, 2, 0), (30, 0, 3)])


def tilted():
    rail = auto_bezier([(0, 0, 0), (10, 2, 0), (20, 0, 0), (30, 2, 0)])
    for point, tilt in zip(rail.data.splines[0].bezier_points, (0, 1.2, -1.2, 0), strict=True):
        point.tilt = tilt
    return rail


def peaks(rider, report, step=2):
    """The greatest of each limited quantity that Blender plays, by differences over `step` frames."""
    points, seconds = positions(rider, np.arange(report.frame_start, report.frame_end, step / 2)), step / FPS
    chords = points[2:] - points[:-2]
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    speed = (steps[1:] + steps[:-1]) / seconds
    gain = (speed[2:] - speed[:-2]) / seconds
    sideways = np.linalg.norm(np.cross(chords[:-2], chords[2:]), axis=1) / seconds**3
    return {
        "max_speed": speed.max(),
        "max_acceleration": gain.max(),
        "max_braking": -gain.min(),
        "max_cornering": (sideways / np.maximum((speed[2:] + speed[:-2]) / 2, 0.1)).max(),
        "max_jerk": np.abs(gain[4:] - gain[:-4]).max() / (2 * seconds),
    }


def assert_within(rider, report, limits):
    found = peaks(rider, report)
    for name, limit in limits.items():
        assert found[name] <= limit * (1.002 if name == "max_speed" else 1.03), name
    assert report.top_speed == pytest.approx(found["max_speed"], rel=0.02)
    return found


@pytest.mark.parametrize("right", [3, -3])
def test_the_fastest_lap_is_that_of_the_riders_own_ring(camera, right):
    report = pathpace.bake(camera, circle(10), profile="fastest", max_speed=5, max_acceleration=3, offset=(right, 0))
    assert report.duration == pytest.approx(2 * math.pi * (10 + right) / 5 + 5 / 3, rel=1e-5)
    assert peaks(camera, report)["max_speed"] == pytest.approx(5, rel=1e-3)
    figures = report.top_speed, report.peak_acceleration, report.peak_cornering
    assert figures == pytest.approx((5, 3, 25 / (10 + right)), rel=1e-3)
    assert report.warnings == []


@pytest.mark.parametrize("right", [5, -6])
def test_speed_stays_on_the_path_and_the_report_has_the_riders(camera, right):
    report = pathpace.bake(camera, circle(10), speed=10, offset=(right, 1))
    assert report.duration == pytest.approx(2 * math.pi)
    assert peaks(camera, report)["max_speed"] == pytest.approx(10 + right, rel=1e-3)
    assert (report.top_speed, report.peak_cornering) == pytest.approx((10 + right, 10 + right), rel=1e-3)
    assert report.warnings == []


SHAPES = {
    "s_bend": (s_bend, {"offset": (2, 0)}),
    "s_bend_left": (s_bend, {"offset": (-1.5, 1)}),
    "hills": (hills, {"offset": (0, 2)}),
    "tilted": (tilted, {"offset": (1, 2)}),
    "outside": (lambda: poly(CORNER), {"offset": (2, 0)}),
    "inside": (lambda: poly(CORNER), {"offset": (-2, 0)}),
    "rounded": (lambda: poly(CORNER), {"offset": (2, 0), "corner_radius": 3}),
    "tighter_than_the_offset": (lambda: poly(CORNER), {"offset": (-3, 0), "corner_radius": 2}),
    "square": (lambda: poly(SQUARE, cyclic=True), {"offset": (1.5, 0)}),
    "within_a_square": (lambda: poly(SQUARE, cyclic=True), {"offset": (-1.5, 0)}),
    "crest_and_dip": (lambda: poly([(0, 0, 0), (10, 0, 4), (20, 0, 0), (30, 0, 4)]), {"offset": (0, 1.5)}),
    "reversal": (lambda: poly([(0, 0, 0), (15, 0, 0), (2, 0, 0)]), {"offset": (-2, 0)}),
}
PACES = {
    "fastest": {"profile": "fastest"},
    "slowed": {"profile": "ease", "speed": 4.5, "slow_for_limits": True},
    "jerk": {"profile": "fastest", "max_jerk": 4},
    "waypoints": {"profile": "fastest", "waypoints": [{"at": "30%", "speed": 1}, {"at": "70%", "hold": 0.5}]},
    "on_time": {"frame_end": 500, "slow_for_limits": True, "waypoints": [{"at": "60%", "frame": 290}]},
}


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("shape", SHAPES)
def test_limits_hold_for_the_rider(camera, shape, pace):
    make, settings = SHAPES[shape]
    report = pathpace.bake(camera, make(), **settings, **PACES[pace], **LIMITS, **EXACT)
    found = assert_within(camera, report, LIMITS | ({"max_jerk": 4} if pace == "jerk" else {}))
    assert pace != "fastest" or found["max_speed"] == pytest.approx(5, rel=2e-3)
    assert pace != "on_time" or (report.waypoints[0].frame, report.frame_end) == pytest.approx((290, 500), abs=1e-3)
    assert pace != "waypoints" or report.waypoints[0].speed == pytest.approx(1, rel=1e-4)


def test_a_polygon_counts_as_the_ring_that_it_stands_for(camera):
    ring = poly([(10 * math.cos(a), 10 * math.sin(a), 0) for a in np.arange(72) * math.pi / 36], cyclic=True)
    report = pathpace.bake(camera, ring, profile="fastest", max_acceleration=3, max_cornering=1, offset=(3, 0))
    assert peaks(camera, report, step=4)["max_speed"] == pytest.approx(math.sqrt(13), rel=5e-3)


def test_limits_hold_beside_a_path_on_the_ground(camera):
    ground = terrain(lambda x, y: 0.2 * x)
    report = pathpace.bake(camera, circle(10), ground=ground, offset=(3, 1.7), profile="fastest", **LIMITS, **EXACT)
    assert assert_within(camera, report, LIMITS)["max_speed"] == pytest.approx(5, rel=2e-3)


def test_the_pan_is_limited_round_an_arc(camera):
    report = pathpace.bake(camera, poly(CORNER), offset=(2, 0), profile="fastest", max_pan="30 deg/s", **LIMITS)
    forward = played(camera, np.arange(1, report.frame_end))[:, :3, 2]
    assert np.linalg.norm(np.diff(forward, axis=0), axis=1).max() * FPS == pytest.approx(math.radians(30), rel=0.01)


def test_other_profiles_are_refused_with_advice_that_works(camera):
    rail = circle(10)
    with pytest.raises(pathpace.PathpaceError, match="unless slow_for_limits is on") as refusal:
        pathpace.bake(camera, rail, speed=5, max_speed=5, offset=(3, 0))
    speed, limit = map(float, re.search(r"speed of (\S+) m/s or max_speed (\S+) m/s", str(refusal.value)).groups())
    assert (speed, limit) == pytest.approx((5 / 1.3, 6.5), rel=5e-3)
    assert_within(camera, pathpace.bake(camera, rail, speed=speed, max_speed=5, offset=(3, 0)), {"max_speed": 5})
    assert pathpace.bake(camera, rail, speed=7, max_speed=5, offset=(-3, 0)).top_speed == pytest.approx(4.9)


def test_a_jump_in_curvature_is_a_jump_in_the_riders_speed(camera):
    with pytest.raises(pathpace.PathpaceError, match=r"curvature jumps.*unless slow_for_limits"):
        pathpace.bake(camera, s_bend(), speed=3, max_acceleration=50, offset=(2, 0))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(("right", "centre"), [(2, (0, 0)), (-2, (-4, 4))])
def test_a_corner_is_an_arc_of_the_offsets_radius(camera, right, centre, reverse):
    report = pathpace.bake(camera, poly(CORNER), speed=4, offset=(-right if reverse else right, 0), reverse=reverse)
    assert report.duration == pytest.approx(10)
    matrices = played(camera, np.arange(1, 241, 0.25))
    x, y = matrices[:, :2, 3].T - np.array(centre)[:, None]
    beside = np.where(x < 0, -y, np.where(y > 0, x, np.hypot(x, y)))
    assert beside == pytest.approx(2, abs=2e-3)
    steps = np.diff(matrices[:, :3, 3], axis=0)
    speed = np.linalg.norm(steps, axis=1) * 4 * FPS
    assert speed.min() > 1.98 and speed.max() < 6.03
    assert (np.sum(-matrices[1:, :3, 2] * steps, axis=1) * 4 * FPS / speed).min() > 0.999  # it faces along the arc
    assert report.warnings == []


def test_a_lap_that_starts_on_a_corner_closes(camera):
    report = pathpace.bake(camera, poly(SQUARE, cyclic=True), offset=(2, 0), profile="fastest", max_speed=5)
    assert report.duration == pytest.approx((64 + 4 * math.pi) / 5, rel=1e-4)
    assert positions(camera, [1, report.frame_end]) == pytest.approx(np.array([(0, -2, 0)] * 2), abs=1e-3)


def test_a_waypoint_beside_a_corner_keeps_its_place(camera):
    pathpace.bake(camera, poly(CORNER), offset=(2, 0), waypoints=[{"at": 19, "frame": 100}])
    assert positions(camera, [100])[0] == pytest.approx((-1, -2, 0), abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_random_paths_and_offsets_keep_their_limits(camera, seed):
    random = np.random.default_rng(seed)
    points = np.cumsum(random.uniform((3, -8, -2), (10, 8, 2), (5, 3)), axis=0).tolist()
    limits = dict(zip(LIMITS, random.uniform(2, 6, 4).tolist(), strict=True))
    pace = PACES["slowed" if seed % 3 else "fastest"]
    offset = tuple(random.uniform(-2, 2, 2).tolist())
    report = pathpace.bake(
        camera, (poly if seed % 2 else auto_bezier)(points), offset=offset, **pace, **limits, **EXACT
    )
    assert_within(camera, report, limits)


@pytest.mark.parametrize(("make", "offset"), [(lambda: circle(10), (-3, 0)), (s_bend, (0, 2)), (s_bend, (1, -1))])
def test_limits_hold_for_an_offset_that_rolls_with_the_bank(camera, make, offset):
    report = pathpace.bake(camera, make(), offset=offset, bank=1, profile="fastest", **LIMITS, **EXACT)
    found = peaks(camera, report)
    assert max(found[name] / limit for name, limit in LIMITS.items()) == pytest.approx(0.9, abs=0.11)


def test_a_bank_that_takes_the_rider_over_a_limit_is_refused(camera):
    # At 7 m/s it leans by 26.5 degrees, so its ring has a radius of 7.32 m, and it moves at 5.12 m/s.
    rail, settings = circle(10), {"offset": (-3, 0), "bank": 1, "max_speed": 5}
    with pytest.raises(pathpace.PathpaceError, match=r"rolls with the bank.*max_speed 5\.1[23] m/s") as refusal:
        pathpace.bake(camera, rail, speed=7, **settings)
    speed = float(re.search(r"speed of (\S+) m/s", str(refusal.value)).group(1))
    assert peaks(camera, pathpace.bake(camera, rail, speed=speed, **settings))["max_speed"] <= 5.01
