import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Chain

from pathpace import PathpaceError
from pathpace.engine import ArcLength, Bezier, FunctionCurve, Nurbs, Polyline

DEGREE_8 = [
    (0, 0, 0),
    (1, 0, 1 / 8),
    (0, 1, 2 / 8),
    (-1, 0, 3 / 8),
    (0, -1, 4 / 8),
    (2, 0, 5 / 8),
    (0, 2, 6 / 8),
    (-2, 0, 7 / 8),
    (0, -2, 1),
]


def of_speed(speed, domain=(0, 1)):
    return ArcLength(FunctionCurve(lambda u: np.c_[u], lambda u: np.c_[speed(u)], domain))


def test_a_circle_that_starts_from_rest():
    curve = FunctionCurve(
        lambda u: np.c_[np.cos(u**2), np.sin(u**2)],
        lambda u: np.c_[-np.sin(u**2), np.cos(u**2)] * 2 * u[:, None],
        (0, 2),
    )
    distances = np.linspace(0, 4, 41)
    assert ArcLength(curve).parameter_at(distances) == pytest.approx(np.sqrt(distances), abs=1e-9)


def test_a_curve_with_a_flat_point():
    table = ArcLength(FunctionCurve(lambda u: np.c_[u**3, u**5], lambda u: np.c_[3 * u**2, 5 * u**4], (-1, 1)))
    assert table.length == pytest.approx(2.905341862648735643, rel=1e-12)
    assert table.parameter_at(0.123) == pytest.approx(-0.978090223089039308, abs=1e-11)
    assert abs(table.parameter_at(table.length / 2)) ** 3 < 1e-10 * table.length


def test_a_bezier_of_degree_8():
    table = ArcLength(Bezier(DEGREE_8))
    assert table.length == pytest.approx(4.707299708304354613, rel=1e-12)
    assert table.parameter_at(0.75 * table.length) == pytest.approx(0.935541151822904903, abs=1e-11)


def test_quadratic_beziers():
    assert ArcLength(Bezier([(0, 0, 0), (-15, 100, 20), (0, 40, -60)])).length == pytest.approx(
        125.247478283005756, rel=1e-12
    )
    straight = Bezier([(0, 0, 0), (0, 2, 0), (0, 10, 0)])
    assert straight.position(0.5) == pytest.approx([0, 3.5, 0])
    assert straight.position(ArcLength(straight).parameter_at(5)) == pytest.approx([0, 5, 0], abs=1e-10)


def test_a_rational_ellipse_agrees_with_mpmath():
    quarter = Nurbs([(5, 0), (5, 1), (0, 1)], [1, np.sqrt(0.5), 1], degree=2)
    assert ArcLength(quarter).length == pytest.approx(float(5 * mpmath.ellipe(mpmath.mpf(24) / 25)), rel=1e-11)


@st.composite
def awkward_chains(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    dimensions, points = draw(st.integers(2, 4)), [0.0]
    for fault in draw(
        st.lists(st.sampled_from(["none", "cusp", "no handles", "collapsed", "doubles back"]), min_size=1, max_size=3)
    ):
        a, b, c = random.normal(size=(3, dimensions))
        at = random.choice([0.5, random.uniform(0.001, 0.999)])
        cusp = a + b - (a * (1 - at) ** 2 + 2 * b * at * (1 - at)) / at**2
        segment = {
            "none": [a, b, c],
            "cusp": np.array([a, a + b, cusp]) / np.abs(cusp).max(),
            "no handles": [0 * a, c, c],
            "collapsed": [0 * a] * 3,
            "doubles back": [3 * a, -2 * a, a],
        }[fault]
        points += list(points[-1] + np.array(segment))
    points[0] = np.zeros(dimensions)
    return np.array(points) * 10.0 ** draw(st.integers(-6, 6))


@given(awkward_chains(), st.sampled_from([1e-6, 1e-10]))
@settings(max_examples=60)
def test_the_tolerance_holds_on_awkward_curves_of_any_size(points, tolerance):
    table, true = ArcLength(Bezier(points, degree=3), tolerance), Chain(points)
    allowed = tolerance * true.length
    assert abs(table.length - true.length) <= allowed
    distances = np.linspace(0, true.length, 7)
    for distance, u in zip(distances, table.parameter_at(distances), strict=True):
        assert abs(true.distance(u) - distance) <= allowed
        assert abs(table.distance_at(u) - true.distance(u)) <= allowed


@given(st.floats(1e-6, 1 - 1e-6))
@settings(max_examples=40)
def test_a_kink_is_found_wherever_it_lies(kink):
    assert of_speed(lambda u: u - kink).length == pytest.approx((kink**2 + (1 - kink) ** 2) / 2, rel=1e-10)


@pytest.mark.parametrize("waves", [1, 192, 384])
def test_symmetry_does_not_fool_the_table(waves):
    table, u = of_speed(lambda u: 1 + 0.9 * np.sin(2 * np.pi * waves * u)), np.linspace(0, 1, 1001)
    assert table.distance_at(u) == pytest.approx(
        u + 0.9 * (1 - np.cos(2 * np.pi * waves * u)) / (2 * np.pi * waves), abs=1e-10
    )


def test_newton_agrees_with_bisection_in_far_fewer_steps():
    table = ArcLength(Bezier(DEGREE_8))
    distances = np.linspace(0.01, table.length, 200)
    newton, bisection = table.solve(distances), table.solve(distances, method="bisection")
    assert newton.parameter == pytest.approx(bisection.parameter, abs=1e-9)
    assert max(np.abs(newton.residual).max(), np.abs(bisection.residual).max()) <= 1e-10 * table.length
    assert newton.iterations.max() <= 3 < 15 < bisection.iterations.mean()


def test_subdivision_gives_equal_lengths():
    assert ArcLength(Polyline([(0, 0), (1, 0), (1, 0), (1, 3)])).subdivide(2) == pytest.approx([0, 2 + 1 / 3, 3])


def test_scalars_give_scalars_and_distances_are_clamped():
    table = ArcLength(Polyline([(0,), (4,)]))
    assert (table.parameter_at(-1), table.parameter_at(9), table.distance_at(0.5)) == pytest.approx((0, 1, 2))
    assert type(table.parameter_at(1)) is float
    assert type(table.solve(1).iterations) is int
    assert table.parameter_at(np.ones((2, 3))).shape == (2, 3)


def test_a_curve_of_no_length_is_measured():
    table = ArcLength(Bezier([(1, 1)] * 4))
    assert table.length == 0
    assert 0 <= table.parameter_at(0) <= 1


@pytest.mark.parametrize(
    "call",
    [
        lambda table: table.solve(1, method="newtno"),
        lambda table: table.subdivide(0),
        lambda table: table.parameter_at(np.nan),
        lambda table: ArcLength(table.curve, tolerance=0),
        lambda table: of_speed(lambda u: u * np.nan),
    ],
)
def test_bad_questions_are_refused(call):
    with pytest.raises(PathpaceError):
        call(ArcLength(Polyline([(0,), (4,)])))
