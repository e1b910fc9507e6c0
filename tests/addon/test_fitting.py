"""Fitted keys: how few they are, and how near Blender plays them to the move."""

import numpy as np
import pytest
import scenes
from scenes import degrees_between, fcurve, key, line, link, played

import pathpace


def key_frames(thing, axis):
    return [point.co.x for point in fcurve(thing, "location", axis).keyframe_points]


def locations(thing, frames):
    curves = [fcurve(thing, "location", axis) for axis in range(3)]
    return np.array([[curve.evaluate(frame) for curve in curves] for frame in frames])


def test_a_move_that_is_one_bezier_in_time_gets_two_keys(arch, camera):
    # The arch has a Pythagorean hodograph, so its length is the cubic 10 (3u - 3u^2 + 2u^3), with handles of a half.
    pathpace.bake(camera, arch, frame_end=201, keys="fit", aim="none")
    for axis in (0, 1):
        first, last = fcurve(camera, "location", axis).keyframe_points
        assert (first.handle_right.x, last.handle_left.x) == pytest.approx((101, 101), abs=0.1)


def test_a_brief_swerve_in_a_long_move_is_kept_and_gets_keys_only_there(camera):
    corners = [(0, 0, 0), (37, 0, 0), (37.25, 0.01, 0), (37.5, 0, 0), (100, 0, 0)]
    pathpace.bake(camera, scenes.poly(corners), frame_end=4001, keys="fit", aim="none")
    x, y, _ = locations(camera, np.arange(1, 4001, 0.5)).T
    assert np.abs(y - np.interp(x, *np.transpose(corners)[:2])).max() <= 1e-3
    assert len(key_frames(camera, 1)) <= 7


def test_a_smooth_move_gets_few_keys_under_a_parent_with_a_key_on_every_frame(camera):
    camera.parent = link("Parent")
    key(camera.parent, "location", {frame: (0, (frame / 100) ** 2, 0) for frame in range(1, 402)})
    pathpace.bake(camera, line(10), frame_end=401, keys="fit", aim="none")
    frames = np.arange(1, 401, 0.5)
    assert np.abs(locations(camera, frames)[:, 1] + (frames / 100) ** 2).max() <= 1e-3
    # At a key, each slope is 0.1 mm a frame off the parabola's. A cubic of 38 frames then errs by 0.95 mm.
    assert len(key_frames(camera, 1)) <= 12


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
@pytest.mark.parametrize("given", [{"profile": "ease", "bank": 1}, {"shake": 1}, {"shake": 1, "frame_end": 3000}])
def test_fitted_keys_hold_the_tolerances_between_frames(rail, camera, mode, given):
    camera.rotation_mode, given = mode, {"frame_end": 250} | given
    frames = np.linspace(1, given["frame_end"], 2003)
    pathpace.bake(camera, rail, tolerance=1e-5, angle_tolerance=1e-5, **given)
    true = played(camera, frames)
    report = pathpace.bake(camera, rail, keys="fit", tolerance="1 mm", angle_tolerance="0.05 deg", **given)
    fitted = played(camera, frames)
    assert np.linalg.norm(fitted[:, :3, 3] - true[:, :3, 3], axis=1).max() <= 1e-3
    assert degrees_between(fitted, true).max() <= 0.05
    assert report.key_count < given["frame_end"] / 3
