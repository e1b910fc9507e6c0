"""Timing on its own: no Blender, and a clock of 24 frames a second from frame 1."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Chain, smooth_chain
from paths import chain, circle, line, travel
from scipy.integrate import quad
from scipy.interpolate import PchipInterpolator
from scipy.optimize import linprog
from scipy.sparse import diags, vstack

from pathpace import PathpaceError

seeds = st.integers(0, 2**32)
CONTINUITIES = ["position", "speed", "acceleration"]


def timing(path, **given):
    return travel(path, **given).timing


def closely(timing, count=20_001):
    return np.linspace(0, timing.duration, count)


def test_a_shape_is_scaled_to_cover_the_path():
    seconds = np.linspace(0, 3, 7)
    assert timing(line(5), profile=lambda time: 8 * time, frame_end=73).distance(seconds) == pytest.approx(
        5 * seconds**2 / 9
    )


def test_a_leg_from_rest_to_rest_is_the_cubic_hermite():
    waypoints, share = [{"at": 0, "speed": 0}, {"at": 1, "speed": 0, "frame": 481}], np.linspace(0, 1, 9)
    assert timing(line(1), waypoints=waypoints).distance(20 * share) == pytest.approx(3 * share**2 - 2 * share**3)


def test_accelerating_from_one_speed_to_another():
    result = timing(line(100), profile="accelerate", speed_start=2, speed_end=8)
    assert (result.duration, result.distance(10.0)) == pytest.approx((20, 35))
    assert timing(line(100), profile="accelerate", speed_start=2, frame_end=481).speed(20.0) == pytest.approx(8)


def test_sine_is_half_a_wave():
    result = timing(line(10), profile="sine", speed=2)
    seconds = closely(result, 101)
    assert result.duration == pytest.approx(2.5 * np.pi)
    assert result.speed(seconds) == pytest.approx(2 * np.sin(np.pi * seconds / result.duration), abs=1e-11)


def test_ease_has_symmetric_ramps_around_an_even_middle():
    result = timing(line(20), profile="ease", speed=4, ease_in=1, ease_out=3)
    assert result.duration == pytest.approx(7)
    assert result.speed(np.array([0, 0.5, 1, 4, 5.5, 7])) == pytest.approx([0, 2, 4, 4, 2, 0])
    assert timing(line(15), profile="ease", frame_end=97).speed(np.array([0.5, 1, 3])) == pytest.approx([2.5, 5, 5])
    with pytest.raises(PathpaceError, match="ease_in"):
        timing(line(20), profile="ease", frame_end=25, ease_in=1, ease_out=1)


def test_a_drawn_curve_never_overshoots_its_points():
    pairs = np.array([(0, 0), (0.1, 1), (0.5, 1), (0.55, 0.1), (1, 0.6)])
    result = timing(line(10), profile="curve", speed_curve=pairs, speed=3)
    share = np.linspace(0, 1, 1001)
    assert result.speed(share * result.duration) == pytest.approx(3 * PchipInterpolator(*pairs.T)(share), abs=1e-9)


@pytest.mark.parametrize("profile", ["constant", "accelerate", "sine", "ease", lambda time: 2 - time**2])
def test_every_row_of_the_pace_table(profile):
    def outcome(**given):
        result = travel(line(20), profile=profile, **given)
        return result.frame_end, result.timing.end, result.peaks.max_speed.value, [each.code for each in result.notices]

    assert outcome(frame_end=61.5)[:2] == pytest.approx((61.5, 20))
    assert outcome()[:2] == pytest.approx((250, 20))
    end, *rest = outcome(speed=5)
    assert rest == [pytest.approx(20), pytest.approx(5), []]
    assert outcome(speed=5, frame_end=end)[3] == []
    assert outcome(speed=5, frame_end=(end + 1) / 2) == (
        pytest.approx((end + 1) / 2),
        pytest.approx(10),
        pytest.approx(5),
        ["stops_short"],
    )
    assert outcome(speed=5, frame_end=end + 9) == (
        pytest.approx(end),
        pytest.approx(20),
        pytest.approx(5),
        ["ends_early"],
    )


@st.composite
def waypoint_plans(draw):
    random, closed = np.random.default_rng(draw(seeds)), draw(st.booleans())
    path, count = chain(smooth_chain(random.integers(1 << 30), closed=closed)), draw(st.integers(1, 6))
    shares = np.sort(random.choice(np.arange(1, 50), count, replace=False)) / 50
    frame, waypoints = 1.0, []
    for share in shares:
        frame += random.uniform(2, 90)
        waypoint = {"at": share * path.length} | ({"frame": frame} if draw(st.booleans()) else {})
        waypoint |= draw(
            st.sampled_from([{}, {"speed": random.uniform(0, 30)}, {"speed": 0}, {"hold": random.uniform(0.1, 2)}])
        )
        frame += 24 * waypoint.get("hold", 0)
        waypoints.append(waypoint)
    return path, {
        "waypoints": waypoints,
        "frame_end": frame + 40,
        "profile": draw(st.sampled_from(["constant", "ease", "sine", "accelerate"])),
    }


@given(waypoint_plans(), st.sampled_from(CONTINUITIES))
@settings(max_examples=200)
def test_waypoints_are_met_smoothly_and_never_backwards(plan, continuity):
    path, given = plan
    result = travel(path, continuity=continuity, **given)
    distance, speed, scale = result.timing.distance, result.timing.speed, result.peaks.max_speed.value
    for waypoint, arrival in zip(given["waypoints"], result.arrivals, strict=True):
        assert distance(arrival + np.array([0, waypoint.get("hold", 0)])) == pytest.approx(waypoint["at"], abs=1e-6)
        assert 1 + 24 * arrival == pytest.approx(waypoint.get("frame", 1 + 24 * arrival))
        if "speed" in waypoint:
            assert speed(arrival + np.array([-1e-11, 1e-11])) == pytest.approx(waypoint["speed"], abs=1e-5)
    assert (result.frame_end, result.timing.end) == pytest.approx((given["frame_end"], path.length))
    assert speed(closely(result.timing)).min() >= -1e-9 * scale
    sides = speed.breaks[1:-1] + np.array([[-1e-12], [1e-12]])
    if path.closed and given["profile"] == "constant":
        sides = np.column_stack([sides, [result.timing.duration, 0]])
    if continuity != "position":
        assert speed(sides[0]) == pytest.approx(speed(sides[1]), abs=1e-6 * scale)
    if continuity == "acceleration":
        assert result.timing.acceleration(sides[0]) == pytest.approx(
            result.timing.acceleration(sides[1]), abs=1e-4 * scale
        )


def test_a_waypoint_that_asks_for_nothing_changes_nothing():
    result = travel(line(24), frame_end=97, waypoints=[{"at": 6}, {"at": "50%"}])
    assert result.timing.speed(closely(result.timing, 9)) == pytest.approx(6)
    assert result.arrivals == pytest.approx((1, 2))


@pytest.mark.parametrize("continuity", ["speed", "acceleration"])
def test_speed_is_the_cruising_speed_of_legs_without_a_frame(continuity):
    result = travel(line(30), speed=2, continuity=continuity, waypoints=[{"at": 10, "hold": 1}, {"at": 20, "speed": 1}])
    assert result.peaks.max_speed.value == pytest.approx(2)
    assert result.timing.speed(
        np.array([0, result.arrivals[0] + 0.5, np.mean(result.arrivals) + 0.5])
    ) == pytest.approx([2, 0, 2])


def test_each_leg_may_have_its_own_profile():
    waypoints = [{"at": 4, "frame": 49, "profile": "accelerate"}, {"at": 12, "profile": "constant"}]
    result = travel(line(20), waypoints=waypoints, frame_end=193)
    assert result.arrivals == pytest.approx((2, 4))
    assert result.timing.speed(np.array([0, 1, 2, 3, 4])) == pytest.approx([0, 2, 4, 4, 4])
    spliced = timing(
        line(20), continuity="position", frame_end=97, waypoints=[{"at": 4, "frame": 49, "profile": "sine"}]
    )
    assert spliced.speed(np.array([1, 1.9999999, 2.1])) == pytest.approx([np.pi, 0, 8], abs=1e-5)


@pytest.mark.parametrize("continuity", CONTINUITIES)
def test_a_waypoint_behind_the_last_turns_the_move_from_rest(continuity):
    waypoints = [{"at": 8, "frame": 49}, {"at": 3, "frame": 97}]
    result = timing(line(10), waypoints=waypoints, frame_end=145, continuity=continuity)
    assert result.distance(np.array([2, 4, 6])) == pytest.approx([8, 3, 10])
    assert result.speed(np.array([2, 4])) == pytest.approx(0, abs=1e-9)
    assert result.travelled == pytest.approx(20)
    home = timing(line(10), waypoints=[{"at": "100%"}, {"at": 0}], frame_end=97, continuity=continuity)
    assert home.distance(np.array([2, 4])) == pytest.approx([10, 0], abs=1e-9)


def test_places_on_a_closed_path_mean_their_next_occurrence():
    waypoints = [{"at": "75%", "frame": 25}, {"at": "25%", "frame": 49}, {"at": "25%", "lap": 3, "frame": 97}]
    result = timing(circle(50 / np.pi), laps=3, waypoints=waypoints)
    assert result.distance(np.array([1, 2, 4])) == pytest.approx([75, 125, 225])
    assert timing(circle(50 / np.pi), reverse=True, waypoints=waypoints[:2]).distance(
        np.array([1, 2])
    ) == pytest.approx([25, 75])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"waypoints": [{"at": 2, "frame": 50}, {"at": 4, "frame": 40}]}, "waypoint 2 on frame 40"),
        ({"waypoints": [{"at": 2, "frame": 50}, {"at": 4, "frame": 50}]}, "waypoint 2 on frame 50"),
        (
            {"waypoints": [{"at": 2, "frame": 50, "hold": 2}, {"at": 4, "frame": 60}]},
            "until frame 98; frame 13[56] would do",  # 2 m at the pace of the last 8 m, which have 152 frames
        ),
        ({"waypoints": [{"at": 2, "frame": 300}]}, "frame_end after 300"),
        ({"waypoints": [{"at": 50}]}, "waypoint 1 at 50 m lies beyond"),
        ({"waypoints": [{"at": 2, "lap": 2}]}, "is open"),
        ({"waypoints": [{"at": 8, "speed": 1}, {"at": 2}]}, "turns back at waypoint 1"),
        (
            {
                "waypoints": [
                    {"at": 2, "frame": 25, "profile": "constant"},
                    {"at": 9, "frame": 49, "profile": "constant"},
                ]
            },
            "waypoint 1",
        ),
        ({"waypoints": [{"at": 2, "hold": 1, "profile": "sine"}], "continuity": "acceleration"}, "waypoint 1"),
        ({"speed": 1e-9}, "500,000"),
        ({"speed": 1e9}, "too few"),
        ({"profile": "fastest", "max_cornering": 1}, "max_speed or max_acceleration"),
    ],
)
def test_impossible_timings_are_refused(given, words):
    with pytest.raises(PathpaceError, match=words):
        travel(line(10), **given)


def test_fastest_stops_for_a_hold():
    result = timing(line(20), profile="fastest", max_speed=5, max_acceleration=5, waypoints=[{"at": "50%", "hold": 2}])
    assert result.duration == pytest.approx(8, abs=1e-9)
    assert result.distance(np.array([1, 3, 4, 5])) == pytest.approx([2.5, 10, 10, 10])


def test_fastest_keeps_to_the_cornering_limit_on_a_circle():
    result = travel(circle(10), profile="fastest", max_acceleration=2, max_cornering=4, laps=2)
    assert result.peaks.max_speed.value == pytest.approx(40**0.5, rel=1e-7)
    assert result.timing.duration == pytest.approx((40 * np.pi + 20) / 40**0.5, rel=1e-7)


def test_fastest_closed_forms():
    assert timing(line(30), profile="fastest", max_acceleration=1, max_braking=2).duration == pytest.approx(90**0.5)
    assert timing(line(30), profile="fastest", max_speed=3).duration == pytest.approx(10)
    assert timing(
        line(16), profile="fastest", max_acceleration=1, speed_start=2, speed_end=6
    ).duration == pytest.approx(4)
    on_time = travel(line(24), profile="fastest", max_acceleration=1, frame_end=24 * 14 + 1)
    assert (on_time.timing.duration, on_time.peaks.max_speed.value) == pytest.approx((14, 2))


def test_fastest_stops_at_corners_but_not_at_slight_kinks():
    limits = {"profile": "fastest", "max_acceleration": 1, "max_cornering": 5}
    corner, kink = (
        [(0, 0, 0), (9, 0, 0), (9 + 9 * np.cos(angle), 9 * np.sin(angle), 0)] for angle in np.radians([90, 2])
    )
    assert timing(chain(corner, 1), **limits).duration == pytest.approx(12)
    assert timing(chain(kink, 1), **limits).duration == pytest.approx(2 * 18**0.5)
    assert timing(chain(kink, 1), corner_angle="1 deg", **limits).duration == pytest.approx(12)


def test_fastest_stops_at_a_handle_of_no_length_unless_the_segment_is_straight():
    limits = {"profile": "fastest", "max_acceleration": 1, "max_cornering": 5}
    straight = [(0, 0, 0), (0, 0, 0), (9, 0, 0), (9, 0, 0), (9, 0, 0), (18, 0, 0), (18, 0, 0)]
    assert timing(chain(straight), **limits).duration == pytest.approx(2 * 18**0.5)
    curved = timing(chain([*straight[:5], (14, 0, 0), (18, 5, 0)]), **limits)
    assert (curved.distance(6.0), curved.speed(6.0)) == pytest.approx((9, 0), abs=1e-5)


def test_a_fine_polygon_is_taken_as_the_circle_that_it_stands_for():
    angles = np.linspace(0, 2 * np.pi, 181)
    polygon = chain(10 * np.c_[np.cos(angles), np.sin(angles), 0 * angles], 1)
    assert travel(
        polygon, profile="fastest", max_acceleration=2, max_cornering=4
    ).peaks.max_speed.value == pytest.approx(40**0.5, rel=1e-3)


@given(seeds, st.booleans())
@settings(max_examples=8)
def test_fastest_is_within_half_a_percent_of_a_linear_program_and_keeps_its_limits(seed, reverse):
    points = smooth_chain(seed, closed=seed % 2)
    result = timing(
        chain(points),
        profile="fastest",
        max_speed=6,
        max_acceleration=2,
        max_braking=3,
        max_cornering=2.5,
        reverse=reverse,
    )
    true = Chain(points[::-1] if reverse else points)
    u, distance = true.table(8001)
    step = np.diff(distance)
    slope = diags([-1 / step, 1 / step], [0, 1], (len(step), len(u)))
    caps = np.minimum(36, 2.5 / true.curvature(u))
    caps[[0, -1]] = 0
    bounds = np.repeat([2 * 2, 2 * 3], len(step))
    best = np.sqrt(linprog(-np.ones(len(u)), vstack([slope, -slope]), bounds, bounds=np.c_[0 * caps, caps]).x)
    assert result.duration == pytest.approx((2 * step / (best[1:] + best[:-1])).sum(), rel=0.002)

    seconds = closely(result, 100_001)
    speed, (u, distance) = result.speed(seconds), true.table(200_001)
    change = np.diff(speed) / np.diff(seconds)
    assert speed.max() <= 6 + 1e-9
    assert -3 - 1e-6 <= change.min() <= change.max() <= 2 + 1e-6
    assert (speed**2 * true.curvature(np.interp(result.distance(seconds), distance, u))).max() <= 2.5 * (1 + 1e-5)


@given(seeds)
@settings(max_examples=25)
def test_fastest_meets_any_arrivals_that_some_move_within_the_limits_meets(seed):
    random, path = np.random.default_rng(seed), chain(smooth_chain(seed))
    shape = random.uniform(0.05, 1, 7) * [0, 1, 1, 1, 1, 1, 0]
    witness = travel(path, profile="curve", speed_curve=np.c_[np.linspace(0, 1, 7), shape], max_cornering=1e6)
    peaks, seconds = (
        witness.peaks,
        np.sort(random.choice(np.arange(1, 20), 4, replace=False)) * witness.timing.duration / 20,
    )
    limits = {
        name: getattr(peaks, name).value * 1.02
        for name in ("max_speed", "max_acceleration", "max_braking", "max_cornering")
    }
    waypoints = [{"at": float(witness.timing.distance(time)), "frame": 1 + 24 * time} for time in seconds]
    waypoints[1]["speed"] = float(witness.timing.speed(seconds[1]))
    result = travel(path, profile="fastest", waypoints=waypoints, frame_end=250, **limits)
    assert result.timing.distance(seconds) == pytest.approx([each["at"] for each in waypoints], abs=1e-4)
    assert result.timing.speed(seconds[1]) == pytest.approx(waypoints[1]["speed"], rel=1e-4)
    assert result.frame_end == pytest.approx(250, abs=1e-3)
    for name, limit in limits.items():
        assert getattr(result.peaks, name).value <= limit * (1 + 1e-4)


@pytest.mark.parametrize(
    "given",
    [
        {"max_speed": 2},
        {"max_cornering": 0.3, "speed": 5},
        {"max_acceleration": 0.2, "profile": "ease"},
        {"max_speed": 3, "waypoints": [{"at": 12, "frame": 48, "label": "Door"}], "frame_end": 600},
        {
            "max_speed": 2,
            "max_acceleration": 9,
            "profile": "fastest",
            "waypoints": [{"at": 5, "frame": 48, "label": "Door"}],
        },
        {"max_speed": 2, "max_acceleration": 1, "max_cornering": 1, "profile": "fastest", "frame_end": 50},
    ],
)
def test_following_the_advice_succeeds(given):
    path = chain(smooth_chain(1))
    with pytest.raises(PathpaceError) as caught:
        travel(path, **given)
    problem, advice = str(caught.value).removesuffix(" would do.").split("; ")
    assert caught.value.code == "limit"
    assert ("Door" if "waypoints" in given else "the end") in problem
    cures = advice.split(" or ")
    assert len(cures) == 2
    for cure in cures:
        changes = {name: float(value) for name, value in re.findall(r"(\w+)(?: of)? ([\d.]+)", cure)}
        if frame := changes.pop("frame", None):
            changes = (
                {"waypoints": [given["waypoints"][0] | {"frame": frame}]}
                if "waypoints" in given
                else {"frame_end": frame}
            )
        assert travel(path, **given | changes).timing.end == pytest.approx(path.length)


def test_sudden_changes_break_any_limit():
    with pytest.raises(PathpaceError, match="corner at 9 m"):
        travel(chain([(0, 0, 0), (9, 0, 0), (9, 9, 0)], 1), max_cornering=1000)
    with pytest.raises(PathpaceError, match="speed jumps"):
        travel(line(10), max_acceleration=1000, continuity="position", waypoints=[{"at": 5, "hold": 1}])


def test_peaks_and_their_times():
    peaks = travel(circle(10), profile="sine", speed=6).peaks
    duration = 20 * np.pi / 6 * np.pi / 2
    assert peaks.max_cornering == pytest.approx((3.6, duration / 2), rel=5e-3)
    assert peaks.max_acceleration == pytest.approx((6 * np.pi / duration, 0), abs=1e-6)
    assert peaks.max_braking == pytest.approx((6 * np.pi / duration, duration), abs=1e-6)


@pytest.mark.parametrize("friction", [0, 0.1])
def test_gravity_down_a_straight_slope(friction):
    result = timing(chain([(0, 0, 10), (24, 0, 0)], 1), profile="gravity", friction=friction)
    pull, seconds = 9.81 * (10 / 26 - friction), closely(result, 501)
    assert result.distance(seconds) == pytest.approx(pull * seconds**2 / 2, abs=1e-6)
    assert result.speed(result.duration) == pytest.approx(14.007 if friction == 0 else (2 * pull * 26) ** 0.5, abs=5e-4)


def test_gravity_through_a_valley_takes_as_long_as_its_integral():
    points = [(0, 0, 0), (2, 0, -10), (8, 0, -10), (10, 0, 0)]
    true = Chain(points)
    expected = quad(
        lambda u: np.linalg.norm(true.velocity(u)) / np.sqrt(2 * 9.81 * 30), 0, 1, weight="alg", wvar=(-0.5, -0.5)
    )[0]
    assert timing(chain(points), profile="gravity").duration == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("points", "where", "least"),
    [
        ([(0, 0, 0), (9, 0, 0), (20, 0, -5)], "at 0 m", 0),
        ([(0, 0, 0), (3, 0, -4), (9, 0, 4), (20, 0, -9)], "at 10 m", 8.858),
    ],
)
def test_gravity_says_where_it_stalls_and_what_would_do(points, where, least):
    with pytest.raises(PathpaceError, match=where) as caught:
        timing(chain(points, 1), profile="gravity")
    advised = float(re.search(r"speed_start of ([\d.]+)", str(caught.value))[1])
    assert least < advised <= least + 0.1
    assert timing(chain(points, 1), profile="gravity", speed_start=advised).speed(0.0) == pytest.approx(advised)


def test_a_hidden_reversal_is_named_with_its_place():
    (notice,) = travel(chain([(0, 0, 0), (30, 0, 0), (-10, 0, 0), (20, 0, 0)])).notices
    first_turn = Chain([(0, 0, 0), (30, 0, 0), (-10, 0, 0), (20, 0, 0)]).position(0.5 - 7**0.5 / 14)[0]
    assert notice.code == "reversal"
    assert f"{first_turn:.5g} m" in notice.message


def test_a_move_that_comes_back_as_the_scene_ends_stops_there():
    result = travel(line(50), waypoints=[{"at": 30}, {"at": 10, "frame": 250}])
    assert (result.frame_end, result.timing.end) == pytest.approx((250, 10))


def test_a_shape_that_waypoints_leave_idle_is_warned_of():
    given = {"profile": "curve", "speed_curve": [(0, 1), (0.5, 9), (1, 1)], "waypoints": [{"at": 5, "frame": 99}]}
    assert [each.code for each in travel(line(10), **given).notices] == ["unused_setting"]
    assert travel(line(10), continuity="position", **given).notices == ()


@pytest.mark.parametrize(("polished", "metres"), [(True, 1e-7), (False, 1e-4)])
def test_crossings_of_a_sine_are_at_its_known_distances(polished, metres):
    move, levels = timing(line(40), profile="sine"), np.linspace(0, 40, 301)[1:]
    seconds, which = move.crossings(levels, polished)
    assert which.tolist() == list(range(300))
    assert 20 * (1 - np.cos(np.pi * seconds / move.duration)) == pytest.approx(levels, abs=metres)


def test_the_peaks_of_an_ease_are_exact_in_a_bend_that_lies_in_its_ramp():
    # The parabola y = x * x from x = -1 to 3. Its tip, of curvature 2, is passed while the speed still rises.
    move = travel(chain([(-1, 1, 0), (1, -3, 0), (3, 9, 0)], 2), profile="ease", speed=2, ease_in=4, ease_out=1)
    seconds = np.linspace(0, 4, 400_001)
    share = seconds / 4
    speeds, distances = 2 * share**2 * (3 - 2 * share), 8 * share**3 * (1 - share / 2)
    x = np.linspace(-1, 3, 400_001)
    along = (2 * x * np.hypot(1, 2 * x) + np.arcsinh(2 * x)) / 4
    cornering = speeds**2 * 2 / np.hypot(1, 2 * np.interp(distances, along - along[0], x)) ** 3
    assert move.peaks.max_cornering.value == pytest.approx(cornering.max(), rel=1e-3)
    assert move.peaks.max_cornering.seconds == pytest.approx(seconds[cornering.argmax()], abs=0.01)
    assert move.peaks.max_speed == pytest.approx((2, 4))
    assert move.peaks.max_acceleration == pytest.approx((0.75, 2))
    assert move.peaks.max_braking == pytest.approx((3, move.timing.duration - 0.5))
