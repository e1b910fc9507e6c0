"""Tracks from arrays: their path, their recorded times and rotations, and edits to them."""

import bpy
import numpy as np
import pytest
import scenes
from mathutils import Euler, Matrix
from statuses import out_of_date

import pathpace
from pathpace.addon.tools.new_curve import new_track
from pathpace.engine.recordings import Recording

RECORDED = {"profile": "recorded", "aim": "recorded"}
UNIX = 1_305_031_102.1758


def yaws(angles):
    """A level camera that has turned by these angles about Z."""
    return np.array([Euler((np.pi / 2, 0, angle)).to_quaternion() for angle in angles])


def played_yaws(thing, frames):
    matrices = scenes.played(thing, frames)
    return np.unwrap(np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0]))


def played_lenses(camera, frames):
    return np.array([scenes.go(frame) or camera.data.lens for frame in frames])


@pytest.fixture
def stop_and_pan():
    """4 m along X in 2 s, a stop of 2 s in which it pans by a radian, and 4 m more. It has a point for each frame."""
    times = np.arange(145) / 24
    x, yaw = np.interp(times, [0, 2, 4, 6], [0, 4, 4, 8]), np.interp(times, [2, 4], [0, 1])
    points = np.column_stack([x, np.sin(x), 0 * x + 1])
    return pathpace.track(points, times + UNIX, yaws(yaw)), points, yaw


def test_a_baked_move_comes_back_on_every_frame(camera):
    views = [scenes.view(f"V{n}", *each) for n, each in enumerate([((0, 0, 1), 0, 0, 24), ((5, 3, 2), 70, 20, 80)])]
    views += [scenes.view("V2", (5, 3, 2), 170, -30, 35), scenes.view("V3", (-4, 8, 1), 250, 0, 50)]
    report = pathpace.bake(camera, views, profile="ease", frame_end=200, waypoints=[{"at": views[1], "hold": 2}])
    frames = np.arange(1, report.frame_end + 1)
    before, lenses = scenes.played(camera, frames), played_lenses(camera, frames)
    rotations = [Matrix(each).to_quaternion() for each in before]
    angles = 2 * np.arctan(36 * 9 / 16 / 2 / lenses)
    track = new_track([Recording(before[:, :3, 3], np.round(frames / 24, 6), rotations, angles).checked()], "Track")
    copy = scenes.camera("Copy")
    again = pathpace.bake(copy, track, **RECORDED)
    assert (again.frame_end, list(again.warnings)) == (200, [])
    assert scenes.played(copy, frames) == pytest.approx(before, abs=2e-5)
    assert played_lenses(copy, frames) == pytest.approx(lenses, rel=1e-5)
    pathpace.bake(copy, track, focal_length=20, **RECORDED)
    assert played_lenses(copy, frames[::20]) == pytest.approx(20)


def test_the_path_through_points_of_a_circle_is_that_circle(car):
    angles = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.4, 20)).repeat(2)
    track = pathpace.track(10 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    assert pathpace.measure(track) == pytest.approx(10 * np.ptp(angles), rel=1e-5)
    pathpace.bake(car, track)
    assert np.linalg.norm(scenes.positions(car, range(1, 251)), axis=1) == pytest.approx(10, abs=1e-4)


def test_a_dense_noisy_recording_is_passed_point_by_point(camera, scene):
    scene.render.fps, random = 25, np.random.default_rng(1)
    steps = random.normal(0, 2e-4, (1001, 3)) * (random.random((1001, 1)) < 0.8)
    points, yaw = np.round(np.cumsum(steps, axis=0) + 1.3, 4), np.cumsum(random.normal(0, 1e-3, 1001))
    rotations = yaws(yaw) * random.choice([-1, 1], (1001, 1))
    report = pathpace.bake(camera, pathpace.track(points, UNIX + np.arange(1001) / 100, rotations), **RECORDED)
    assert (report.frame_end, list(report.warnings)) == (251, [])
    assert scenes.positions(camera, range(1, 252)) == pytest.approx(points[::4], abs=2e-6)
    assert played_yaws(camera, range(1, 252)) == pytest.approx(yaw[::4], abs=1e-5)


def test_a_long_track_of_noise_is_passed_point_by_point(camera):
    points = np.random.default_rng(2).normal(1, 1e-3, (12_001, 3))
    pathpace.bake(camera, pathpace.track(points, np.arange(12_001) / 240, [(1, 0, 0, 0)] * 12_001), **RECORDED)
    assert scenes.positions(camera, range(1, 1202)) == pytest.approx(points[::10], abs=5e-5)


def test_steps_below_the_rounding_of_coordinates_add_up(car):
    x = np.concatenate([[0], 500 + np.arange(5001) * 1e-5, [1000]])
    track = pathpace.track(np.column_stack([x, 0 * x, 0 * x]), np.concatenate([[0], np.linspace(1, 3, 5001), [4]]))
    pathpace.bake(car, track, profile="recorded")
    assert scenes.positions(car, range(25, 74))[:, 0] == pytest.approx(np.linspace(500, 500.05, 49), abs=4e-4)


@pytest.mark.parametrize(
    ("settings", "frames", "rows"),
    [
        ({"frame_start": 11}, np.arange(11, 156), slice(None)),
        ({"duration": 3}, np.arange(1, 74), slice(None, None, 2)),
        ({"frame_end": 289}, np.arange(1, 290, 2), slice(None)),
        ({"reverse": True}, np.arange(1, 146), slice(None, None, -1)),
        ({"start": "point 24", "end": "point 120"}, np.arange(1, 98), slice(24, 121)),
    ],
)
def test_the_times_are_kept_or_scaled(camera, stop_and_pan, settings, frames, rows):
    track, points, yaw = stop_and_pan
    assert pathpace.bake(camera, track, **RECORDED, **settings).frame_end == frames[-1]
    assert scenes.positions(camera, frames) == pytest.approx(points[rows], abs=1e-5)
    assert played_yaws(camera, frames) == pytest.approx(yaw[rows], abs=1e-5)


def test_retiming(camera, stop_and_pan):
    track, points, yaw = stop_and_pan
    pathpace.bake(camera, track, **RECORDED)
    pathpace.retime(camera, shift=10, scale=2)
    assert scenes.positions(camera, range(11, 300, 2)) == pytest.approx(points, abs=1e-5)
    assert played_yaws(camera, range(11, 300, 2)) == pytest.approx(yaw, abs=1e-5)


def test_smoothing_and_the_ground_keep_the_stop(camera, stop_and_pan):
    ground = scenes.terrain(lambda x, y: 0.1 * x, size=30, cuts=4)
    smooth = {"path_smoothing": 1, "speed_smoothing": 0.5, "smoothing": 0.5}
    assert pathpace.bake(camera, stop_and_pan[0], ground=ground, **smooth, **RECORDED).frame_end == 145
    played = scenes.positions(camera, range(1, 146))
    assert played[:, 2] == pytest.approx(0.1 * played[:, 0], abs=2e-3)
    assert played[60:85] == pytest.approx(np.tile([4, np.sin(4), 0.4], (25, 1)), abs=0.03)
    assert np.ptp(played[60:85], axis=0).max() < 1e-5
    assert played_yaws(camera, [1, 73, 145]) == pytest.approx([0, 0.5, 1], abs=1e-3)


def test_another_profile_spreads_the_pan_of_a_stop(camera, stop_and_pan):
    assert list(pathpace.bake(camera, stop_and_pan[0], aim="recorded", frame_end=145).warnings) == []
    speeds, yaw = scenes.speeds(camera, range(2, 144)), played_yaws(camera, range(1, 146))
    assert speeds == pytest.approx(speeds.mean(), rel=1e-3)
    assert yaw[[0, 15, -15, -1]] == pytest.approx([0, 0, 1, 1], abs=1e-4)
    assert np.abs(np.diff(yaw)).max() < 2 / 48


@pytest.mark.parametrize("timed", [True, False])
def test_another_profile_has_each_rotation_at_its_place(camera, timed):
    times = np.linspace(0, 1, 60)
    x = 10 * times**2
    track = pathpace.track(np.column_stack([x, 0 * x, 0 * x]), times if timed else None, yaws(x / 5))
    pathpace.bake(camera, track, aim="recorded", profile="sine", frame_end=50)
    assert played_yaws(camera, range(1, 51)) == pytest.approx(
        scenes.positions(camera, range(1, 51))[:, 0] / 5, abs=2e-3
    )


@pytest.mark.parametrize(("settings", "last"), [(RECORDED, 49), ({"aim": "recorded", "frame_end": 97}, 97)])
def test_a_track_that_never_moves(camera, settings, last):
    track = pathpace.track([(1, 2, 3)] * 49, np.arange(49) / 24, yaws(np.linspace(0, 7, 49)))
    assert pathpace.bake(camera, track, **settings).frame_end == last
    frames = np.linspace(1, last, 49)
    assert scenes.positions(camera, frames) == pytest.approx(np.tile([1, 2, 3], (49, 1)))
    assert played_yaws(camera, frames) == pytest.approx(np.linspace(0, 7, 49), abs=1e-5)


@pytest.mark.parametrize("reverse", [False, True])
def test_laps_repeat_the_recording(camera, reverse):
    angles = 2 * np.pi * np.linspace(0, 1, 25) ** 1.5
    points = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    track = pathpace.track(points, np.arange(25) / 24, yaws(angles))
    assert pathpace.bake(camera, track, laps=2, reverse=reverse, **RECORDED).frame_end == 49
    expected = np.vstack([points, points[1:]])[:: -1 if reverse else 1]
    assert scenes.positions(camera, range(1, 50)) == pytest.approx(expected, abs=1e-5)
    assert scenes.played(camera, range(1, 50))[:, :3, 0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("x", "times"),
    [
        ([0, 1, 2, 3, 4], [np.nan, 1, np.nan, 3, np.nan]),
        ([0, 0.5, 1, 1.5, 2, 3.5, 4], [0, 0, 1, 1, 2, 4, 4]),
        ([0, 0, 1, 1, 4, 4], [0, 0, 1, 1, 4, 4]),
    ],
)
def test_missing_and_repeated_times_keep_an_even_pace(camera, x, times):
    recording = Recording([(each, 0, 0) for each in x], times, yaws(np.divide(x, 10))).checked(times_may_lack=True)
    assert pathpace.bake(camera, new_track([recording], "Track"), **RECORDED).frame_end == 97
    assert scenes.positions(camera, range(1, 98))[:, 0] == pytest.approx(np.arange(97) / 24, abs=1e-5)
    assert played_yaws(camera, range(1, 98)) == pytest.approx(np.arange(97) / 240, abs=1e-3)


def test_each_segment_is_a_spline_with_its_own_times(car):
    segments = [Recording([(0, y, 0), (1, y, 0)], [10 * y, 11 * y]).checked() for y in (1, 2)]
    track = new_track([segments[0], Recording([]).checked(), segments[1]], "Track")
    assert len(track.data.splines) == 2
    assert pathpace.bake(car, track, spline=1, profile="recorded").frame_end == 49


@pytest.mark.parametrize("how", ["object", "applied", "animated"])
def test_a_track_is_saved_and_turns_with_its_object(camera, stop_and_pan, reopen, how):
    track, points, yaw = stop_and_pan
    matrix = Matrix.Translation((1, 2, 3)) @ Matrix.Rotation(0.5, 4, "Z") @ Matrix.Scale(2, 4)
    if how == "applied":
        track.data.transform(matrix)
    else:
        track.matrix_basis = matrix
    if how == "animated":
        scenes.key(track, "rotation_euler", {1: (0, 0, 0), 2: (0, 0, 0.5)})
    objects = reopen()
    pathpace.bake(camera := objects["Camera"], objects["Track"], **RECORDED)
    expected = points @ np.array(matrix)[:3, :3].T + (1, 2, 3)
    assert scenes.positions(camera, range(2, 146)) == pytest.approx(expected[1:], abs=2e-5)
    assert played_yaws(camera, range(2, 146)) == pytest.approx(yaw[1:] + 0.5, abs=2e-5)


def test_rotations_turn_with_a_track_that_moves_over_a_still_ground(camera, stop_and_pan):
    track, _, yaw = stop_and_pan
    scenes.key(track, "rotation_euler", {1: (0, 0, 0.2), 145: (0, 0, 1.2)})
    pathpace.bake(camera, track, ground=scenes.terrain(lambda x, y: 0.1 * x, size=30, cuts=4), **RECORDED)
    assert played_yaws(camera, range(1, 146)) == pytest.approx(yaw + played_yaws(track, range(1, 146)), abs=1e-3)


def test_joined_points_never_take_the_other_tracks_recording(camera, refused):
    first = pathpace.track([(0, 0, 0), (1, 0, 0), (2, 0, 0)], [0, 1, 2], yaws([0, 0, 0]))
    second = pathpace.track([(0, 5, 0), (1, 5, 0), (2, 5, 0)], [0, 3, 6], yaws([1, 1, 1]))
    scenes.select(first)
    second.select_set(True)
    bpy.ops.object.join()
    assert pathpace.bake(camera, first, spline=0, **RECORDED).frame_end == 49
    for name in RECORDED:
        with refused("not_recorded", "joined"):
            pathpace.bake(camera, first, spline=1, **{name: "recorded"})
    pathpace.bake(camera, first, spline=1, frame_end=49)
    assert scenes.positions(camera, [25])[0] == pytest.approx([1, 5, 0], abs=1e-5)


def test_optical_rotations_turn_only_a_camera(camera, car):
    track = new_track([Recording([(0, 0, 0), (1, 0, 0)], [0, 1], yaws([1, 1]), optical=True).checked()], "Track")
    own = np.array(Euler((np.pi / 2, 0, 1)).to_matrix())
    for rider, expected in ((car, own), (camera, own * [1, -1, -1])):
        pathpace.bake(rider, track, **RECORDED)
        assert scenes.played(rider, [9])[0, :3, :3] == pytest.approx(expected, abs=1e-6)


def test_edited_points_keep_their_times(registered, camera, stop_and_pan):
    track, points, yaw = stop_and_pan
    pathpace.bake(camera, track, **RECORDED)
    assert not out_of_date(camera)
    assert (camera.pathpace.moves[0].profile, camera.pathpace.moves[0].aim) == ("recorded", "recorded")
    track.data.splines[0].points[24].co.z = points[24, 2] = 1.05
    assert out_of_date(camera)
    for index, point in enumerate(track.data.splines[0].points):
        point.select = 10 <= index < 14
    scenes.select(track)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.curve.delete(type="VERT")
    bpy.ops.curve.select_all(action="SELECT")
    bpy.ops.curve.subdivide()
    bpy.ops.object.mode_set(mode="OBJECT")
    pathpace.rebake(camera)
    assert scenes.positions(camera, range(15, 146)) == pytest.approx(points[14:], abs=1e-5)
    assert played_yaws(camera, range(1, 146)) == pytest.approx(yaw, abs=1e-5)


def test_what_was_not_recorded_is_refused(camera, rail, refused):
    bare = pathpace.track([(0, 0, 0), (1, 0, 0)], [5, 5])
    for path in (rail, bare):
        with refused("not_recorded", path.name, "times"):
            pathpace.bake(camera, path, profile="recorded")
        with refused("not_recorded", path.name, "rotations"):
            pathpace.bake(camera, path, aim="recorded")
    with refused("conflicting_settings", "needs a path"):
        pathpace.bake(camera, None, aim="recorded")
