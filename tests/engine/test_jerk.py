"""max_jerk: against ruckig on a line, and against differences of the distance on curves."""

import re

import numpy as np
import pytest
from paths import chain, circle, line, travel
from ruckig import InputParameter, Ruckig, Trajectory

from pathpace import PathpaceError
from pathpace.engine.settings.profiles import PROFILES
from pathpace.engine.timing.limits.peaks import peak_jerk

LIMITS = {"max_speed": 2, "max_acceleration": 1, "max_jerk": 2}
PACES = [{"profile": "fastest"}, {"profile": "ease", "slow_for_limits": True}]


def differences(timing, count=4001):
    """The distance, and the speed, acceleration and jerk that its differences give."""
    seconds = np.linspace(0, timing.duration, count)
    distance = timing.distance(seconds)
    return distance, *(np.diff(distance, order) / seconds[1] ** order for order in (1, 2, 3))


def assert_within(timing, max_speed, max_jerk, max_acceleration=np.inf):
    for values, limit in zip(differences(timing)[1:], (max_speed, max_acceleration, max_jerk), strict=True):
        assert np.abs(values).max() <= limit * 1.001


def bends(seed):
    points = np.cumsum(np.random.default_rng(seed).normal(size=(10, 3)) * 3, axis=0)
    points[[3, 6]] = (points[[2, 5]] + points[[4, 7]]) / 2
    return points


@pytest.mark.parametrize(("length", "seconds"), [(10, 7.5), (1, 2.561553), (0.1, 1.169607)])
def test_rest_to_rest_on_a_line(length, seconds):
    assert travel(line(length), profile="fastest", **LIMITS).timing.duration == pytest.approx(seconds, abs=1e-6)


def test_without_max_acceleration_each_ramp_takes_twice_the_root_of_speed_over_jerk():
    assert travel(line(20), profile="fastest", max_speed=2, max_jerk=0.5).timing.duration == pytest.approx(10 + 4)


def test_a_line_takes_as_long_as_ruckig_needs():
    random, compared = np.random.default_rng(0), 0
    for _ in range(60):
        length, jerk = 10 ** random.uniform(-0.5, 1.5, 2)
        speed, gain, braking = random.uniform(0.5, 4, 3)
        first, last = speed * random.random(2) * (random.random(2) < 0.7)
        given, found = InputParameter(1), Trajectory(1)
        given.current_velocity, given.target_position, given.target_velocity = [first], [length], [last]
        given.max_velocity, given.max_acceleration, given.min_acceleration = [speed], [gain], [-braking]
        given.max_jerk = [jerk]
        Ruckig(1).calculate(given, found)
        limits = {"max_speed": speed, "max_acceleration": gain, "max_braking": braking, "max_jerk": jerk}
        if min(found.at_time(time)[1][0] for time in np.linspace(0, found.duration, 200)) > -1e-9:  # never backs up
            timing = travel(line(length), profile="fastest", speed_start=first, speed_end=last, **limits).timing
            assert (timing.duration, timing.end) == pytest.approx((found.duration, length))
            compared += 1
    assert compared > 45


@pytest.mark.parametrize("pace", [PACES[0], PACES[1] | {"speed": 3}])
@pytest.mark.parametrize("seed", range(6))
def test_every_limit_holds_on_a_curve(seed, pace):
    path, limits = chain(bends(seed)), LIMITS | {"max_jerk": 0.5 * 2**seed}
    move = travel(path, max_cornering=0.7, **limits, **pace)
    assert_within(move.timing, **limits)
    assert move.timing.end == pytest.approx(path.length)
    assert move.peaks.max_cornering.value == pytest.approx(0.7, rel=0.05)
    assert move.peaks.max_cornering.value <= 0.7007


def test_a_high_max_jerk_costs_almost_no_time():
    path, limits = chain(bends(1)), {"profile": "fastest", "max_speed": 2, "max_acceleration": 1, "max_cornering": 0.7}
    assert 1 < travel(path, max_jerk=1000, **limits).timing.duration / travel(path, **limits).timing.duration < 1.005


def test_the_acceleration_does_not_pulse_through_a_bend():
    path = chain([(-10, 10, 0), (0, -10, 0), (10, 10, 0)], 2)
    gain = differences(travel(path, profile="fastest", max_cornering=1, **LIMITS | {"max_speed": 4}).timing)[2]
    # Up, down for the bend, up, and down to rest.
    assert np.count_nonzero(np.diff(np.sign(gain[np.abs(gain) > 1e-3]))) == 3
    assert np.abs(np.diff(gain)).sum() < 8 * 1.01  # each of the four goes to 1 m/s² and back, once


@pytest.mark.parametrize("pace", PACES)
def test_holds_speeds_arrivals_and_turns_are_met(pace):
    waypoints = [
        {"at": 5, "speed": 1},
        {"at": 12, "frame": 230},
        {"at": 18, "frame": 360, "hold": 1},
        {"at": 22, "frame": 500},
        {"at": 15, "frame": 680},
    ]
    timing = travel(line(30), waypoints=waypoints, frame_end=940, **LIMITS, **pace).timing
    assert_within(timing, **LIMITS)
    frames = np.array([230, 360, 384, 500, 680, 940])
    assert timing.distance((frames - 1) / 24) == pytest.approx([12, 18, 18, 22, 15, 30], abs=1e-6)
    assert timing.speed(timing.first_arrival(5)) == pytest.approx(1, abs=1e-5)


def test_it_stops_at_a_corner():
    path = chain([(0, 0, 0), (10, 0, 0), (10, 1, 0)], 1)
    timing = travel(path, profile="fastest", max_cornering=1, **LIMITS).timing
    assert (timing.duration, timing.distance(7.5)) == pytest.approx((7.5 + 2.561553, 10))


def test_an_end_frame_just_after_the_quickest_is_met_and_one_before_it_is_refused():
    assert travel(line(10), profile="fastest", frame_end=182, **LIMITS).frame_end == pytest.approx(182)
    with pytest.raises(PathpaceError, match="frame 181 as frame_end"):
        travel(line(10), profile="fastest", frame_end=175, **LIMITS)


def test_a_loop_ends_at_the_speed_with_which_it_starts():
    path = circle(3)
    timing = travel(path, speed=3, max_cornering=1, max_jerk=1, slow_for_limits=True).timing
    assert timing.speed(np.array([0, timing.duration])) == pytest.approx(3**0.5, rel=1e-3)


def test_a_smooth_profile_is_refused_with_the_jerk_that_it_needs():
    # A speed of 2 sin(wt) over 10 m has w = 0.4, and a jerk of 2 w².
    assert peak_jerk(
        travel(line(10), profile="sine", speed=2).timing, PROFILES["sine"].is_sampled, 24
    ).value == pytest.approx(0.32)
    with pytest.raises(PathpaceError, match=r"breaks max_jerk.*slow_for_limits") as refusal:
        travel(line(10), profile="sine", speed=2, max_jerk=0.3)
    assert float(re.findall(r"max_jerk ([\d.]+)", str(refusal.value))[-1]) == 0.32


@pytest.mark.parametrize(("continuity", "what"), [("position", "speed"), ("speed", "acceleration")])
def test_a_jump_breaks_any_max_jerk(continuity, what):
    given = {"waypoints": [{"at": 3, "frame": 100, "hold": 1}], "max_jerk": 1e6}
    with pytest.raises(PathpaceError, match=f'the {what} jumps.*continuity "acceleration"'):
        travel(line(10), continuity=continuity, **given)
    assert_within(travel(line(10), continuity=continuity, slow_for_limits=True, **given).timing, 10, 1e6)


@pytest.mark.parametrize("profile", ["constant", "accelerate"])
def test_starting_and_ending_under_way_break_nothing(profile):
    assert (
        peak_jerk(travel(line(10), profile=profile, max_jerk=1e-3).timing, PROFILES[profile].is_sampled, 24).value == 0
    )


def test_a_jump_in_acceleration_is_reported_as_frames_show_it():
    timing = travel(line(10), profile="fastest", max_speed=2, max_acceleration=1).timing
    # On a frame, a jump of 1 m/s² shows as two changes of a half.
    assert peak_jerk(timing, PROFILES["fastest"].is_sampled, 24).value == pytest.approx(12)


def test_slowing_does_not_drop_a_given_acceleration():
    waypoints = [{"at": 5, "speed": 1, "acceleration": 0.5}]
    with pytest.raises(PathpaceError, match="acceleration"):
        travel(line(10), waypoints=waypoints, max_jerk=0.3, slow_for_limits=True)


def test_a_short_quick_stretch_takes_a_run_up():
    # From its neighbours' 0.6 m/s, 1 m would take over a second.
    waypoints = [{"at": 6, "frame": 241}, {"at": 7, "frame": 259}]
    timing = travel(line(13), profile="fastest", waypoints=waypoints, frame_end=500, **LIMITS).timing
    assert timing.distance(np.array([10, 10.75, 499 / 24])) == pytest.approx([6, 7, 13])
    assert_within(timing, **LIMITS)


def test_a_huge_max_jerk_still_leaves_no_jump():
    timing = travel(line(10), profile="fastest", **LIMITS | {"max_jerk": 1e12}).timing
    assert timing.duration == pytest.approx(7, rel=1e-5)
    assert np.abs(timing.jumps()[2]).max() < 1e-6


def test_without_any_limit_on_its_change_the_speed_may_step_where_the_curvature_does():
    for seed in range(40):
        move = travel(chain(bends(seed)), profile="fastest", max_speed=5, max_cornering=2)
        assert move.peaks.max_cornering.value <= 2.002
