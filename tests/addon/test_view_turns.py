"""How the rider turns between views, judged by what Blender plays."""

from itertools import pairwise

import bpy
import numpy as np
import pytest
import scenes
from mathutils import Matrix, Vector
from scenes import degrees_between, go, link, played, positions, steps, view

import pathpace
from pathpace.addon.ui import live

FRAMES = np.arange(1, 251)


def posed(name, location, pan, tilt=90, roll=0, empty=False):
    """A view with a camera head's angles, in degrees. A tilt of 90 is level."""
    thing = link(name, location=location) if empty else view(name, location, 0)
    angles = zip(np.radians([pan, tilt, roll]), "ZXZ", strict=True)
    pan, tilt, roll = (Matrix.Rotation(angle, 3, axis) for angle, axis in angles)
    thing.rotation_euler = (pan @ tilt @ roll).to_euler()
    return thing


def facing(name, location, subject=(0, 0, 0)):
    thing, sight = view(name, location, 0), Vector(subject) - Vector(location)
    thing.rotation_euler, thing.data.dof.focus_distance = sight.to_track_quat("-Z", "Y").to_euler(), sight.length
    return thing


def head_angles(matrices):
    """Pan, tilt and roll, for a camera that is not vertical."""
    x, y, z = matrices[:, :3, 2].T
    return np.degrees([np.unwrap(np.arctan2(x, -y)), np.arccos(z), np.arctan2(matrices[:, 2, 0], matrices[:, 2, 1])])


def off_centre(matrices, subject=(0, 0, 0)):
    sight = scenes.unit(matrices[:, :3, 3] - subject)
    return np.degrees(np.arccos(np.clip((sight * matrices[:, :3, 2]).sum(axis=1), -1, 1)))


def row(*places):
    return [view(f"V{index}", (x, 0, 0), pan) for index, (x, pan) in enumerate(places)]


def short_leg(gap, turn=90):
    return row((0, 0), (10, 0), (10 + gap, turn), (20 + gap, turn))


def every_frame(camera, report):
    return played(camera, np.arange(report.frame_start, report.frame_end + 1))


@pytest.mark.parametrize("empty", [False, True])
@pytest.mark.parametrize("pace", [{}, {"profile": "ease", "reverse": True}, {"waypoints": [{"at": "V1", "hold": 1}]}])
@pytest.mark.parametrize(
    "angles",
    [
        [(0, 90, 0), (0, 45, 0), (90, 45, 0)],
        [(0, 90, 0), (20, 90, 0), (25, 90, 30)],
        [(0, 80, 5), (60, 100, -10), (10, 110, -12), (0, 80, 5)],
    ],
)
def test_each_angle_goes_straight_from_one_view_to_the_next(camera, angles, pace, empty):
    places = [(0, 0, 0), (30, 0, 0), (45, 30, 0), (0, 0, 0)]
    views = [posed(f"V{index}", places[index], *each, empty=empty) for index, each in enumerate(angles)]
    report = pathpace.bake(camera, views, **pace)
    arrivals = sorted({1, 250, *(each.frame for each in report.views)})
    for start, end in pairwise(arrivals):
        turns = np.diff(head_angles(played(camera, [start, *FRAMES[(start < FRAMES) & (end > FRAMES)], end])))
        assert np.abs(turns).sum(axis=1) == pytest.approx(np.abs(turns.sum(axis=1)), abs=0.01)


def test_the_pan_runs_on_through_a_view_at_which_the_tilt_turns_back(camera):
    views = [posed(f"V{index}", (30 * index, 0, 0), 40 * index, tilt) for index, tilt in enumerate((90, 60, 90))]
    pathpace.bake(camera, views)
    assert np.diff(head_angles(played(camera, FRAMES))[0]) == pytest.approx(80 / 249, abs=1e-3)


def test_views_that_look_straight_down_only_spin(camera):
    pathpace.bake(camera, [posed(f"V{index}", (30 * index, 0, 9), pan, 0) for index, pan in enumerate((0, 0, 80))])
    matrices = played(camera, FRAMES)
    assert matrices[:, 2, 2] == pytest.approx(1, abs=1e-6)
    assert (steps(matrices)[:124].sum(), steps(matrices).sum()) == pytest.approx((0, 80), abs=0.05)


@pytest.mark.parametrize("depth_of_field", [False, True])
@pytest.mark.parametrize(
    "places",
    [
        [(0, -12, 2), (2, 0, 0.5)],
        [(0, -12, 2), (3, 0, 0.5), (1, 8, 5), (-6, 1, 1), (0, -12, 2)],
        [(0, -12, 2), (0, 0, 6)],
        [(9, -3, 4), (0, 0, 9), (-4, 8, 2)],
        [(0, -3, 8), (3, 0, 8), (-1, 4, 9)],
        [(0, -20, 1), (0.1, -0.6, 0.1)],
    ],
)
def test_a_shared_subject_stays_in_the_middle(camera, places, depth_of_field):
    views = [facing(f"V{index}", each) for index, each in enumerate(places)]
    for each in views:
        each.data.dof.use_dof = depth_of_field
    pathpace.bake(camera, views)
    matrices = played(camera, FRAMES)
    assert off_centre(matrices).max() < 0.05
    # A view that looks straight down needs a spin, which shows as a roll near it.
    level = matrices[:, 2, 2] < (0.3 if any(x == y == 0 for x, y, _ in places) else 1)
    assert np.abs(matrices[level, 2, 0]).max(initial=0) < 1e-3
    assert steps(matrices).max() < 4


def test_the_rider_leaves_a_subject_without_a_jolt(camera):
    views = [facing("A", (0, -12, 2)), facing("B", (4, 0, 0.5)), view("C", (14, 12, 1), 60)]
    arrival = pathpace.bake(camera, views, frame_end=1000).views[1].frame
    assert off_centre(played(camera, np.arange(1, arrival))).max() < 1.5
    pans = head_angles(played(camera, np.arange(arrival - 40, arrival + 40)))[0]
    assert np.abs(np.diff(pans, 2)).max() < 0.25 * np.diff(pans).max()


def test_the_pull_fades_as_the_subjects_part(camera):
    a, errors = facing("A", (0, -12, 2)), []
    b = facing("B", (2, 0, 0.5))
    for distance in np.linspace(b.data.dof.focus_distance, 7, 25):
        b.data.dof.focus_distance = distance
        pathpace.bake(camera, [a, b], frame_end=60)
        errors.append(off_centre(played(camera, range(1, 61))).max())
    assert (errors[0] < 0.05, errors[-1] > 40, np.abs(np.diff(errors)).max() < 5) == (True, True, True)


def test_a_curve_that_goes_the_long_way_round_keeps_the_subject(camera):
    angles = np.radians(np.linspace(0, 270, 28))
    arc = scenes.poly(np.column_stack([5 * np.cos(angles), 5 * np.sin(angles), 0 * angles + 1]))
    views = [{"at": 0, "view": facing("A", (5, 0, 1))}, {"at": "100%", "view": facing("B", (0, -5, 1))}]
    pathpace.bake(camera, arc, views=views)
    assert off_centre(played(camera, FRAMES)).max() < 0.05


def test_a_subject_on_the_way_is_let_go(camera):
    pathpace.bake(camera, [facing("A", (-6, 0.05, 0)), facing("B", (6, 0.05, 0))])
    assert steps(played(camera, FRAMES)).max() < 1


PACES = [
    {},
    {"profile": "ease", "ease_in": 0.5, "keys": "fit"},
    {"profile": "sine", "reverse": True},
    {"profile": "accelerate"},
    {"speed": 3},
    {"continuity": "position"},
    {"continuity": "acceleration"},
    {"profile": "fastest", "max_speed": 4, "max_acceleration": 3},
    {"profile": "ease", "max_acceleration": 4, "slow_for_limits": True, "frame_end": 400},
    {"waypoints": [{"at": "V1", "frame": 60, "hold": 1}]},
    {"waypoints": [{"at": "V2", "frame": 150}]},
    {"waypoints": [{"at": "V3", "frame": 200}, {"at": "V0", "frame": 400}], "frame_end": 400},
]


@pytest.mark.parametrize("pace", PACES)
@pytest.mark.parametrize("gap", [0.002, 0.02, 0.35, 2])
def test_a_short_leg_gets_the_time_for_its_turn(camera, gap, pace):
    report = pathpace.bake(camera, short_leg(gap), **pace)
    matrices = every_frame(camera, report)
    assert report.warnings == []
    assert steps(matrices).max() < 3
    assert np.ptp(matrices[:, 0, 3]) == pytest.approx(20 + gap, abs=0.01)
    for given, met in zip(pace.get("waypoints", ()), report.waypoints, strict=True):
        assert met.frame == pytest.approx(given["frame"])


@pytest.mark.parametrize(
    "places",
    [
        [(0, 0), (0.02, 90), (10, 90)],
        [(0, 0), (10, 0), (10.02, 90)],
        [(0, 0), (10, 0), (10.4, 45), (10.42, 90), (20, 90)],
        [(0, 0), (10, 0), (10.1, 60), (20, 60), (20.7, 0), (30, 0)],
        [(0, 0), (10, 0), (9.9, 90), (1, 90)],
    ],
)
@pytest.mark.parametrize("profile", ["constant", "ease"])
def test_short_legs_at_the_ends_in_a_row_and_at_a_reversal(camera, places, profile):
    report = pathpace.bake(camera, row(*places), profile=profile)
    assert (report.warnings, report.frame_end) == ([], 250)
    assert steps(played(camera, FRAMES)).max() < 3


def test_a_short_leg_of_a_loop_is_slowed_on_every_lap(camera):
    views = [view("A", (0, 0, 0), 0), view("B", (0.1, 0, 0), 60), view("C", (9, 5, 0), 40), view("D", (-4, 9, 0), 9)]
    report = pathpace.bake(camera, [*views, views[0]], laps=2, frame_end=501)
    assert report.warnings == []
    assert steps(played(camera, range(1, 502))).max() < 3


def test_a_short_leg_on_a_curve_gets_the_time_for_its_zoom(camera):
    level = ["90 deg", 0, 0]
    views = [{"at": at, "rotation": level, "focal_length": lens} for at, lens in ((10, 20), (10.1, 200))]
    pathpace.bake(camera, scenes.line(20), views=views)
    zoom = np.diff(np.log([go(frame) or camera.data.lens for frame in FRAMES]))
    assert (zoom.sum(), zoom.max() < 0.1) == (pytest.approx(np.log(10)), True)


def test_a_move_with_too_few_frames_still_ends_on_time(camera):
    report = pathpace.bake(camera, short_leg(0.02), frame_end=25)
    assert (report.frame_end, positions(camera, [25])[0, 0]) == pytest.approx((25, 20.02))
    assert steps(played(camera, range(1, 26))).max() < 8


@pytest.mark.parametrize(("gap", "turn"), [(0.002, 0), (0, 0), (0.2, 3), (2, 35), (4.1, 170)])
def test_other_legs_keep_their_even_speed(camera, gap, turn):
    report = pathpace.bake(camera, short_leg(gap, turn))
    assert len(report.views) == 4
    assert positions(camera, FRAMES)[:, 0] == pytest.approx(np.linspace(0, 20 + gap, 250), abs=1e-5)


@pytest.mark.parametrize("pace", [*PACES[:3], *PACES[4:5], *PACES[6:8]])
@pytest.mark.parametrize("turn", [90, 2])
@pytest.mark.parametrize("first", [0, 1, 2])
def test_a_leg_that_closes_goes_over_into_a_pan_on_the_spot(camera, first, turn, pace):
    shots = []
    for gap in (0.0009, 0.0019):
        places = [(0, 0), (10, 30), (20, 50)]
        places[first + 1 :] = [(x + gap, pan + turn) for x, pan in places[first:]]
        pathpace.bake(camera, row(*places), **pace)
        shots.append(played(camera, FRAMES))
    assert degrees_between(*shots).max() < 2
    assert np.abs(shots[0] - shots[1])[:, :3, 3].max() < 0.15


def test_a_curve_made_from_views_keeps_their_subject_and_their_time_to_turn(camera, registered):
    views = [facing("A", (0, -12, 2)), facing("B", (4, 0, 0.5))]
    views += [view("C", (4.1, 0.1, 0.5), 20), view("D", (9, 9, 1), 0)]
    pathpace.bake(camera, views, profile="ease")
    before = played(camera, FRAMES)
    scenes.select(camera)
    live.refresh()
    assert bpy.ops.pathpace.convert_to_curve() == {"FINISHED"}
    assert len(pathpace.moves(camera)["Move"]["views"]) == 4
    after = played(camera, FRAMES)
    assert degrees_between(before, after).max() < 0.1
    assert after[:, :3, 3] == pytest.approx(before[:, :3, 3], abs=0.005)


def test_near_views_do_not_merge_in_a_chain(camera):
    views = row((0, 0), (5, 0), *((10 + 0.0009 * index, 0) for index in range(201)))
    report = pathpace.bake(camera, views)
    assert (report.warnings, report.frame_end) == ([], 250)
    assert positions(camera, FRAMES)[:, 0] == pytest.approx(np.linspace(0, 10.18, 250), abs=1e-4)


def random_views(random):
    """Places, angles and focus distances: some with a short leg, some with a subject, some steep."""
    count = random.integers(3, 7)
    legs = scenes.unit(random.normal(size=(count - 1, 3)) * [1, 1, 0.3]) * random.uniform(3, 12, (count - 1, 1))
    if random.random() < 0.5:
        legs[random.integers(count - 1)] *= random.choice([0, 2e-4, 2e-3, 0.02, 0.1])
    places = np.vstack([np.zeros(3), legs.cumsum(axis=0)])
    angles = random.uniform([-50, 40, -15], [50, 120, 15], (count, 3))
    angles[:, 0], focus = angles[:, 0].cumsum(), np.full(count, 10.0)
    angles[random.random(count) < 0.15, 1] = 0
    if random.random() < 0.5:
        sights = places.mean(axis=0) + random.normal(0, 5, 3) + random.normal(0, 0.6, (count, 3)) - places
        focus = np.linalg.norm(sights, axis=1)
        angles[:, :2] = np.degrees([np.arctan2(-sights[:, 0], sights[:, 1]), np.arccos(-sights[:, 2] / focus)]).T
    return places, angles, focus


@pytest.mark.parametrize("seed", [*range(24), 229])
def test_the_aim_changes_continuously_with_the_views(camera, seed):
    random = np.random.default_rng(seed)
    places, angles, focus = random_views(random)
    lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)
    profile, shots = random.choice(["constant", "ease"]), []
    for nudged in (None, lengths.argmin(), random.integers(len(places))):
        views = []
        for index, (place, angle) in enumerate(zip(places, angles, strict=True)):
            step, turn = scenes.unit(random.normal(size=(2, 3))) * (index == nudged)
            views.append(posed(f"V{index}", place + step / 1000, *(angle + turn / 100)))
            views[-1].data.dof.focus_distance = focus[index]
        bpy.context.view_layer.update()
        pathpace.bake(camera, views, profile=str(profile), frame_end=361)
        shots.append(played(camera, range(1, 362, 3)))
    for shot in shots[1:]:
        assert degrees_between(shots[0], shot).max() < (2 if lengths.min() < 1 else 0.5)


@pytest.mark.parametrize("gap", [0.002, 0.35, 2])
def test_a_drawn_pace_keeps_its_shape_around_a_slowed_leg(camera, gap):
    drawn = [(0, 0), (0.2, 1), (0.7, 0.3), (1, 0.3)]
    report = pathpace.bake(camera, short_leg(gap), profile="curve", speed_curve=drawn)
    speeds = np.diff(positions(camera, FRAMES)[:, 0])
    assert (report.warnings, report.frame_end) == ([], 250)
    assert steps(every_frame(camera, report)).max() < 3
    assert speeds[-1] / speeds.max() == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("last", [10, 20, 40])
def test_a_drawn_pace_with_too_little_time_to_turn_still_arrives(camera, last):
    report = pathpace.bake(camera, short_leg(0.1), profile="curve", speed_curve=[(0, 1), (1, 1)], frame_end=last)
    along = positions(camera, range(1, last + 1))[:, 0]
    assert (report.frame_end, along[0], along[-1]) == pytest.approx((last, 0, 20.1), abs=1e-3)
    assert (np.diff(along) > 0).all()
