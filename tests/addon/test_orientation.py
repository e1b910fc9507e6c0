import math

import bpy
import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Chain, smooth_chain
from scenes import bezier, circle, degrees_between, key, line, link, played, poly, positions, steps, unit
from scipy.integrate import solve_ivp

import pathpace

RIGHT, FORWARD, UP = 0, 1, 2  # the columns of a car's matrix


def axes(thing, frames, column):
    return played(thing, frames)[:, :3, column]


def view(camera, frames):
    return -axes(camera, frames, 2)


def lean(car, frames):
    """Degrees to the right."""
    matrices = played(car, frames)
    return np.degrees(np.arctan2(-matrices[:, 2, RIGHT], matrices[:, 2, UP]))


def loop(drift, radius=5):
    angles = np.linspace(0, 2 * np.pi, 25)
    knots = np.c_[drift * angles / (2 * np.pi), radius * np.sin(angles), radius * (1 - np.cos(angles))]
    handles = (
        np.c_[drift / (2 * np.pi) + 0 * angles, radius * np.cos(angles), radius * np.sin(angles)]
        * 4
        / 3
        * np.tan(angles[1] / 4)
    )
    return bezier(np.stack([knots - handles, knots, knots + handles], axis=1).reshape(-1, 3)[1:-1])


@pytest.mark.parametrize("start", ["0%", "75%", "10%"])
@pytest.mark.parametrize("mode", ["XYZ", "ZXY", "QUATERNION"])
def test_a_vertical_circle_turns_three_degrees_on_every_frame(scene, camera, mode, start):
    scene.frame_end, camera.rotation_mode, ring = 120, mode, circle(5)
    ring.rotation_euler.x = math.pi / 2
    pathpace.bake(camera, ring, start=start)
    matrices = played(camera, range(1, 122))
    assert steps(matrices) == pytest.approx(3, abs=1e-3)
    assert matrices[matrices[:, 2, 3].argmax(), 2, 1] == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("drift", [0.01, 0.5, 3])
def test_a_loop_that_drifts_sideways_goes_over_its_top_without_a_flip(car, drift):
    pathpace.bake(car, loop(drift), frame_end=121)
    assert steps(played(car, range(1, 122))).max() < 3.5
    assert axes(car, [1, 61, 121], UP)[:, 2] == pytest.approx([1, -1, 1], abs=1e-4)


def test_a_vertical_start_and_a_lift_come_out_upright(car):
    pathpace.bake(car, bezier([(0, 0, 0), (0, 0, 10), (10, 0, 10), (10, 0, 0)]), frame_end=121)
    assert axes(car, range(1, 122), RIGHT) == pytest.approx(np.tile([0, -1, 0], (121, 1)), abs=1e-5)
    pathpace.bake(car, poly([(0, 0, 0), (10, 0, 0), (10, 0, 10), (-20, 0, 10)]), frame_end=101)
    assert axes(car, [1, 70, 101], UP)[:, 2] == pytest.approx(1)
    assert pathpace.bake(car, poly([(0, 0, 0), (0, 0, 5)])).warnings == []
    assert steps(played(car, range(1, 250, 20))) == pytest.approx(0)


def test_a_camera_that_passes_over_its_target_comes_out_upright(camera):
    pathpace.bake(camera, line(20), target=link("Target", location=(10, 0, -3)), frame_end=121)
    matrices = played(camera, np.arange(1, 121.1, 0.5))
    assert -matrices[:, :3, 2] == pytest.approx(unit([10, 0, -3] - matrices[:, :3, 3]), abs=1e-4)
    assert steps(matrices).max() < 5
    assert matrices[[0, -1], 2, 0] == pytest.approx(0, abs=1e-6)
    assert (matrices[[0, -1], 2, 1] > 0.9).all()


def test_a_steep_orbit_stays_level(camera):
    pathpace.bake(camera, circle(1), target=link("Target", location=(0, 0, -10)))
    assert axes(camera, range(1, 250, 7), 0)[:, 2] == pytest.approx(0, abs=1e-6)


def test_a_camera_that_passes_through_its_target_keeps_its_aim_and_warns(camera):
    report = pathpace.bake(camera, line(20), target=link("Target", location=(10, 0, 0)), frame_end=21)
    assert [each.code for each in report.warnings] == ["through_target"]
    assert view(camera, [10, 11, 12])[:, 0] == pytest.approx([1, 1, -1])


@pytest.mark.parametrize("frames", [7, 400])
def test_transport_is_the_rotation_minimising_frame_at_any_frame_rate(car, frames):
    points = smooth_chain(5, height=2)
    pathpace.bake(car, bezier(points), horizon="transport", frame_end=frames)
    true = Chain(np.float32(points))

    def turning(u, up):
        velocity = true.velocity(u)
        return -velocity * (true.velocity(u, 1) @ up) / (velocity @ velocity)

    expected = solve_ivp(turning, (0, 4), axes(car, [1], UP)[0], rtol=1e-10, atol=1e-10, max_step=0.05).y[:, -1]
    assert axes(car, [1], RIGHT)[0, 2] == pytest.approx(0, abs=1e-6)
    assert axes(car, [frames], UP)[0] == pytest.approx(expected, abs=2e-5)


def test_transport_hides_the_seam_of_a_closed_path(car):
    pathpace.bake(car, bezier(smooth_chain(3, 5, closed=True, height=2)), horizon="transport", laps=2, frame_end=401)
    matrices = played(car, range(1, 402))
    assert degrees_between(matrices[:201], matrices[200:]).max() < 0.01
    twist = (
        np.einsum(
            "ij,ij->i", matrices[1:, :3, UP] - matrices[:-1, :3, UP], matrices[1:, :3, RIGHT] + matrices[:-1, :3, RIGHT]
        )
        / 2
    )
    assert twist == pytest.approx(np.median(twist), abs=3e-4)
    assert abs(np.median(twist)) > 5e-4


def test_the_target_horizon_rolls_with_the_target(car):
    target = link("Target", location=(50, 0, 0))
    key(target, "rotation_euler", {1: (0, 0, 0), 41: (4, 0, 0)})
    pathpace.bake(car, line(10), target=target, horizon="target", frame_end=41)
    assert axes(car, range(1, 42), UP) == pytest.approx(axes(target, range(1, 42), 2), abs=1e-5)


@pytest.mark.parametrize("interpolation", ["LINEAR", "EASE", "CARDINAL", "BSPLINE", "POLY", "NURBS"])
def test_tilt_rolls_as_blenders_own_follow_path_does(car, interpolation):
    if interpolation in ("POLY", "NURBS"):
        rail = scenes.nurbs([(0, 3 * y, 0) for y in range(4)], [1, 2, 0.5, 1], order=3, endpoint=True)
        rail.data.splines[0].type = interpolation
    else:
        rail = bezier([(0, y, 0) for y in range(10)])
        rail.data.splines[0].tilt_interpolation = interpolation
    spline = rail.data.splines[0]
    (spline.bezier_points or spline.points).foreach_set("tilt", [0.2, 1, -0.5, 0.4])
    rail.data.twist_mode, rail.data.resolution_u = "Z_UP", 64
    follower = link("Follower")
    constraint = follower.constraints.new("FOLLOW_PATH")
    constraint.target, constraint.use_curve_follow, constraint.use_fixed_location = rail, True, True
    key(constraint, "offset_factor", {1: 0, 10: 1})
    frames = np.array([1, 4, 7, 10] if interpolation == "POLY" else range(1, 10))  # on its last point Follow Path jumps
    pathpace.bake(car, rail, frame_end=10)
    assert lean(car, frames) == pytest.approx(lean(follower, frames), abs=0.1)
    pathpace.bake(car, rail, frame_end=10, reverse=True)
    assert axes(car, 11 - frames, UP) == pytest.approx(axes(follower, frames, UP), abs=2e-3)


@pytest.mark.parametrize(("reverse", "expected"), [(False, -39.2), (True, 39.2)])
def test_bank_leans_inward_by_the_physical_angle(car, reverse, expected):
    pathpace.bake(car, circle(50), speed=20, bank=1, reverse=reverse)
    assert lean(car, range(1, 370, 9)) == pytest.approx(expected, abs=0.01)


def test_bank_in_a_dip_allows_for_the_weight_that_the_dip_adds(car):
    bowl = circle(50)
    bowl.rotation_euler.x = math.pi / 6
    pathpace.bake(car, bowl, speed=20, bank=1, start="50%", frame_start=1 - 25 * math.pi * 24 / 20)
    assert lean(car, [1]) == pytest.approx(-math.degrees(math.atan2(8 * 0.75**0.5, 9.81 + 8 * 0.5)), abs=0.05)


def test_bank_eases_over_a_jump_in_curvature(car):
    pathpace.bake(car, bezier([(0, -30, 0), (0, -20, 0), (0, -10, 0), *scenes.ARCH]), speed=8, bank=1)
    angles = lean(car, range(60, 100))
    assert (angles[0], angles[-1] > 25) == (pytest.approx(0, abs=1e-4), True)
    assert np.abs(np.diff(angles)).max() < 5


def test_look_ahead_aims_at_the_spot_ahead_even_past_the_end(arch, car):
    pathpace.bake(car, arch, look_ahead=4, frame_end=21)
    true = Chain(scenes.ARCH)
    ahead = np.vstack([true.at(range(4, 21)), [(10, -beyond, 0) for beyond in range(1, 5)]])
    assert axes(car, range(1, 22), FORWARD) == pytest.approx(unit(ahead - true.at(range(21))), abs=1e-5)


def test_smoothing_turns_before_the_corner_without_lag(car):
    pathpace.bake(car, poly([(0, 0, 0), (10, 0, 0), (10, 10, 0)]), smoothing=1, frame_end=101)
    forward = axes(car, range(1, 102), FORWARD)
    heading = np.degrees(np.arctan2(forward[:, 1], forward[:, 0]))
    assert heading[[0, 35, 50, 65, 100]] == pytest.approx([0, 0, 45, 90, 90], abs=1.5)
    assert (heading[44] > 2, np.diff(heading).max() < 10) == (True, True)


@pytest.mark.parametrize("given", [{"smoothing": 1}, {"look_ahead": 3}, {"bank": 1}, {"wheelbase": 3}, {}])
def test_a_loops_seam_is_like_any_other_corner(car, given):
    pathpace.bake(car, poly([(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)], cyclic=True), frame_end=161, **given)
    turns = steps(played(car, range(1, 162))).reshape(4, 40)
    assert turns == pytest.approx(np.tile(turns[1], (4, 1)), abs=0.02)
    assert turns.sum() == pytest.approx(360, abs=0.1)


def test_a_wheelbase_that_spans_a_coil_passes_the_vertical_without_a_flip(car):
    # The path climbs at under 40 degrees, but a chord over one whole turn of it is vertical. Its turns grow taller.
    turns = np.linspace(0, 6, 97)
    coil = np.column_stack([np.cos(math.tau * turns), np.sin(math.tau * turns), 3 * turns + 0.15 * turns**2])
    pathpace.bake(car, scenes.auto_bezier(coil), wheelbase=3.8, end="70%")
    matrices = played(car, np.arange(1, 250, 0.5))
    assert matrices[:, 2, FORWARD].max() > math.cos(math.radians(1))
    assert steps(matrices).max() < 10


def test_heading_takes_stairs_without_pitching(car):
    stairs = poly([(0, 0, 0), (2, 0, 0), (2, 0, 1), (4, 0, 1), (4, 0, 2), (4, 2, 2), (4, 4, 4)])
    assert pathpace.bake(car, stairs, aim="heading", speed=2).warnings == []
    matrices = played(car, np.arange(1, 132, 0.5))
    assert matrices[:, 2, UP] == pytest.approx(1)
    assert matrices[[0, 60, -1], :3, FORWARD] == pytest.approx(np.array([(1, 0, 0), (1, 0, 0), (0, 1, 0)]), abs=1e-6)
    assert steps(matrices).max() < 7


@pytest.mark.parametrize(
    "build",
    [lambda: poly([(0, 0, 0), (5, 0, 0), (5, 5, 0)]), lambda: bezier([(0, 0, 0), (10, 10, 0), (0, 10, 0), (10, 0, 0)])],
)
def test_at_rest_on_a_corner_or_a_cusp_the_aim_is_steady(car, build):
    pathpace.bake(car, build(), waypoints=[{"at": "50%", "frame": 40, "hold": 1}], frame_end=100)
    assert steps(played(car, np.arange(40, 64, 0.25))) == pytest.approx(0, abs=1e-3)
    assert played(car, range(1, 101))[:, 2, UP] == pytest.approx(1)


def test_a_slight_kink_is_turned_gradually(car):
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    pathpace.bake(car, poly(10 * np.c_[np.cos(angles), np.sin(angles), 0 * angles], cyclic=True), frame_end=361)
    assert steps(played(car, range(1, 362))) == pytest.approx(1, abs=1e-3)


def test_the_camera_looks_round_while_it_waits(camera):
    door, sofa, window = (
        link(name, location=place)
        for name, place in [("Door", (5, 0, 0)), ("Sofa", (5, 4, -1)), ("Window", (6, -4, 1))]
    )
    looks = [{"at": door, "target": sofa}, {"at": door, "after": 3, "target": window}]
    pathpace.bake(camera, line(10), waypoints=[{"at": door, "frame": 49, "hold": 3}], looks=looks, focus=True)
    assert positions(camera, range(49, 122)) == pytest.approx(np.tile([5, 0, 0], (73, 1)))
    expected = [(5, 4, -1), (0, 4, -1), (1, -4, 1), (-4, -4, 1)]
    assert view(camera, [1, 49, 121, 250]) == pytest.approx(unit(np.array(expected)), abs=1e-5)
    turns = steps(played(camera, range(49, 122)))
    assert (turns.max() < 3.7, turns[[0, -1]].max() < 0.15) == (True, True)
    focus = scenes.fcurve(camera.data, "dof.focus_distance")
    assert [focus.evaluate(frame) for frame in (1, 49, 121, 250)] == pytest.approx(np.linalg.norm(expected, axis=1))


def test_looks_pan_left_and_pitch_up_from_the_direction_of_travel(camera):
    pathpace.bake(
        camera,
        line(10),
        looks=[
            {"frame": 11, "pitch": "30 deg"},
            {"frame": 31, "pan": "360 deg", "pitch": "-30 deg"},
            {"at": "50%", "pan": "450 deg"},
        ],
    )
    expected = [(3**0.5 / 2, 0, 0.5), (-1, 0, 0), (0, 1, 0)]
    assert view(camera, [1, 21, 200]) == pytest.approx(np.array(expected), abs=1e-5)


def test_targets_may_be_animated_parented_and_constrained(arch, camera):
    anchor, target = link("Anchor", location=(2, 0, 1)), link("Target")
    anchor.parent = link("Turntable", location=(5, 0, 0))
    key(anchor.parent, "rotation_euler", {1: (0, 0, 0), 20: (0, 0, 2), 41: (0, 0, 0)})
    target.constraints.new("COPY_LOCATION").target = anchor
    anchor.hide_viewport = True
    bpy.context.scene.frame_set(7, subframe=0.5)
    pathpace.bake(camera, arch, target=target, focus=True, frame_end=41)
    assert bpy.context.scene.frame_current_final == 7.5
    frames = np.arange(1, 41, 0.5)
    offsets = positions(target, frames) - positions(camera, frames)
    assert view(camera, frames) == pytest.approx(unit(offsets), abs=2e-4)
    assert [scenes.fcurve(camera.data, "dof.focus_distance").evaluate(frame) for frame in frames] == pytest.approx(
        np.linalg.norm(offsets, axis=1), abs=1e-3
    )


def test_offset_rides_beside_and_above_the_path(camera):
    pathpace.bake(camera, circle(10), offset=(2, "50 cm"), target=link("Target"))
    places = positions(camera, range(1, 250, 9))
    assert (np.hypot(places[:, 0], places[:, 1]), places[:, 2]) == (pytest.approx(12), pytest.approx(0.5))
    assert view(camera, range(1, 250, 9)) == pytest.approx(-unit(places), abs=1e-5)


@given(
    st.integers(0, 2**32),
    st.sampled_from(scenes.ROTATION_MODES),
    st.sampled_from(["level", "transport"]),
    st.booleans(),
)
@settings(max_examples=40)
def test_frames_are_orthonormal_and_never_jump_on_random_curves(seed, mode, horizon, is_camera):
    points = smooth_chain(seed, 3)
    points = points[:, [1, 2, 0]] if seed % 2 else points  # half of them climb steeply
    thing = scenes.camera(rotation_mode=mode) if is_camera else link("Car", rotation_mode=mode)
    report = pathpace.bake(thing, bezier(points), horizon=horizon, frame_end=121)
    rotations = played(thing, np.arange(1, 121.1, 0.25))[:, :3, :3]
    assert rotations @ rotations.swapaxes(1, 2) == pytest.approx(np.tile(np.eye(3), (len(rotations), 1, 1)), abs=1e-5)
    u, distance = (true := Chain(points)).table()
    tangents = unit(true.velocity(np.interp(np.linspace(0, distance[-1], len(rotations)), distance, u)))
    assert (-rotations[:, :, 2] if is_camera else rotations[:, :, 1]) == pytest.approx(tangents, abs=1.5e-3)
    swing = np.degrees(np.linalg.norm(np.diff(tangents, axis=0), axis=1))
    assert (steps(rotations) <= 5.5 * swing + 4).all()
    true_warnings = [[], ["sudden_turn"]] if steps(rotations[::4]).max() > 15 else [[]]
    assert [each.code for each in report.warnings] in true_warnings


@pytest.mark.parametrize(
    ("given", "code", "words"),
    [
        ({"target": "Camera"}, "circular", "own target"),
        ({"target": "Child"}, "circular", "Child"),
        ({"forward_axis": "Z", "up_axis": "-Z"}, "bad_axes", "one axis"),
        ({"wheelbase": 25}, "bad_wheelbase", "20 m"),
        ({"target": {"object": "Arch", "bone": "Root"}}, "no_such_bone", "not an armature"),
        ({"looks": [{"frame": 9, "pan": 1}, {"frame": 3, "pan": 0}]}, "bad_look", "look 2"),
        ({"end": 5, "looks": [{"at": 9, "pan": 1}]}, "bad_look", "look 1"),
    ],
)
def test_bad_aims_are_refused(arch, camera, refused, given, code, words):
    link("Child", parent=camera)
    with refused(code, words):
        pathpace.bake(camera, arch, **given)


def test_focus_needs_a_camera_whose_focus_is_free(arch, camera, car, refused):
    target = link("Target")
    with refused("not_a_camera", "Car"):
        pathpace.bake(car, arch, target=target, focus=True)
    camera.data.driver_add("dof.focus_distance")
    with refused("driven", "focus"):
        pathpace.bake(camera, arch, target=target, focus=True)


def test_focus_is_keyed_in_the_scenes_units(scene, camera):
    scene.unit_settings.scale_length = 0.01
    pathpace.bake(camera, line(300), target=link("Target", location=(300, 400, 0)), focus=True, frame_end=25)
    focus = scenes.fcurve(camera.data, "dof.focus_distance")
    assert [focus.evaluate(1), focus.evaluate(25)] == pytest.approx([500, 400])


def test_focus_is_the_depth_of_the_target_along_the_view(camera):
    pathpace.bake(camera, line(3), aim="path", target=link("Target", location=(4, 3, 0)), focus=True, frame_end=25)
    focus = scenes.fcurve(camera.data, "dof.focus_distance")
    assert [focus.evaluate(1), focus.evaluate(25)] == pytest.approx([4, 1])
