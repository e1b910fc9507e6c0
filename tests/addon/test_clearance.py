"""The distance to obstacles, collisions, and hidden targets."""

import pytest
import scenes
from scenes import box, collection, line, link

import pathpace


def messages(report):
    return {each.code: each.message for each in report.warnings}


@pytest.mark.parametrize("metres", [1, 2])
def test_the_least_distance_is_found_between_frames_and_changes_nothing(scene, camera, metres):
    scene.unit_settings.scale_length, rail = metres, line(24)
    assert pathpace.bake(camera, rail, frame_end=9).clearance is None
    keys = scenes.keys_of(camera)
    post = box((10.1, 0.3, 0.4), (10.11, 5, 9), "Post")
    own = box((-1, -1, -1), (1, 1, 1))
    own.parent = camera
    report = pathpace.rebake(camera, obstacles=collection(post, own, box((0, -2, -1), (24, -0.6, 1))))["Move"]
    assert (report.clearance, report.warnings) == (pytest.approx(0.5 * metres, abs=1e-5), [])
    assert report.clearance_frame == pytest.approx(1 + 10.105 / 3, abs=0.01)
    assert scenes.keys_of(camera) == keys


def test_a_thin_wall_between_two_frames_is_found(camera):
    walls = collection(box((12.8, -1, -1), (12.81, 1, 1), "Glass"), box((20, -1, -1), (25, 1, 1), "Block"))
    report = pathpace.bake(camera, line(30), speed=30, obstacles=walls)
    assert '"Glass" on frame 11, and "Block" on frames 17 to 21.' in messages(report)["collision"]
    assert (report.clearance, report.clearance_frame) == pytest.approx((0, 1 + 12.8 / 1.25))
    inside = pathpace.bake(camera, line(3), obstacles=box((-1, -1, -1), (9, 1, 1), "Room"), frame_end=9)
    assert '"Room" on frames 1 to 9' in messages(inside)["collision"]


def test_a_hidden_target_is_warned_of_while_it_is_watched(camera):
    vase, rail = box((11, 9, -1), (13, 11, 1), "Vase"), line(24)
    lid = box((-0.6, -0.6, -0.6), (0.6, 0.6, 0.6), "Lid")
    lid.parent = vase
    things = collection(vase, lid, box((11, 5, -1), (13, 5.01, 1), "Screen"))
    hidden = messages(pathpace.bake(camera, rail, target=vase, obstacles=things, frame_end=49))
    assert [*hidden] == ["target_hidden"]
    assert '"Vase" is hidden by "Screen" on frames 21 to 29.' in hidden["target_hidden"]
    lid.scale = (0.1,) * 3
    middle = link("Middle", location=(12, 10.5, 0))
    waypoints = [{"at": 2, "frame": 20, "look_at": middle, "turn_time": 0.5}]
    report = pathpace.bake(camera, rail, waypoints=waypoints, obstacles=things)
    assert (report.warnings, report.clearance) == ([], pytest.approx(5))


def test_a_fast_bend_round_an_obstacle_is_no_collision(camera):
    camera.data.clip_start = 0.01
    post = box((-0.05, 0, -1), (0.05, 1.95, 1))
    report = pathpace.bake(camera, scenes.circle(2), speed=60, laps=2, start=0.6, obstacles=post)
    assert ("collision" in messages(report), report.clearance) == (False, pytest.approx(0.04936, abs=1e-4))
