"""Moves that pass through views."""

import math

import bpy
import numpy as np
import pytest
import scenes
from scenes import degrees_between, go, link, played, positions, steps, view

import pathpace


@pytest.fixture
def views():
    return [view("A", (0, -8, 1), 0, lens=24), view("B", (7, -2, 3), 70, -15, 50), view("C", (4, 6, 2), 150, 5, 85)]


def lenses(camera, frames):
    return np.array([go(frame) or camera.data.lens for frame in frames])


def assert_shows(camera, views, report):
    assert [each.name for each in report.views] == [each.name for each in views]
    for each, arrival in zip(views, report.views, strict=True):
        (matrix,) = played(camera, [arrival.frame])
        assert matrix == pytest.approx(np.array(each.matrix_world), abs=2e-5)
        assert each.data is None or camera.data.lens == pytest.approx(each.data.lens, rel=1e-5)


def along_x(*places):
    return [view(f"V{index}", (x, 0, 0), pan) for index, (x, pan) in enumerate(places)]


PACES = [
    {},
    {"profile": "ease", "keys": "fit"},
    {"profile": "fastest", "max_speed": 3, "max_acceleration": 1, "max_cornering": 1},
    {"profile": "gravity", "speed_start": 8},
    {"speed": 4, "reverse": True},
    {"waypoints": [{"at": "B", "frame": 60, "hold": 1}]},
]


@pytest.mark.parametrize("pace", PACES)
def test_the_rider_shows_each_view_on_passing_it(camera, views, pace):
    report = pathpace.bake(camera, views, **pace)
    assert report.warnings == []
    assert_shows(camera, views, report)
    assert report.path_length == pytest.approx(pathpace.measure(views))
    pathpace.clear(camera)
    assert (camera.animation_data, camera.data.animation_data, camera.data.lens) == (None, None, 50)


def test_it_turns_on_through_views_without_a_jump_or_a_roll(camera):
    views = [
        view("A", (0, 0, 0), 170),
        view("B", (1, 0, 0), -170),
        view("C", (15, 14, 0), -130, 60),
        view("D", (9, 20, 0), -90, -30),
    ]
    report = pathpace.bake(camera, views, frame_end=400)
    matrices = played(camera, range(1, 401))
    assert np.abs(matrices[:, 2, 0]).max() < 1e-6
    assert steps(matrices)[: int(report.views[1].frame) - 1].sum() < 21
    for arrival in report.views[1:3]:
        before, after = steps(played(camera, arrival.frame + np.array([-0.1, 0, 0.1])))
        assert before > 1e-3
        assert after == pytest.approx(before, rel=0.06)


@pytest.mark.parametrize(
    "rotations", [[(0, 0, 0.3), (1.5, 0, 1)], [(0.05, 0.05, 2), (-0.05, 0.02, 2.5)], [(1.2, 0.9, 0), (0.4, -1, 1)]]
)
def test_steep_and_rolled_views_are_joined_the_short_way(camera, rotations):
    views = [link(f"V{index}", location=(index, 0, 0), rotation_euler=each) for index, each in enumerate(rotations)]
    assert_shows(camera, views, pathpace.bake(camera, views, frame_end=41))
    matrices = played(camera, range(1, 42))
    assert steps(matrices).sum() < 1.15 * degrees_between(matrices[0], matrices[-1])
    assert camera.data.animation_data is None


def test_the_lens_blends_by_its_logarithm_and_does_not_overshoot(camera):
    a, b, c = along_x((0, 0), (10, 0), (11, 0))
    a.data.lens, b.data.lens, c.data.lens = 20, 80, 80
    pathpace.bake(camera, [a, link("Empty", location=(2, 0, 0), rotation_euler=a.rotation_euler), b], frame_end=21)
    assert lenses(camera, [1, 11, 21]) == pytest.approx([20, 40, 80], rel=1e-5)
    pathpace.bake(camera, [a, b, c], frame_end=45)
    zoom = lenses(camera, np.arange(1, 45.1, 0.5))
    assert (np.diff(zoom).min(), zoom.max()) == pytest.approx((0, 80), abs=1e-4)


@pytest.mark.parametrize("pace", [{}, {"profile": "fastest", "max_speed": 3, "max_acceleration": 2}])
def test_views_on_a_line_stop_and_back_up(camera, pace):
    views = along_x((0, 0), (10, 20), (4, 40))
    report = pathpace.bake(camera, views, **pace)
    assert_shows(camera, views, report)
    assert (report.warnings, report.distance, report.views[1].speed) == (
        [],
        pytest.approx(16),
        pytest.approx(0, abs=1e-9),
    )
    assert np.abs(positions(camera, range(1, 200))[:, 1:]).max() == 0


def test_a_views_name_is_its_own_place_where_the_way_passes_it_twice(camera):
    views = along_x((0, 0), (10, 20), (4, 40), (2, 40))
    report = pathpace.bake(camera, views, waypoints=[{"at": "V2", "frame": 200}])
    assert (report.views[2].frame, report.waypoints[0].distance) == pytest.approx((200, 16))


def test_ending_on_the_first_view_makes_a_smooth_loop(camera, views):
    report = pathpace.bake(camera, [*views, views[0]], laps=2)
    assert report.frame_end == 251
    matrices = played(camera, [125.9, 126, 126.1])
    assert matrices[1] == pytest.approx(np.array(views[0].matrix_world), abs=2e-5)
    assert matrices[1] - matrices[0] == pytest.approx(matrices[2] - matrices[1], abs=1e-3)  # of 0.04 m


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    "places",
    [[(0, 0), (5, 0), (5, 60), (9, 60)], [(0, 0), (0, 60), (5, 60)], [(0, 0), (5, 0), (5, 60)], [(3, 0), (3, 60)]],
)
def test_two_views_in_one_place_are_a_pan_on_the_spot(camera, places, reverse):
    views = along_x(*places)
    report = pathpace.bake(camera, views, profile="ease", reverse=reverse)
    assert report.warnings == []
    assert_shows(camera, views, report)
    first = next(index for index in range(len(places)) if places[index][0] == places[index + 1][0])
    start, end = sorted(each.frame for each in report.views[first : first + 2])
    assert (end - start) / 24 == pytest.approx(1.5 * 60 / 30, rel=1e-3)  # a smoothstep peaks at 1.5 times its mean
    matrices = played(camera, np.linspace(start, end, 73))
    assert np.ptp(matrices[:, :3, 3], axis=0).max() < 1e-5
    assert steps(matrices).max() * 24 == pytest.approx(30, rel=2e-3)


def test_views_that_are_all_in_one_place_have_no_path(camera, refused):
    views = along_x((3, 0), (3, 60), (3, 80))
    report = pathpace.bake(camera, views)
    assert (report.path_length, report.distance, report.top_speed, pathpace.measure(views)) == (0, 0, 0, 0)
    assert report.duration == pytest.approx(1.5 * 80 / 30, rel=1e-3)
    for given, shown, degrees in (({"start": "V1"}, views[1:], 20), ({"end": "V1"}, views[:2], 60)):
        report = pathpace.bake(camera, views, **given)
        assert_shows(camera, shown, report)
        assert report.duration == pytest.approx(1.5 * degrees / 30, rel=1e-3)
    with refused("bad_place", "does not end after it starts"):
        pathpace.bake(camera, views, start="V2", end="V1")
    with refused("limit", "max_pan", "at rest"):
        pathpace.bake(camera, views, frame_end=25, max_pan="30 deg/s")


def test_a_rider_that_stands_is_set_on_its_ground(camera):
    ground = scenes.terrain(lambda x, y: x / 2 - 5, cuts=2)
    pathpace.bake(camera, [view("A", (4, 1, 0), 0), view("B", (4, 1, 0), 40)], ground=ground, offset=(0, 2))
    assert positions(camera, [1, 20]) == pytest.approx(np.array([(4, 1, -1)] * 2), abs=1e-5)


def test_a_pan_takes_a_second_at_least_or_the_time_that_a_waypoint_gives(camera, refused):
    views = along_x((0, 0), (5, 0), (5, 5), (9, 5))
    for waypoints, frames in (([], 24), ([{"at": "V1", "hold": 0.5}], 12), ([{"at": "V1", "frame": 50}], 24)):
        report = pathpace.bake(camera, views, waypoints=waypoints)
        assert report.views[2].frame - report.views[1].frame == pytest.approx(frames)
    assert_shows(camera, views[2:], pathpace.bake(camera, views, start="V2"))
    assert_shows(camera, views[:2], pathpace.bake(camera, views, end="V1"))
    with refused("conflicting_settings", "V1", "V2", "gravity"):
        pathpace.bake(camera, views, profile="gravity", speed_start=1)


def test_a_collection_gives_its_views_in_natural_order_and_is_followed(camera, reopen):
    shots = bpy.data.collections.new("Shots")
    bpy.context.scene.collection.children.link(shots)
    for number in (10, 2, 1):
        shots.objects.link(view(f"Shot {number}", (number, 0, 0), 0))
    for path in (shots, "Shots", {"collection": "Shots"}):
        assert [each.distance for each in pathpace.bake(camera, path).views] == pytest.approx([0, 1, 9])
    shots.name = "Renamed"
    objects = reopen()
    objects["Shot 10"].location.x = 12
    assert pathpace.moves("Camera")["Move"]["path"] == {"collection": "Renamed"}
    assert pathpace.rebake("Camera")["Move"].distance == pytest.approx(11)
    scenes.line(3, name="Renamed")
    assert pathpace.bake("Camera", "Renamed").distance == pytest.approx(3)


def test_a_target_takes_over_the_aim_but_not_the_lens(camera, views):
    pathpace.bake(camera, views, target=link("Vase"))
    matrices = played(camera, [1, 100, 250])
    assert matrices[:, :3, 2] == pytest.approx(scenes.unit(matrices[:, :3, 3]), abs=1e-5)
    assert camera.data.lens == pytest.approx(85)


def test_views_by_place_on_a_curve(camera, views):
    given = [{"at": "25%", "view": views[0]}, {"at": "75%", "rotation": ["90 deg", 0, "40 deg"], "focal_length": 96}]
    pathpace.bake(camera, scenes.line(20), views=given, frame_end=21)
    assert degrees_between(played(camera, [1, 6, 11, 16, 21]), played(camera, [1])) == pytest.approx(
        [0, 0, 20, 40, 40], abs=1e-3
    )
    assert lenses(camera, [1, 11, 21]) == pytest.approx([24, 48, 96], rel=1e-5)


def test_smoothing_and_bank_work_on_views(camera, views):
    pathpace.bake(camera, [*views, views[0]], smoothing=1)
    assert np.abs(played(camera, range(1, 251, 5))[:, 2, 0]).max() < 1e-6
    pathpace.bake(camera, views, bank=1, frame_end=60)
    assert np.abs(played(camera, range(1, 60, 5))[:, 2, 0]).max() > math.radians(3)


def test_bad_views_are_refused_or_warned_of(camera, car, views, refused):
    rail = scenes.line(3)
    for code, words, path in (
        ("bad_view", "only one", views[:1]),
        ("circular", "its own view", [*views, camera]),
        ("bad_view", "Rail", [views[0], rail]),
        ("no_such_object", "collection", {"collection": "None"}),
    ):
        with refused(code, words):
            pathpace.bake(camera, path)
    assert [each.code for each in pathpace.bake(car, views).warnings] == ["unused_setting"]
    pathpace.bake(camera, views)
    bpy.context.scene.collection.objects.unlink(views[2])
    with refused("no_such_object", '"C"', "deleted"):
        pathpace.rebake(camera)
    bpy.data.objects.remove(views[1])
    with refused("no_such_object", '"B"'):
        pathpace.rebake(camera)
