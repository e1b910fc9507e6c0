"""The shortcuts for long or ordered arrays give what numpy and SciPy give."""

import numpy as np
import pytest
from scipy.interpolate import BPoly
from scipy.spatial.transform import Rotation

from pathpace.engine import ArcLength, Bezier
from pathpace.engine.numerics import pan_tilt
from pathpace.engine.numerics.arrays import MANY, gathered, interval_of, unwrapped
from pathpace.engine.numerics.piecewise import Piecewise
from pathpace.engine.trajectory.pose import BLOCK, Pose, poses_in_blocks


@pytest.mark.parametrize("edges", [[0, 9], [2, 3, 3, 3, 7], [-5, -4, 0, 10, 20], [1, 4, np.inf]])
def test_many_values_find_their_intervals_on_edges_and_beyond_them(edges):
    edges, values = np.array(edges, float), np.arange(2 * MANY) // 100 / 4
    for each in (values, values[::-1], np.append(values, np.nan)):
        assert np.array_equal(interval_of(edges, each), np.digitize(each, edges[1:-1]))


@pytest.mark.parametrize("run", [1, 20, MANY])
def test_gathering_by_runs_is_indexing(run):
    random = np.random.default_rng(0)
    table, index = random.random((4, 3, 9)), random.integers(0, 9, MANY // run + 1).repeat(run)
    assert np.array_equal(gathered(table, index), table[..., index])


@pytest.mark.parametrize("span", [1, 4, 400])
def test_many_angles_are_unwrapped(span):
    angles = np.linspace(0, span, 2 * MANY)
    assert unwrapped(np.angle(np.exp(1j * angles))) == pytest.approx(angles)


@pytest.mark.parametrize("looks_ahead_from", [0, BLOCK, np.inf])
def test_poses_are_the_same_in_blocks(looks_ahead_from):
    def poses(frames):
        forward, late = frames * np.array([[1], [2], [3]]), frames >= looks_ahead_from
        return Pose(frames, -forward, forward, forward + late if late.any() else forward, focal_length=frames / 2)

    frames = np.arange(2 * BLOCK + 1.0)
    assert all(map(np.array_equal, poses_in_blocks(poses, frames), poses(frames)))


def test_an_upright_camera_has_its_azimuth_elevation_and_roll():
    azimuth, elevation, roll = np.random.default_rng(0).uniform(-1, 1, (3, 99)) * [[3.1], [0.85], [1.5]]
    turned = Rotation.from_euler("ZYX", np.column_stack([azimuth, -elevation, roll]))
    angles = pan_tilt.angles_of(turned.apply([1, 0, 0]).T, turned.apply([0, 0, 1]).T)
    assert angles == pytest.approx(np.array([azimuth, elevation, 0 * roll, roll]), abs=1e-12)


@pytest.mark.parametrize("degree", [0, 1, 3, 5])
def test_many_samples_of_few_pieces_are_scipys(degree):
    controls, breaks = np.random.default_rng(0).normal(size=(degree + 1, 3, 4)), np.array([0.0, 1, 1.5, 4, 5])
    x = np.abs(np.linspace(-5, 5, 3 * BLOCK))
    assert pytest.approx(BPoly(controls.swapaxes(1, 2), breaks)(x), abs=1e-13) == Piecewise(breaks, controls)(x).T


@pytest.mark.parametrize("power", [1, 2, 3])
def test_many_distances_are_located_to_full_precision_even_where_the_speed_is_zero(power):
    """Along a line, x = u + u ** 3 or u ** power is the arc length itself."""
    controls = {1: [0, 1 / 3, 2 / 3, 2], 2: [0, 0, 1 / 3, 1], 3: [0, 0, 0, 1]}[power]
    table = ArcLength(Bezier([(x, 0, 0) for x in controls]))
    distances = table.length * np.linspace(0, 1, 2 * MANY) ** 2
    u = table.locate(distances)[1]
    assert (u + u**3 if power == 1 else u**power) == pytest.approx(distances, abs=1e-13)


@pytest.mark.parametrize("pieces", [1, 6, 60])
def test_distances_are_located_to_full_precision_on_smooth_and_rough_cells(pieces):
    """Along a line, x is the arc length itself, however unevenly the control points lie."""
    x = np.append(0, np.random.default_rng(pieces).uniform(0.01, 1, 3 * pieces).cumsum())
    curve = Bezier(x[:, None], degree=3)
    distances = np.linspace(0, x[-1], 999)
    assert curve.position_on(*ArcLength(curve).locate(distances))[0] == pytest.approx(distances, abs=1e-13 * x[-1])
