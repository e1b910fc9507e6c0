"""A follower goes where Blender plays its leader, whether that is read from F-curves or from the scene."""

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, key, line, link, positions

import pathpace
from pathpace.addon.reading.eval_scenes import EvalScene
from pathpace.engine.timing.profiles import route_projection


def parented(car):
    car.parent = link("Parent", location=(3, 0, 0), scale=(0.5, 2, 2))
    car.matrix_parent_inverse.translation.x = 2
    car.delta_location.x = 1


def stepped(car):
    fcurve(car, "location").modifiers.new("STEPPED").frame_step = 4


def extrapolated(car):
    fcurve(car, "location").extrapolation = "LINEAR"


def in_other_units(car):
    bpy.context.scene.unit_settings.scale_length = 0.5


def half_blended(car):
    car.animation_data.action_influence = 0.5
    car.animation_data.nla_tracks.new()


def with_moving_parent(car):
    car.parent = link("Parent")
    key(car.parent, "location", {1: (0, 0, 0), 40: (5, 0, 0)})


def with_moving_delta(car):
    key(car, "delta_location", {1: (0, 0, 0), 40: (5, 0, 0)})


def limited(car):
    limit = car.constraints.new("LIMIT_LOCATION")
    limit.use_max_x, limit.max_x = True, 12


def driven(car):
    car.driver_add("location", 0).driver.expression = "frame / 2"


def muted(car):
    fcurve(car, "location").mute, car.location.x = True, 7


def eased(car, reach=1 / 3):
    for curve in scenes.fcurves(car):
        for point in curve.keyframe_points:
            point.interpolation, point.handle_left_type, point.handle_right_type = "BEZIER", "FREE", "FREE"
            point.handle_left = point.co.x - 14 * reach, point.co.y - 1
            point.handle_right = point.co.x + 14 * reach, point.co.y + 1


def with_uneven_handles(car):
    eased(car, 0.45)


def with_overlapping_handles(car):
    eased(car, 1.5)


def with_one_curve_shifted(car):
    eased(car)
    fcurve(car, "location", 0).keyframe_points[1].co.x += 1
    car.animation_data.action.update_tag()


FROM_CURVES = [eased, with_uneven_handles, with_overlapping_handles, with_one_curve_shifted]
FROM_CURVES += [parented, with_moving_parent, stepped, extrapolated, in_other_units]


@pytest.mark.parametrize("change", [*FROM_CURVES, half_blended, with_moving_delta, limited, driven, muted])
def test_follower_is_abreast_of_its_leader_as_played(camera, car, change, monkeypatch):
    key(car, "location", {1: (2, 1, 0), 15: (14, 2, 0), 30: (20, 1, 0)})
    change(car)
    steps, go = [], EvalScene.go
    monkeypatch.setattr(EvalScene, "go", lambda self, frame: (steps.append(frame), go(self, frame)))
    pathpace.bake(camera, line(50), profile="follow", leader=car, frame_end=40)
    assert (steps == []) == (change in FROM_CURVES)
    frames = range(1, 41)
    assert positions(camera, frames)[:, 0] == pytest.approx(positions(car, frames)[:, 0], abs=1e-4)


def test_convoy_keeps_its_gaps_over_laps_without_a_search(monkeypatch):
    ring, cars = scenes.circle(10), [link("Car") for _ in range(6)]
    monkeypatch.delattr(route_projection, "_tracked")
    pathpace.bake(cars[0], ring, laps=2, frame_end=201)
    frames = np.arange(1, 201, 3.5)
    for number, car in enumerate(cars[1:], 1):
        pathpace.bake(car, ring, profile="follow", leader=cars[number - 1], gap=2, frame_end=201)
        angles = (frames - 1) / 200 * 4 * np.pi - number * 0.2
        assert positions(car, frames)[:, :2] == pytest.approx(10 * np.c_[np.cos(angles), np.sin(angles)], abs=2e-4)


def test_leader_that_turns_back_before_a_hairpin_is_not_taken_round_it(camera, car):
    hairpin = scenes.poly([(0, 0, 0), (20, 0, 0), (20, 0.05, 0), (0, 0.05, 0)])
    key(car, "location", {1: (0, 0, 0), 41: (19.99, 0, 0), 81: (0, 0, 0)})
    distances = pathpace.sample(camera, hairpin, profile="follow", leader=car, frame_end=81).distances
    assert distances == pytest.approx(19.99 * (1 - np.abs(np.linspace(-1, 1, 81))), abs=1e-4)
