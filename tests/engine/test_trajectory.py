"""Orientation and keys on their own, without Blender."""

import math

import numpy as np
import pytest
from paths import chain, circle, line, settings_of, travel
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from pathpace.engine.inputs import Neighbour, ParentSpace, SceneSamples, WheelRest
from pathpace.engine.keys import merging
from pathpace.engine.keys.baked_keys import make_keys
from pathpace.engine.numerics.rotations import rotation_mode
from pathpace.engine.numerics.tracks import Track
from pathpace.engine.settings import Reference
from pathpace.engine.trajectory.steps import build_trajectory

FRAMES = np.linspace(1, 97, 33)
ANGLES = (FRAMES - 1) / 96 * 2 * np.pi


def trajectory(path, target_at=(0, 0, 0), mode="XYZ", neighbour=None, wheel_rests=(), **given):
    rest = np.zeros(3 if len(mode) == 3 else 4)
    spaces = Track(np.eye(3, 4)[..., None]), Track(np.eye(3)[..., None])
    targets = {Reference("Target"): Track(np.column_stack([np.eye(3), target_at])[..., None])}
    samples = SceneSamples(
        ParentSpace(*spaces, np.ones(3), rest, mode, "Y", "Z", neighbour), targets=targets, wheels=wheel_rests
    )
    given = {"frame_end": 97} | given
    return build_trajectory(travel(path, **given), samples, settings_of(given))


def keys_of(trajectory):
    channels = (channel for each in make_keys(trajectory) for channel in each.channels())
    return {(each.owner.reference, each.data_path, each.index): each.keys for each in channels}


def play(keys, frames):
    """For handles that lie a third of the way to the next key."""
    (times, values), left, right = keys["co"].T.astype(float), keys["handle_left"], keys["handle_right"]
    slopes = np.append(((right - keys["co"])[:, 1] / (right - keys["co"])[:, 0])[:-1], [0])
    slopes[-1] = (values[-1] - left[-1, 1]) / (times[-1] - left[-1, 0])
    return CubicHermiteSpline(times, values, slopes)(frames)


def test_a_rider_on_a_circle_faces_along_it_and_stays_level():
    pose = trajectory(circle(5)).at(FRAMES)
    assert pose.position == pytest.approx(5 * np.array([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]), abs=1e-8)
    assert pose.forward == pytest.approx(np.array([-np.sin(ANGLES), np.cos(ANGLES), 0 * ANGLES]), abs=1e-8)
    assert pose.upward[2] == pytest.approx(1)


def test_a_bank_leans_inward_by_the_physical_angle():
    pose, speed = trajectory(circle(5), bank=1).at(FRAMES), 10 * math.pi / 4
    inward = -(pose.upward * pose.position).sum(axis=0) / 5
    assert inward / pose.upward[2] == pytest.approx(speed**2 / 5 / 9.81, rel=1e-6)


def test_an_offset_rider_aims_at_its_target_from_where_it_is():
    pose = trajectory(line(8), (8, 0, 3), target="Target", offset=(0, 3)).at(np.array([1.0, 49]))
    assert pytest.approx(np.array([(0, 0, 3), (4, 0, 3)])) == pose.position.T
    assert pytest.approx(np.array([(1, 0, 0)] * 2)) == pose.forward.T


def test_a_heading_ignores_a_slope():
    assert trajectory(chain([(0, 0, 0), (3, 4, 9)], 1), aim="heading").at(FRAMES).forward[:, 7] == pytest.approx(
        [0.6, 0.8, 0]
    )


def test_a_look_eases_half_way_by_half_time():
    looks = [{"frame": 11, "pan": 0}, {"frame": 31, "pan": "90 deg"}]
    forward = trajectory(line(8), looks=looks).at(np.array([5.0, 21, 60])).forward
    assert np.degrees(np.arctan2(forward[1], forward[0])) == pytest.approx([0, 45, 90])


def test_keys_follow_a_circle_between_frames_and_the_yaw_never_wraps():
    keys, frames = keys_of(trajectory(circle(5))), np.linspace(1, 97, 500)
    angles = (frames - 1) / 96 * 2 * np.pi
    assert play(keys[None, "location", 1], frames) == pytest.approx(5 * np.sin(angles), abs=1e-5)
    assert play(keys[None, "rotation_euler", 2], frames) == pytest.approx(angles, abs=1e-5)


def test_rotation_keys_continue_from_their_neighbour():
    keys = keys_of(trajectory(circle(5), neighbour=Neighbour(0, np.array([0, 0, 12.0]))))
    assert keys[None, "rotation_euler", 2]["co"][[0, -1], 1] == pytest.approx([4 * np.pi, 6 * np.pi])


def test_a_corner_between_frames_gets_a_key():
    keys = keys_of(trajectory(chain([(0, 0, 0), (10.5, 0, 0), (10.5, 85.5, 0)], 1)))
    assert [11.5, 10.5] in keys[None, "location", 0]["co"].tolist()


def test_a_fit_of_an_even_line_has_two_keys():
    assert {len(each) for each in keys_of(trajectory(line(8), keys="fit")).values()} == {2}


def test_an_outer_wheel_rolls_by_its_own_circle():
    rest = WheelRest(np.array([1.0, 0, 0]), 0.5, 0, -1.0, None, np.zeros(3), "XYZ", np.zeros(3), np.eye(3)[2])
    keys = keys_of(trajectory(circle(5), wheels=[{"object": "Wheel"}], wheel_rests=[rest]))
    assert keys[Reference("Wheel"), "rotation_euler", 0]["co"][-1, 1] == pytest.approx(-2 * np.pi * 6 / 0.5, rel=1e-6)


@pytest.mark.parametrize("mode", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "QUATERNION", "AXIS_ANGLE"])
def test_every_rotation_mode_agrees_with_scipy_and_never_jumps(mode):
    true = Rotation.from_rotvec(np.outer(np.linspace(0.1, 14, 3000), [0.48, 0.6, 0.64]))
    values = rotation_mode(mode).channels(list(true.as_matrix().T))
    if mode == "QUATERNION":
        found = Rotation.from_quat(values[[1, 2, 3, 0]].T)
    elif mode == "AXIS_ANGLE":
        found = Rotation.from_rotvec((values[1:] * values[0]).T)
    else:
        found = Rotation.from_euler(mode.lower(), values[["XYZ".index(axis) for axis in mode]].T)
    assert (found * true.inv()).magnitude().max() < 1e-6
    assert np.abs(np.diff(values)).max() < 0.2


def test_splitting_merged_keys_gives_back_each_moves_and_the_users():
    spans = [(1, 20.5), (30, 40)]
    moves = [keys_of(trajectory(line(8), frame_start=a, frame_end=b))[None, "location", 0] for a, b in spans]
    user_keys = np.zeros(2, merging.KEY)
    user_keys["co"] = (10, 7), (90, 9)
    ranges = [merging.KeyRange(*span, keys) for span, keys in zip(spans, moves, strict=True)]
    merged, hidden, boundary = merging.merge_keys(ranges, user_keys, exact=True)
    parts, shown = merging.split_keys(merged, spans, boundary)
    assert [part["co"].tolist() for part in parts] == [keys["co"].tolist() for keys in moves]
    assert (hidden["co"].tolist(), shown["co"].tolist()) == ([[10, 7]], [[90, 9]])
