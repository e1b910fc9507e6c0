"""The path through views, and the angles between their rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pathpace.engine.geometry.interpolation import reversals, spline_through
from pathpace.engine.numerics import pan_tilt
from pathpace.engine.numerics.piecewise import Piecewise

FRACTIONS = np.linspace(0, 1, 201)


def legs_of(points):
    """Position, velocity and acceleration, each (legs, fractions, 3)."""
    controls = spline_through(points.T).curve.points[:, :3]
    pieces = Piecewise(np.arange(controls.shape[-1] + 1.0), controls)
    where = np.arange(controls.shape[-1])[:, None], FRACTIONS[None]
    return [
        np.moveaxis(each.on(*where), 0, -1) for each in (pieces, pieces.derivative(), pieces.derivative().derivative())
    ]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("closed", [False, True])
def test_random_legs_keep_to_their_chords_with_continuous_curvature(flat, closed):
    random = np.random.default_rng(7)
    for _ in range(100):
        steps = random.normal(size=(random.integers(3, 9), 3)) * [1, 1, not flat]
        steps *= random.choice([1, 4, 20], (len(steps), 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
        points = np.cumsum(steps, axis=0)
        points = np.vstack([points, points[:1]]) if closed else points
        position, velocity, acceleration = legs_of(points)
        chords = np.diff(points, axis=0)[:, None]
        length = np.linalg.norm(chords, axis=-1)
        assert position[:, 0] == pytest.approx(points[:-1])
        assert (velocity * chords).sum(axis=-1).min() >= -1e-9
        assert (np.linalg.norm(np.cross(position - position[:, :1], chords), axis=-1) / length**2).max() < 1 / 3
        speed = np.linalg.norm(velocity, axis=-1, keepdims=True)
        smooth = np.setdiff1d(np.arange(not closed, len(chords)), reversals(points.T))
        for values in (velocity / speed, np.cross(velocity, acceleration) / speed**3):
            assert values[smooth, 0] == pytest.approx(values[smooth - 1, -1], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("count", [4, 6, 12])
def test_points_spaced_evenly_on_a_circle_give_that_circle(count):
    angles = np.linspace(0, 2 * np.pi, count + 1)
    points = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    for some in (points, points[:3]):
        assert np.linalg.norm(legs_of(some)[0], axis=-1) == pytest.approx(1, abs=3e-4)


def test_angles_give_back_any_orientation():
    matrices = np.concatenate([Rotation.random(2000, 1).as_matrix(), Rotation.create_group("O").as_matrix()])
    forward, up = -matrices[:, :, 2].T, matrices[:, :, 1].T
    angles = pan_tilt.angles_of(forward, up)
    for same in (angles, pan_tilt.continuous(angles), pan_tilt.nearest(angles, np.roll(angles, 1, axis=1))):
        assert np.array(pan_tilt.axes_of(same)) == pytest.approx(np.array([forward, up]), abs=2e-6)
