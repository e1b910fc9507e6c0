"""The arrival solver: what can be done is not refused, and limits act only where they bind."""

import re

import numpy as np
import pytest
from paths import chain, circle, line, travel

from pathpace import PathpaceError
from pathpace.engine.timing.advice import Refusal

PACES = [
    {"profile": "fastest"},
    {"profile": "ease", "slow_for_limits": True},
    {"profile": "constant", "slow_for_limits": True},
]


@pytest.fixture
def without_advice(monkeypatch):
    """The search for advice takes most of the time of a refusal."""
    monkeypatch.setattr(Refusal, "with_advice", lambda refusal, *_: refusal)


def timing_or_none(path, given):
    try:
        return travel(path, **given).timing
    except PathpaceError:
        return None


def assert_meets(timing, given, length):
    """Check the arrivals, and the limits by differences of the distance."""
    arrivals = [(each["frame"], each["at"]) for each in given["waypoints"] if "frame" in each]
    frames, places = np.array([*arrivals, (given["frame_end"], length)]).T
    assert timing.distance((frames - 1) / 24) == pytest.approx(places, abs=1e-3)
    seconds = np.linspace(0, timing.duration, 3001)
    for order, name in enumerate(("max_speed", "max_acceleration", "max_jerk"), 1):
        peak = np.abs(np.diff(timing.distance(seconds), order)).max() / seconds[1] ** order
        assert peak <= given.get(name, np.inf) * 1.002, name


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("jerk", [None, 48, 1000])
def test_arrivals_at_very_different_paces_are_met(pace, jerk):
    waypoints = [{"at": 13, "frame": 169}, {"at": 18, "frame": 243}, {"at": 26, "frame": 291}]
    given = {"max_speed": 7, "max_acceleration": 2, "waypoints": waypoints, "frame_end": 477}
    given |= pace | ({"max_jerk": jerk} if jerk else {})
    assert_meets(travel(line(50), **given).timing, given, 50)


def witnessed(random):
    """A length, and arrivals that a known move meets with a tenth of its acceleration to spare."""
    count = int(random.integers(3, 7))
    frames = 1 + np.append(0, np.cumsum(random.integers(40, 120, count)))
    speeds, seconds = np.array([0, *random.uniform(0.2, 6, count - 1), 0]), np.diff(frames) / 24
    places = np.cumsum((speeds[:-1] + speeds[1:]) / 2 * seconds)
    waypoints = [{"at": float(at), "frame": int(frame)} for at, frame in zip(places[:-1], frames[1:-1], strict=True)]
    limits = {"max_speed": 7, "max_acceleration": float(np.abs(np.diff(speeds) / seconds).max() / 0.9)}
    return places[-1], limits | {"waypoints": waypoints, "frame_end": int(frames[-1])}


@pytest.mark.usefixtures("without_advice")
@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("jerk", [{}, {"max_jerk": 200}])
def test_a_move_that_is_known_to_exist_is_not_refused(pace, jerk):
    for seed in range(4):
        length, given = witnessed(np.random.default_rng(seed))
        assert_meets(travel(line(length), **given, **pace, **jerk).timing, given | jerk, length)


def random_move(seed):
    """A path and settings, of which about a third are refused."""
    random = np.random.default_rng(seed)
    points = np.cumsum(random.normal(size=(7, 3)) * 2 + [4, 0, 0], axis=0)
    points[3] = (points[2] + points[4]) / 2
    path = chain(points) if seed % 2 else line(30)
    places = np.sort(random.uniform(0.1, 0.9, random.integers(1, 4))) * path.length
    seconds = np.diff([0, *places, path.length]) / 2 * random.uniform(0.6, 2, len(places) + 1) + 0.5
    frames = 1 + np.round(24 * seconds.cumsum())
    extras = [{}, {}, {}, {"hold": 0.3}, {"speed": 1}]
    waypoints = [
        {"at": float(at), "frame": float(frame)} | extras[random.integers(5)]
        for at, frame in zip(places, frames[:-1], strict=True)
    ]
    limits = {"max_speed": random.uniform(3, 6), "max_acceleration": random.uniform(0.7, 3)}
    limits |= {"max_cornering": random.uniform(1, 4)} if seed % 2 else {}
    limits |= {"max_jerk": 10 ** random.uniform(0.3, 2)} if random.random() < 0.5 else {}
    return path, PACES[seed % 3] | limits | {"waypoints": waypoints, "frame_end": float(frames[-1])}


@pytest.mark.usefixtures("without_advice")
@pytest.mark.parametrize("seed", range(9))
def test_loosening_a_limit_never_causes_a_refusal(seed):
    path, given = random_move(seed)
    for name in (name for name in given if name.startswith("max_")):
        moves = [given | {name: given[name] * factor} for factor in (0.7, 1, 1.1, 3)]
        moves.append({key: value for key, value in given.items() if key != name})
        baked = [timing_or_none(path, each) is not None for each in moves]
        assert baked == sorted(baked), name


@pytest.mark.usefixtures("without_advice")
@pytest.mark.parametrize("seed", range(9))
def test_a_limit_that_does_not_bind_changes_nothing(seed):
    path, given = random_move(seed)
    given.pop("max_jerk", None)
    for _ in range(4):
        if timing_or_none(path, given):
            break
        given |= {name: 2 * value for name, value in given.items() if name.startswith("max_")}
    move = travel(path, **given)
    seconds = np.linspace(0, move.timing.duration, 200)
    # Any max_jerk rounds the jumps in acceleration, which moves the rider by under a centimetre.
    limits = [({"max_jerk": 1e5}, 1e-2)]
    if "max_cornering" not in given:
        limits.append(({"max_cornering": 1}, 1e-6))
    if move.peaks.max_speed.value < 0.8 * given["max_speed"]:
        limits.append(({"max_speed": 10 * given["max_speed"]}, 1e-3))
    for limit, metres in limits:
        distance = travel(path, **given | limit).timing.distance(seconds)
        assert distance == pytest.approx(move.timing.distance(seconds), abs=metres), limit


@pytest.mark.parametrize("profile", ["ease", "constant"])
def test_a_loop_with_little_time_to_spare_is_met_and_keeps_its_speed_across_the_seam(profile):
    # At 2 m/s, a quarter of the lap takes 3.93 s, and setting off loses another 0.02 s.
    given = {"max_speed": 2, "max_acceleration": 50, "waypoints": [{"at": "25%", "frame": 97}], "frame_end": 600}
    timing = travel(circle(5), profile=profile, slow_for_limits=True, **given).timing
    assert timing.distance(4.0) == pytest.approx(2.5 * np.pi, abs=1e-4)
    assert timing.speed(0.0) == pytest.approx(timing.speed(timing.duration), abs=1e-4)


@pytest.mark.parametrize("waypoint", [{"at": 10, "frame": 140}, {"at": 10, "hold": 1}, {"at": 10, "speed": 1}])
@pytest.mark.parametrize("continuity", ["speed", "acceleration"])
def test_the_moves_ease_times_apply_at_its_own_ends(waypoint, continuity):
    move = travel(line(20), profile="ease", ease_in=0.5, ease_out=1, waypoints=[waypoint], continuity=continuity)
    leaving = move.timing.speed(np.array([0, 0.25, 0.5, 1]))
    arriving = move.timing.speed(move.timing.duration - np.array([0, 0.5, 1, 2]))
    for speeds in (leaving, arriving):
        assert speeds / speeds[-1] == pytest.approx([0, 0.5, 1, 1])
    assert move.notices == ()


def test_an_ease_time_longer_than_its_leg_leaves_no_jump_in_speed():
    timing = travel(line(20), profile="ease", ease_in=3, waypoints=[{"at": 2, "frame": 49}]).timing
    assert np.abs(timing.jumps()[1]).max() < 1e-9


@pytest.mark.parametrize(
    ("more", "frame"),
    [
        ({"frame_end": 500}, 217),  # 4 m at the 2 m/s of the first leg take 48 frames from frame 169
        ({"speed": 1}, 265),
        ({"frame_end": 265}, 193),  # the 16 m that are left must take 96 frames
    ],
)
def test_after_a_hold_that_runs_past_an_arrival_the_offered_frame_keeps_the_pace(more, frame):
    waypoints = [{"at": 4, "frame": 49, "hold": 5}, {"at": 8, "frame": 100}]
    with pytest.raises(PathpaceError, match="too soon") as caught:
        travel(line(20), waypoints=waypoints, **more)
    assert int(re.search(r"frame (\d+) would do", str(caught.value))[1]) == pytest.approx(frame, abs=1)


def test_after_a_hold_that_runs_past_the_scene_the_offered_end_keeps_the_pace():
    with pytest.raises(PathpaceError, match=r"frame 48[12] as frame_end"):
        travel(line(20), waypoints=[{"at": 4, "frame": 49, "hold": 10}])
