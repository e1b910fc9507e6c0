"""A new body, channel, step, layer or limit is one entry in a list, and needs no change to the writer."""

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, key, keys_of, line, link, positions

import pathpace
from pathpace.engine import path_steps
from pathpace.engine.geometry.path import Path
from pathpace.engine.keys import properties
from pathpace.engine.keys.channel import Owner
from pathpace.engine.numerics.piecewise import Piecewise
from pathpace.engine.results.overview import Overview
from pathpace.engine.settings import Reference
from pathpace.engine.timing.limits.ceilings import SpeedCeiling
from pathpace.engine.timing.limits.peaks import Peaks
from pathpace.engine.timing.timing import Peak, Timing
from pathpace.engine.trajectory import steps
from pathpace.engine.trajectory.body import bodies
from pathpace.engine.trajectory.body.body import Body
from pathpace.engine.trajectory.pose import Pose


@pytest.fixture
def extend():
    """Append to a list, for the length of a test."""
    added = []

    def append(items, item):
        items.append(item)
        added.append(items)

    yield append
    for items in added:
        items.pop()


def lifted(height):
    return lambda pose: pose._replace(position=pose.position + np.array([[0], [0], [1]]) * height(pose.frames))


class Carousel(Body):
    """Goes round a circle of 5 m at 10 m/s, whatever the path is."""

    @classmethod
    def applies(cls, inputs, settings):
        return inputs.path.name == "Carousel"

    @classmethod
    def timed(cls, problem):
        timing, none = Timing.of_speed(Piecewise.of([10.0], problem.time_allowed())), Peak(0.0, 0.0)
        return cls(problem.inputs, problem.settings, timing, Peaks(Peak(10.0, 0.0), none, none, Peak(20.0, 0.0)))

    def poses(self, frames):
        angle = self.distance(frames) / 5
        forward = np.array([-np.sin(angle), np.cos(angle), 0 * angle])
        return Pose(frames, 5 * np.array([np.cos(angle), np.sin(angle), 0 * angle]), forward, forward)


def test_a_new_body_is_aimed_keyed_reported_and_drawn(camera, extend):
    extend(bodies.BODIES, Carousel)
    built = []
    extend(steps.TRAJECTORY_STEPS, lambda trajectory: built.append(trajectory) or trajectory)
    target, camera.data.dof.use_dof = link("Target", location=(0, 0, 2)), True
    report = pathpace.bake(camera, line(1, name="Carousel"), frame_end=49, target=target, offset=(0, 2), focus=True)

    frames = np.array([1, 13, 30.5, 49])
    angle = (frames - 1) / 24 * 2
    outward = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    matrices = scenes.played(camera, frames)
    assert matrices[:, :3, 3] == pytest.approx(5 * outward + [0, 0, 2], abs=1e-4)
    assert matrices[:, :3, 2] == pytest.approx(outward, abs=1e-4)  # a camera looks along its -Z
    assert camera.data.dof.focus_distance == pytest.approx(5)
    assert (report.distance, report.top_speed, report.peak_pan) == pytest.approx((20, 10, 2), rel=1e-3)
    assert report.warnings == []
    overview = Overview.of_trajectory(built[-1])
    assert np.linalg.norm(overview.positions, axis=0) == pytest.approx(5)
    assert overview.pan_rates == pytest.approx(2)


def test_channels_on_other_owners_and_a_step_are_baked_and_clear_restores_all(camera, extend, reopen):
    lamp = link("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    lamp.data.energy, lamp["glow"] = 7, 0.25
    key(camera.data, "lens", {10: 35, 90: 70})

    def extra(trajectory):
        for owner, path in [(Owner(Reference("Lamp"), data=True), "energy"), (Owner(Reference("Lamp")), '["glow"]')]:
            yield properties.Scalar(properties.Address(owner, path, group="Test"), 1e-3, lambda pose: pose.position[0])
        yield properties.Scalar(properties.Address(Owner(data=True), "lens"), 1e-3, lambda pose: 20 + pose.frames)

    extend(properties.PROPERTIES, extra)
    extend(steps.TRAJECTORY_STEPS, lambda trajectory: trajectory.then(lifted(lambda frames: 2)))
    lens_keys = keys_of(camera.data)
    pathpace.bake(camera, line(24), frame_end=25)
    assert positions(camera, [13])[0] == pytest.approx([12, 0, 2])
    assert (lamp.data.energy, lamp["glow"], camera.data.lens) == pytest.approx((12, 12, 33))
    assert fcurve(lamp.data, "energy").group.name == "Test"

    lamp.name = "Renamed"
    objects = reopen()
    camera, lamp = objects["Camera"], objects["Renamed"]
    pathpace.clear(camera)
    assert (lamp.data.energy, lamp["glow"], lamp.animation_data, lamp.data.animation_data) == (7, 0.25, None, None)
    assert (keys_of(camera.data), keys_of(camera), camera.location[:]) == (lens_keys, {}, (0, 0, 0))


def test_wheels_do_not_see_a_layer(car, extend):
    extend(steps.TRAJECTORY_STEPS, lambda trajectory: trajectory.with_layer(lifted(np.sin)))
    wheel = link("Wheel", parent=car)
    report = pathpace.bake(car, line(24), frame_end=25, wheels=[{"object": wheel, "radius": 0.5}])
    assert positions(car, [5])[0] == pytest.approx([4, 0, np.sin(5)])
    assert (fcurve(wheel, "rotation_euler").evaluate(25), report.top_speed) == pytest.approx((-48, 24))


def test_a_path_step_may_cast_rays_and_is_timed(car, extend):
    def drop(path, inputs, settings):
        start = path.position(path.location(np.zeros(1)))
        hit = inputs.surfaces["obstacles"].ray_cast(start, np.array([[0.0], [0], [-1]])).position
        return Path(path.spline.placed(np.column_stack([2 * np.eye(3), hit - start])), path.name)

    extend(path_steps.PATH_STEPS, drop)
    bpy.ops.mesh.primitive_plane_add(location=(0, 0, -3))
    report = pathpace.bake(car, line(12), speed=24, obstacles=bpy.context.object)
    assert (report.path_length, report.frame_end) == pytest.approx((24, 25))
    assert positions(car, [13])[0] == pytest.approx([12, 0, -3])


def test_a_limit_on_the_trajectory_times_the_move_again(car, extend, refused):
    def slow_beyond_ten_metres(trajectory, attempt):
        frames = np.linspace(1, trajectory.body.frame_end, 500)
        beyond = trajectory.at(frames).position[0] > 10
        if trajectory.body.speed(frames)[beyond].max() > 1.001:
            zone = SpeedCeiling("the slow zone", np.array([0, 10, 10, 12.0]), np.array([100, 100, 1, 1.0]))
            return attempt._replace(ceilings=(zone,))

    extend(steps.TRAJECTORY_LIMITS, slow_beyond_ten_metres)
    rail = line(12)
    assert pathpace.bake(car, rail, profile="fastest", max_speed=5).duration == pytest.approx(4, abs=1e-4)
    assert scenes.speeds(car, [25, 73]) == pytest.approx([5, 1], abs=1e-4)
    assert pathpace.bake(car, rail, speed=3, slow_for_limits=True).top_speed == pytest.approx(3)
    with refused("limit", "the slow zone", "a speed of 1 m/s"):
        pathpace.bake(car, rail, speed=3)
