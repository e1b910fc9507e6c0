"""The shape of a path that keeps clear, against exact distances to boxes."""

import re

import numpy as np
import pytest
import scenes
import sets

import pathpace
from pathpace.engine import path_steps

FRAMES = np.arange(1, 250.1, 0.75)
THIN_WALL = [((5, -5, -3), (5, 0.8, 3)), ((5, 1.6, -3), (5, 5, 3))]


@pytest.fixture
def paths(monkeypatch):
    """The results of the path steps."""
    found = []
    monkeypatch.setattr(path_steps, "PATH_STEPS", [*path_steps.PATH_STEPS, lambda path, *_: found.append(path) or path])
    return found


def boxes(*corners):
    made = sets.Set([sets.Box(f"Box {index}", *each) for index, each in enumerate(corners)], {}, [])
    made.build()
    return made


def baked(camera, path, keep_clear=0.3, **settings):
    pathpace.bake(camera, path, keep_clear=keep_clear, **settings)
    return scenes.positions(camera, FRAMES)


def views_at(*points):
    return [scenes.view(f"View {index}", point, 0) for index, point in enumerate(points)]


def assert_smooth(path):
    assert path.joints.angle.max() < 1e-6
    assert path.joints.curvature_jump.max() < 5e-3  # a piece that is almost straight counts as straight


@pytest.mark.parametrize("angle", [0, 33, 71])
def test_way_is_level_and_smooth_and_takes_the_middle_of_doors(camera, paths, angle):
    home = sets.flat(angle, leaves=True)
    home.build()
    points = baked(camera, home.views(), 0.38)
    path = paths[-1]
    assert home.distance(points).min() > 0.39
    assert np.ptp(points[:, 2]) < 1e-6
    assert path.detours == (0, 1, 2)
    places = [home.place(room) for room in home.rooms]
    assert pytest.approx(np.array(places), abs=1e-6) == path.position(path.location(path.point_distances)).T
    assert_smooth(path)
    assert np.linalg.norm(path.samples.curvature, axis=0).max() < 1 / 0.35


def test_loop_turns_smoothly_in_dead_ends(camera, paths):
    home = sets.flat()
    home.build()
    views = home.views("living", "kitchen", "bedroom")
    assert home.distance(baked(camera, [*views, views[0]])).min() >= 0.3
    assert paths[-1].closed
    assert_smooth(paths[-1])


def test_clear_leg_stays_as_it_is_and_joins_a_detour_smoothly(camera, paths):
    views = views_at((0, 1, 0), (4, 0, 0), (10, 0, 0))
    pathpace.bake(camera, views)
    scene = boxes(((6.8, -0.6, -3), (7.2, 0.2, 3)))
    assert scene.distance(baked(camera, views)).min() >= 0.3
    before, after, along = paths[0], paths[-1], np.linspace(0, 4, 9)
    assert after.detours == (1,)
    assert after.position(after.location(along)) == pytest.approx(before.position(before.location(along)), abs=1e-9)
    assert_smooth(after)


def test_pan_on_the_spot_and_reversal_keep_clear(camera, paths):
    scene = boxes(*THIN_WALL)
    points = baked(camera, views_at((2, -2, 0), (2, -2, 0), (8, -2, 0), (2, -2, 0)))
    assert scene.distance(points).min() >= 0.3
    assert paths[-1].detours == (1, 2)


@pytest.mark.parametrize("settings", [{}, {"reverse": True}, {"shake": 0.01, "footsteps": 0.03}])
def test_offset_rider_gets_through_doors(camera, settings):
    home = sets.flat(20)
    home.build()
    assert home.distance(baked(camera, home.views("living", "study"), offset=(0.45, 0.1), **settings)).min() >= 0.3


def test_small_edit_changes_the_way_little(camera):
    home = sets.flat(10)
    home.build()
    views = home.views()
    before = baked(camera, views)
    views[1].location.x += 0.01
    assert np.linalg.norm(baked(camera, views) - before, axis=1).max() < 0.04


@pytest.mark.parametrize(
    "corners",
    [[((4, 0.2, -3), (6, 1, 3))], [((4.8, -0.15, -3), (5.2, 0.25, 3))], [((4, -1, -3), (6, 1, 3))], THIN_WALL],
    ids=["graze", "pillar", "box", "thin wall"],
)
def test_curve_is_pushed_aside_only_near_an_obstacle(camera, paths, corners):
    scene = boxes(*corners)
    points = baked(camera, scenes.poly([(-5, 0, 0), (15, 0, 0)]))
    assert scene.distance(points).min() >= 0.3
    assert np.abs(points[np.abs(points[:, 0] - 5) > 5.5, 1:]).max() < 1e-3
    assert_smooth(paths[-1])


def test_clear_curve_keeps_its_keys(camera):
    boxes(((4, 0.305, -3), (6, 1, 3)))
    rail = scenes.line(10)
    pathpace.bake(camera, rail)
    keys = scenes.keys_of(camera)
    baked(camera, rail)
    assert scenes.keys_of(camera) == keys


def test_circle_is_pushed_across_its_seam(camera, paths):
    scene = boxes(((2.8, -0.3, -3), (3.4, 0.3, 3)))
    points = baked(camera, scenes.circle(3))
    assert scene.distance(points).min() >= 0.3
    assert np.linalg.norm(points[points[:, 0] < 0], axis=1) == pytest.approx(3, abs=2e-3)
    assert paths[-1].closed
    assert_smooth(paths[-1])


def test_tilt_and_points_carry_over(camera, paths):
    scene, rail = boxes(((4, -0.2, -3), (6, 1, 3))), scenes.poly([(0, 0, 0), (5, 0, 0), (10, 0, 0)])
    rail.data.splines[0].points[1].tilt = 0.5
    assert scene.distance(baked(camera, rail, offset=(0, 0.6))).min() >= 0.3
    location = paths[-1].location(paths[-1].point_distances)
    assert paths[-1].tilt(location) == pytest.approx([0, 0.5, 0], abs=0.01)
    assert paths[-1].position(location)[0] == pytest.approx([0, 5, 10], abs=0.1)


def test_only_the_travelled_part_must_be_clear(camera):
    scene = boxes(((2, -0.1, -3), (2.5, 0.3, 3)), ((7, -9, -9), (12, 9, 9)))
    assert scene.distance(baked(camera, scenes.line(10), end="55%")).min() >= 0.3


def test_view_that_is_not_travelled_to_may_be_in_a_wall(camera):
    scene = boxes(((2, -0.1, -3), (2.5, 0.3, 3)), ((7, -2, -2), (12, 2, 2)))
    points = baked(camera, views_at((0, 0, 0), (5, 0, 0), (10, 0, 0)), end="point 1")
    assert scene.distance(points).min() >= 0.3
    assert points[-1] == pytest.approx([5, 0, 0], abs=1e-4)


def test_clearance_on_offer_passes_the_later_legs_too(camera):
    walls = [*sets.wall("A", 0, 3, (0, 8), 0.1, (1,), 0.7), *sets.wall("B", 0, 7, (0, 8), 0.1, (7,), 0.5)]
    shell = [sets.Box(f"Slab {z}", (0, 0, z), (10, 8, z)) for z in (0, sets.WALL_HEIGHT)]
    sets.Set([*walls, *shell, *sets.outer_walls(0.1)], {}, []).build()
    views = views_at((1, 4, 1.2), (5, 4, 1.2), (9, 4, 1.2))
    with pytest.raises(pathpace.PathpaceError, match="from view 1") as refusal:
        baked(camera, views, 0.4)
    offer = float(re.search(r"of ([\d.]+) m would pass", str(refusal.value))[1])
    assert 0.2 <= offer < 0.25
    baked(camera, views, offer)
