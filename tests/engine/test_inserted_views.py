import numpy as np
import pytest

from pathpace.engine.geometry.inserted_views import Insertion, refined_path
from pathpace.engine.geometry.interpolation import path_through

POINTS = np.array([(0, 0, 0), (4, 1, 0), (6, 5, 1), (2, 8, 0), (-3, 7, 0), (-6, 10, 0), (-9, 8, 1.0)]).T


@pytest.mark.parametrize("distance", [0, 0.1, 0.5, 3])
def test_a_moved_view_is_met_with_continuous_curvature_and_leaves_far_legs_alone(distance):
    old = path_through(POINTS, "old")
    point = old.position(old.location(np.array([old.point_distance(1.4)]))) + distance * np.array([[0.8], [0], [0.6]])
    points = np.insert(POINTS, [2], point, axis=1)
    new, reversals = refined_path(points, "new", [Insertion(2, 0.4, 0.4)])
    assert new.position(new.location(new.point_distances)) == pytest.approx(points, abs=1e-8)
    assert new.joints.angle.max() < 1e-6
    assert new.joints.curvature_jump.max() < 1e-6
    assert len(reversals) == 0
    assert new.spline.curve.points[..., 4:] == pytest.approx(old.spline.curve.points[..., 3:])
    assert distance or new.length == pytest.approx(old.length)
