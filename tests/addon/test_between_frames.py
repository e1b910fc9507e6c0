"""Between frames, Blender plays a bake within the error that it reports, whatever the scene does there."""

import math

import bpy
import numpy as np
import pytest
import scenes
from scenes import key, line, link, positions

import pathpace
from pathpace.addon.reading.eval_scenes import RACING_EVALUATIONS
from pathpace.addon.reading.sampling import sample_scene
from pathpace.addon.reading.transforms import WorldMatrix
from pathpace.addon.scene.nodes import Node

FRAMES = np.arange(1, 25, 1 / 16)
ROUNDING = 1e-5


def limited(thing):
    key(thing, "location", {1: (0, 0, 0), 25: (0, 24, 0)})
    limit = thing.constraints.new("LIMIT_LOCATION")
    limit.use_max_y, limit.max_y = True, 10.37


def in_a_scaled_strip(thing):
    key(thing, "location", {1: (0, 0, 0), 12: (0, 10, 0), 25: (0, 0, 0)})
    animation = thing.animation_data
    animation.nla_tracks.new().strips.new("Strip", 1, animation.action).scale = 0.61
    animation.action = None


def keyed_on_a_subframe(thing):
    key(thing, "location", {1: (0, 0, 0), 12.3: (0, 10, 0), 25: (0, 0, 0)})


def stepped_and_keyed(thing):
    driver = thing.driver_add("location", 1).driver
    source = driver.variables.new().targets[0]
    source.id_type, source.id, source.data_path = "SCENE", bpy.context.scene, "frame_current"
    driver.expression = "var / 4"
    for frame, height in ((1, 0), (25, 6)):
        thing.location.z = height
        thing.keyframe_insert("location", index=2, frame=frame)


def moved_on_whole_frames(thing):
    def move(scene, *_):
        if scene.frame_subframe == 0:
            thing.location.y = math.sin(scene.frame_current)

    bpy.app.handlers.frame_change_pre.append(move)


def off_the_x_axis(thing, frames=FRAMES):
    # Each frame is played several times, since the race in Blender spoils playback too.
    played = positions(thing, np.repeat(frames, RACING_EVALUATIONS))[RACING_EVALUATIONS - 1 :: RACING_EVALUATIONS]
    return np.linalg.norm(played[:, 1:], axis=1).max()


def off_target(camera, target):
    matrices = scenes.played(camera, FRAMES)
    sight = scenes.unit(positions(target, FRAMES) - matrices[:, :3, 3])
    return np.linalg.norm(np.cross(sight, scenes.unit(matrices[:, :3, 2])), axis=1).max()


@pytest.mark.parametrize(
    "motion", [limited, in_a_scaled_strip, keyed_on_a_subframe, stepped_and_keyed, moved_on_whole_frames]
)
def test_a_parent_is_followed(car, motion):
    car.parent = link("Parent")
    motion(car.parent)
    report = pathpace.bake(car, line(24), frame_end=25)
    assert report.warnings == []
    assert off_the_x_axis(car) <= report.max_error + ROUNDING < 1e-3


def test_no_sample_is_stale_where_keys_and_a_driver_share_an_array(scene):
    things, frames = [link("Thing") for _ in range(20)], np.arange(1, 1001, 0.5)
    for thing in things:
        key(thing, "location", {1: (0, 0, 1), 1001: (0, 0, 1001)})
        thing.driver_add("location", 1).driver.expression = "frame"
    read = sample_scene(scene, [WorldMatrix(Node(thing)) for thing in things], frames)
    assert np.abs(np.array(read)[:, :, 1:3, 3] - frames[:, None]).max() < 0.01


@pytest.mark.parametrize("motion", [limited, in_a_scaled_strip])
def test_a_target_is_followed(camera, motion):
    target = link("Target", parent=link("Parent"), location=(12, 5, 2))
    motion(target.parent)
    report = pathpace.bake(camera, line(24), target=target, frame_end=25)
    assert off_target(camera, target) <= report.max_angle_error + ROUNDING < math.radians(0.05)


def test_what_is_too_quick_to_follow_is_reported_after_a_bounded_search(car):
    car.parent, reads = link("Parent"), []

    def shake(scene, *_):
        reads.append(scene.frame_float)
        car.parent.location.y = math.sin(scene.frame_float * 997) / 10

    bpy.app.handlers.frame_change_pre.append(shake)
    report = pathpace.bake(car, line(24), frame_end=25)
    assert len(reads) < 2000
    assert "too_sudden" in [warning.code for warning in report.warnings]
    assert off_the_x_axis(car, FRAMES + 0.01) <= report.max_error
    assert off_the_x_axis(car, np.arange(1, 26)) < ROUNDING


def test_the_corner_of_a_deforming_path_is_not_cut(car):
    rail = scenes.poly([(0, 0, 0), (10, 0, 0), (10, 11, 0)])
    rail.shape_key_add()
    shape = rail.shape_key_add()
    shape.data[2].co = (10, 11.01, 0)
    key(shape, "value", {1: 0, 25: 1})
    report = pathpace.bake(car, rail, frame_end=25)
    x, y, _ = positions(car, np.append(FRAMES, np.arange(12.4, 12.45, 1 / 512))).T
    assert np.minimum(abs(y), abs(x - 10)).max() <= report.max_error + ROUNDING < 1e-3


@pytest.mark.parametrize("ahead", [0.7, 1.3, 2.3, 3.1, 4.6])
def test_the_reported_error_holds_where_the_aim_has_a_kink_between_keys(car, ahead):
    corner, frames = 12.4, np.arange(7, 14, 1 / 256)
    rail = scenes.poly([(0, 0, 0), (corner, 0, 0), (corner, 24 - corner, 0)])
    report = pathpace.bake(car, rail, frame_end=25, look_ahead=ahead)
    to_go = np.maximum(corner - (frames - 1), 0)
    true = np.arctan2(np.maximum(ahead - to_go, 0), to_go)
    x, y = scenes.played(car, frames)[:, :2, 1].T
    assert np.abs(np.arctan2(y, x) - true).max() <= report.max_angle_error + ROUNDING < math.radians(0.051)


def test_the_angle_error_is_measured_in_the_world(camera):
    camera.parent, target = link("Parent", scale=(1, 4, 1)), link("Target", location=(12, 3, 1))
    report = pathpace.bake(camera, line(24), target=target, frame_end=25, keys="fit")
    assert off_target(camera, target) <= report.max_angle_error + ROUNDING < math.radians(0.05)


def test_a_whole_frame_that_loses_its_key_to_a_corner_is_checked(car):
    car.parent = link("Parent")
    key(car.parent, "location", {1: (0, 0, 0), 13: (0, 0, 24), 25: (0, 0, 0)})
    report = pathpace.bake(car, scenes.poly([(0, 0, 0), (12.007, 0, 0), (12.007, 12, 0)]), speed=24)
    assert off_the_x_axis(car, [13]) <= report.max_error + ROUNDING
