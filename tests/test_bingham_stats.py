"""Bingham's and Watson's distributions, in NumPy and in Stan."""

import functools

import numpy as np
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from scipy.spatial.transform import Rotation

import stan_directional as sd
from helpers import assert_mean
from stan_directional.codegen.render import stan_functions
from stan_directional.families.bingham import coordinates
from stan_directional.families.bingham.forms import General, Symmetric
from stan_directional.stats import _bingham as bingham

TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
#: −k₁ and −k₂, from uniform to a tenth of a degree wide, with equal eigenvalues of each kind.
DEPTHS = [
    (0, 0), (1e-5, 0), (0.4, 0.4), (3, 1), (12, 0), (25, 24.999), (300, 2), (4000, 1e-4),
    (2e5, 0), (2e5, 6), (2e5, 5e4), (2e5, 2e5),
]  # fmt: skip


def shape_for(depths, turn=TURN):
    return bingham.shape_of(turn @ np.diag([-depths[0], -depths[1], 0]) @ turn.T)


def by_quadrature(first, second):
    """The log normaliser, and the mean squares along the two tight axes, by Bessel functions."""

    def integral(weight):
        def ring(t):
            half = second * (1 - t**2) / 2
            return np.exp(-first * t**2) * weight(t, special.i0e(half), special.i1e(half))

        return integrate.quad(ring, 0, min(1, 9 / np.sqrt(first + 1e-9)), epsabs=0, epsrel=1e-10)[0]

    mass = integral(lambda t, i0, i1: i0)
    along_first = integral(lambda t, i0, i1: t**2 * i0) / mass
    along_second = integral(lambda t, i0, i1: (1 - t**2) * (i0 - i1) / 2) / mass
    return np.log(4 * np.pi * mass), [along_first, along_second]


def tight_squares(scatter, turn=TURN):
    return np.diag(turn.T @ scatter @ turn)[:2]


@functools.cache
def in_stan(expression, size=5):
    """The value and gradient of an expression in the one-row matrix x."""
    functions = stan_functions("bingham", "bingham_prior", "bingham_factor")
    code = f"""functions {{ {functions} }}
        transformed data {{ matrix[10, 12] contour = bingham_contour(); }}
        parameters {{ matrix[1, {size}] x; }} model {{ target += {expression}; }}"""
    return stanli.Model(stan_code=code, data={}).log_prob_grad


@pytest.mark.parametrize("turn", [np.eye(3), TURN], ids=["upright", "turned"])
@pytest.mark.parametrize("depths", DEPTHS, ids=str)
def test_the_normaliser_and_its_gradient_are_exact(depths, turn):
    expected, squares = by_quadrature(*depths)
    shape, top = shape_for(depths, turn), sum(depths) / 3
    value, gradient = in_stan("bingham_normaliser(x, contour)")(shape)
    assert [value - top, bingham.log_normaliser(shape) - top] == pytest.approx(
        [expected] * 2, abs=1e-9
    )
    assert tight_squares(bingham.scatter(shape), turn) == pytest.approx(squares, rel=1e-8)
    from_stan = bingham.matrix_of(gradient) + np.eye(3) / 3
    assert tight_squares(from_stan, turn) == pytest.approx(squares, rel=1e-4)


def test_eigenvalues_of_any_size_give_the_limits():
    cluster, girdle = bingham.log_normaliser_of(np.array([[-1e12, -4e12, 0], [5, 5 - 1e12, 5]]))
    assert cluster == pytest.approx(np.log(2 * np.pi / 2e12))
    assert girdle == pytest.approx(5 + np.log(2 * np.pi * np.sqrt(np.pi / 1e12)))


@given(st.floats(-300, 300))
def test_watsons_normaliser_is_kummers_function(kappa):
    law = sd.stats.watson(TURN[0], kappa)
    expected = -np.log(4 * np.pi * special.hyp1f1(0.5, 1.5, kappa))
    assert law.logpdf(TURN[:2]) == pytest.approx([kappa + expected, expected], abs=1e-9)


@given(st.tuples(*[st.floats(-1e4, 50)] * 2), st.integers(0, 1000))
def test_turning_a_law_or_flipping_a_row_changes_no_density(k, seed):
    turn = Rotation.random(random_state=seed).as_matrix()
    upright = sd.stats.bingham(np.eye(3), k)
    x = upright.rvs(4, seed)
    assert sd.stats.bingham(turn, k).logpdf(-x @ turn) == pytest.approx(upright.logpdf(x), abs=1e-9)
    assert np.diff(upright.logpdf(np.eye(3))) == pytest.approx(np.diff([*k, 0]), abs=1e-9)


@pytest.mark.parametrize("depths", [(0, 0), (3, 1), (300, 2), (2e5, 5e4)], ids=str)
def test_draws_have_the_laws_moments(depths):
    law = sd.stats.bingham(TURN.T, np.negative(depths))
    x = law.rvs(20_000, 1)
    assert_mean(np.column_stack([(x @ TURN[:, :2]) ** 2, x]), [*by_quadrature(*depths)[1], 0, 0, 0])
    mean, cov = bingham.moments(shape_for(depths))
    white = np.linalg.solve(np.linalg.cholesky(cov), (bingham.products(x) - mean).T).T
    assert_mean(white[:, :, None] * white[:, None], np.eye(5))


def test_a_girdles_draws_are_truncated_normal_across_it():
    heights = sd.stats.watson([0, 0, 1], -2).rvs(5000, 1)[:, 2]
    assert stats.kstest(heights, stats.truncnorm(-2, 2, scale=0.5).cdf).pvalue > 0.001


def test_parameters_broadcast():
    law = sd.stats.watson(np.eye(3)[:, None], [1e4, -1e4])
    assert law.scatter().shape == (3, 2, 3, 3)
    along = np.abs(law.rvs((4, 3, 2), 0)[:, [0, 1, 2], :, [0, 1, 2]])
    assert along == pytest.approx(np.broadcast_to([1, 0], along.shape), abs=0.04)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sd.stats.bingham(np.ones((3, 3)), [-2, -1]), "right angles"),
        (lambda: sd.stats.bingham(np.eye(3), [-2, -1, 0]), r"shape \(..., 2\)"),
        (lambda: sd.stats.bingham(np.eye(3), [-1e9, 0]), "0.01 degrees"),
        (lambda: sd.stats.watson([1, 0], 2), "three components"),
        (lambda: sd.stats.watson([1, 1, 0], 2), "unit vectors"),
        (lambda: sd.stats.watson([1, 0, 0], np.nan), "finite"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(sd.InputError, match=message):
        make()


def test_the_samplers_coordinates_have_their_jacobian():
    points = np.random.default_rng(0).standard_normal((4, 5))
    above, below = (coordinates.from_factor(points[:, None] + h * np.eye(5)) for h in (1e-6, -1e-6))
    shapes, log_jacobians = coordinates.from_factor(points)
    assert np.ptp(np.linalg.slogdet(above[0] - below[0])[1] - log_jacobians) < 1e-6
    program = in_stan("bingham_from_factor(x) * linspaced_vector(6, 1, 6)")
    expected = np.column_stack([shapes, log_jacobians]) @ np.arange(1, 7)
    assert [program(point)[0] for point in points] == pytest.approx(expected)


@pytest.mark.parametrize("depths", DEPTHS, ids=str)
def test_the_default_prior_is_the_manuals_in_any_frame(depths):
    first, second = depths
    square = first**2 - first * second + second**2
    expected = -np.log(np.sqrt(16 + square) * (16 * (16 + square) + (first * second) ** 2))
    value, gradient = in_stan("bingham_prior(x, 1e6)")(shape_for(depths))
    upright = General().log_prior(shape_for(depths, np.eye(3)), 1e6)
    assert [value, upright] == pytest.approx([expected - square / 1e12] * 2, abs=1e-3)
    assert np.abs(gradient).max() < 1


@pytest.mark.parametrize("form", [General(), Symmetric(-1)], ids=lambda form: form.name)
def test_the_priors_draws_follow_its_density(form):
    """For any smooth density, the mean of x times the slope of its logarithm is −I."""
    x = form.draw_prior(30, 20_000, np.random.default_rng(1))
    steps = 1e-5 * np.eye(form.size)
    slopes = (
        form.log_prior(x[:, None] + steps, 30) - form.log_prior(x[:, None] - steps, 30)
    ) / 2e-5
    assert_mean(x[:, :, None] * slopes[:, None], -np.eye(form.size))
    # That leaves open how the mass is shared between sizes, which these weights settle.
    square = (x**2).sum(axis=1, keepdims=True)
    for size in (3, 30):
        weight = np.exp(-square / size)
        assert_mean(weight * (1 + x * slopes - 2 * x**2 / size), np.zeros(form.size))
