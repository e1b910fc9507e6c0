import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BPoly, BSpline

from pathpace import PathpaceError
from pathpace.engine import Bezier, FunctionCurve, Nurbs, Polyline

seeds = st.integers(0, 2**32)


def test_the_whole_engine_imports_without_blender():
    script = """
import importlib, pkgutil, sys
sys.modules["bpy"] = sys.modules["mathutils"] = None
import pathpace.engine as engine
names = [module.name for module in pkgutil.walk_packages(engine.__path__, "pathpace.engine.")]
print(len([importlib.import_module(name) for name in names]))
"""
    assert int(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) > 30


@given(seeds, st.integers(1, 40), st.integers(1, 5))
@settings(max_examples=30)
def test_a_bezier_of_any_degree_and_dimension_agrees_with_scipy(seed, degree, dimensions):
    points, u = np.random.default_rng(seed).normal(size=(degree + 1, dimensions)), np.linspace(0, 1, 11)
    curve, expected = Bezier(points), BPoly(points[:, None], [0, 1])
    for order in range(3):
        assert curve.derivative(u, order) == pytest.approx(expected(u, order), abs=1e-11 * degree**order)


@given(seeds, st.integers(1, 7), st.integers(0, 8))
@settings(max_examples=40)
def test_a_nurbs_with_any_knots_and_weights_agrees_with_scipy(seed, degree, spare):
    random, count = np.random.default_rng(seed), degree + 1 + spare
    points, weights = random.normal(size=(count, 3)), random.uniform(0.2, 4, count)
    gaps = random.uniform(0.1, 2, count + degree + 1) * (random.random(count + degree + 1) > 0.25)
    gaps[degree + 1] = 1
    knots = np.cumsum(gaps)
    curve, u = Nurbs(points, weights, degree, knots), random.uniform(knots[degree], knots[count], 20)
    top, bottom = BSpline(knots, points * weights[:, None], degree), BSpline(knots, weights[:, None], degree)
    position = top(u) / bottom(u)
    velocity = (top(u, 1) - bottom(u, 1) * position) / bottom(u)
    assert curve.domain == (knots[degree], knots[count])
    assert curve.position(u) == pytest.approx(position, abs=1e-10)
    assert curve.derivative(u) == pytest.approx(velocity, abs=1e-8)
    acceleration = (top(u, 2) - 2 * bottom(u, 1) * velocity - bottom(u, 2) * position) / bottom(u)
    assert curve.derivative(u, 2) == pytest.approx(acceleration, abs=1e-6)


def test_domains_and_breaks():
    points = np.arange(14.0).reshape(7, 2)
    assert Bezier(points).domain == (0, 1)
    assert list(Bezier(points, degree=3).breaks) == [0, 1, 2]
    assert list(Nurbs(points).breaks) == [0, 0.25, 0.5, 0.75, 1]
    assert Polyline(points).domain == (0, 6)
    assert Nurbs(points).position([0, 1]) == pytest.approx(points[[0, -1]])


def test_scalars_give_points_and_arrays_give_rows():
    curve = Polyline([(0, 0), (2, 0), (2, 4)])
    assert curve.position(1.5) == pytest.approx([2, 2])
    assert curve.derivative(np.full((4, 5), 0.5)).shape == (4, 5, 2)
    assert curve.position([]).shape == (0, 2)


def test_a_function_curve_estimates_its_second_derivative():
    curve = FunctionCurve(lambda u: np.c_[np.sin(u)], lambda u: np.c_[np.cos(u)], (0, 3))
    assert curve.derivative([1, 2], 2)[:, 0] == pytest.approx(-np.sin([1, 2]), abs=1e-8)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Bezier([(0, 0)]),
        lambda: Bezier([(0, 0), (1, 1), (2, 2)], degree=3),
        lambda: Bezier([(0, 0), (1, np.nan)]),
        lambda: Polyline([(0, 0), (1,)]),
        lambda: Nurbs([(0, 0), (1, 1), (2, 0)]),
        lambda: Nurbs([(0, 0), (1, 1), (2, 0)], [1, -1, 1], degree=2),
        lambda: Nurbs([(0, 0), (1, 1), (2, 0)], degree=2, knots=[0, 0, 1, 0, 1, 1]),
        lambda: FunctionCurve(np.sin, np.cos, (1, 0)),
        lambda: FunctionCurve(np.sin, np.cos, (0, 1)).position([0.5]),
    ],
)
def test_what_is_no_curve_is_refused(build):
    with pytest.raises(PathpaceError):
        build()
