"""max_jerk and peak_jerk, in what Blender plays."""

import math

import numpy as np
import pytest
from scenes import line, link, played, positions

import pathpace


def test_the_played_jerk_is_the_limit_and_the_report_has_it(camera):
    report = pathpace.bake(camera, line(10), profile="fastest", max_speed=2, max_acceleration=1, max_jerk=2)
    along = np.linalg.norm(positions(camera, range(1, 182, 3)) - positions(camera, [1]), axis=1)
    assert (report.frame_end, report.peak_jerk) == (181, pytest.approx(2))
    assert np.abs(np.diff(along, 3)).max() * 8**3 == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("pace", [{"profile": "fastest"}, {"profile": "ease", "speed": 5, "slow_for_limits": True}])
def test_all_limits_hold_together(camera, rail, pace):
    limits = {"max_speed": 4, "max_acceleration": 1.5, "max_braking": 2, "max_cornering": 3, "max_jerk": 4}
    report = pathpace.bake(camera, rail, target=link("Statue", location=(12, 8, 1)), max_pan=0.3, **limits, **pace)
    matrices = played(camera, range(1, math.floor(report.frame_end) + 1))
    speed = np.linalg.norm(np.diff(matrices[:, :3, 3], axis=0), axis=1) * 24
    pan = np.linalg.norm(np.diff(matrices[:, :3, 2], axis=0), axis=1) * 24
    gain = np.diff(speed) * 24
    assert max(speed.max() / 4, gain.max() / 1.5, -gain.min() / 2) < 1.01
    assert pan.max() == pytest.approx(0.3, rel=0.01)
    assert np.abs(np.diff(speed[::4], 2)).max() * 6**2 < 4.04
    assert max(report.peak_jerk / 4, report.peak_cornering / 3, report.peak_pan / 0.3) < 1.001
