"""Shake and footsteps."""

import math

import numpy as np
import pytest
import scenes
from scenes import line, link, played, positions
from scipy.signal import periodogram

import pathpace

SHAKE = math.radians(0.5)


def shaken(camera, path, **settings):
    """Pan, pitch and roll from the same move without shake, on each frame."""
    plain = {name: value for name, value in settings.items() if "shake" not in name}
    turns = (
        np.linalg.inv(pathpace.sample(camera, path, **plain).matrices)
        @ pathpace.sample(camera, path, **settings).matrices
    )
    return turns[:, 0, 2], turns[:, 1, 2], turns[:, 0, 1]


@pytest.mark.parametrize("frequency", [0.8, 2])
def test_the_shake_has_its_size_and_its_spectrum(camera, frequency):
    pan, pitch, roll = shaken(camera, line(99), frame_end=20_000, shake=SHAKE, shake_frequency=frequency)
    for angles in (pan, pitch):
        assert np.sqrt(np.mean(angles**2)) == pytest.approx(SHAKE, rel=0.02)
        frequencies, power = periodogram(angles, 24)
        assert power[frequencies <= frequency].sum() / power.sum() == pytest.approx(0.95, abs=0.012)
        repeats = np.fft.irfft(np.abs(np.fft.rfft(angles, 40_000)) ** 2)
        assert np.abs(repeats[200:20_000]).max() < 0.2 * repeats[0]
    assert (0.2 < roll.std() / SHAKE < 0.8, abs(np.corrcoef(pan, pitch)[0, 1]) < 0.1) == (True, True)


def test_a_take_is_the_same_at_any_frame_rate_and_differs_by_seed(scene, camera, rail):
    takes = []
    for fps, seed in ((24, 1), (60, 1), (60, 2)):
        scene.render.fps = fps
        report = pathpace.bake(camera, rail, duration=10, shake=SHAKE, footsteps=0.05, seed=seed)
        takes.append(played(camera, 1 + fps * np.arange(0, 10, 0.25)))
    assert takes[0] == pytest.approx(takes[1], abs=1e-5)
    assert np.abs(takes[1] - takes[2]).max() > SHAKE
    assert report.top_speed == pytest.approx(report.path_length / 10)


def test_both_close_on_a_loop_and_let_moves_join(camera):
    pathpace.bake(camera, scenes.circle(3), shake=SHAKE, footsteps=0.05)
    start, end = played(camera, [1, 1.1]), played(camera, [250.9, 251])
    assert start[0] == pytest.approx(end[1], abs=1e-5)
    assert start[1] - start[0] == pytest.approx(end[1] - end[0], abs=1e-4)
    rail, feel = line(10), {"shake": SHAKE, "footsteps": 0.05}
    pathpace.bake(camera, rail, end=5, frame_end=80, **feel)
    assert pathpace.bake(camera, rail, name="On", start=5, frame_start=80, **feel).warnings == []


@pytest.mark.parametrize(("speed", "cadence"), [(0.6, 1.4), (1.4, 1.95), (2.2, 2.5)])
def test_footsteps_follow_the_speed(camera, speed, cadence):
    pathpace.bake(camera, line(21 * speed), speed=speed, footsteps=0.05)
    _, sway, rise = positions(camera, range(1, 481)).T
    for values, rate in ((rise, cadence), (sway, cadence / 2)):
        frequencies, power = periodogram(values, 24, nfft=4800)
        assert frequencies[power.argmax()] == pytest.approx(rate, abs=0.01)
    assert np.ptp(rise) == pytest.approx({0.6: 0.02, 1.4: 0.05, 2.2: 0.085}[speed], rel=0.02)


def test_footsteps_die_away_in_a_hold_and_wheels_and_limits_see_neither(car):
    wheel, feel = link("Wheel", parent=car), {"shake": "2 deg", "footsteps": 0.1}
    stop, wheels = {"at": 5, "frame": 100, "hold": 2}, [{"object": wheel, "radius": 0.5}]
    report = pathpace.bake(car, line(10), waypoints=[stop], wheels=wheels, max_pan="1 deg/s", **feel)
    assert (scenes.fcurve(wheel, "rotation_euler").evaluate(250), report.peak_pan) == pytest.approx((-20, 0), abs=1e-5)
    pathpace.rebake(car, shake=None)
    assert positions(car, range(108, 141)) == pytest.approx(np.tile([5, 0, 0], (33, 1)), abs=1e-5)
