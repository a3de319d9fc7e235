from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

from uwbjax.fit import confidence, multistart
from uwbjax.numerics.stats.gaussian_process import fit_gp
from uwbjax.numerics.stats.optimize import least_squares
from uwbjax.numerics.stats.resampling import bootstrap_means, by_position


def rosenbrock(x):
    return jnp.array([10 * (x[1] - x[0] ** 2), 1 - x[0], x[2] - x[0]])


@pytest.mark.parametrize("highest", [5.0, 0.5])
def test_least_squares_agrees_with_scipy_inside_and_on_a_bound(x64, highest):
    start, low, high = np.array([-1.2, 1, 0]), np.full(3, -5.0), np.array([highest, 5, 5])
    expected = scipy.optimize.least_squares(rosenbrock, start, bounds=(low, high))
    point, cost = least_squares(rosenbrock, *map(jnp.asarray, (start, low, high)))
    np.testing.assert_allclose(point, expected.x, atol=2e-2)
    assert cost == pytest.approx(2 * expected.cost, abs=1e-3)


def test_profile_intervals_of_a_linear_model_are_those_of_least_squares():
    matrix = np.random.default_rng(0).normal(size=(8, 4)) * [10, 3, 30, 1e-6]
    model, bounds = (
        jax.tree_util.Partial(jnp.matmul, matrix),
        multistart.Bounds(np.full(4, -9.0), np.full(4, 9.0)),
    )
    solver = partial(multistart.solve, model, np.zeros(8))
    region = confidence.profile_interval(
        solver, solver(np.zeros((1, 4)), bounds), bounds, confidence.CHI2_1_95
    )
    half = 1.96 * np.sqrt(np.diag(np.linalg.inv(matrix[:, :3].T @ matrix[:, :3])))
    np.testing.assert_allclose([-region.low[:3], region.high[:3]], [half, half], rtol=2e-2)
    found = confidence.estimates(multistart.RATES_AND_DECAYS, np.exp, np.zeros(4), region, bounds)
    assert [x.status for x in found.values()] == ["fitted"] * 3 + ["unidentified"]


def test_a_gaussian_process_finds_a_function_and_knows_its_error():
    def truth(x):
        return np.column_stack([np.sin(x[:, 0] + x[:, 1]), 0.3 * x[:, 0] * x[:, 1], 0 * x[:, 0]])

    rng = np.random.default_rng(0)
    points, others = rng.uniform(-1.5, 1.5, (150, 2)), rng.uniform(-1, 1, (20, 2))
    found = fit_gp(points, truth(points) + 0.1 * rng.normal(size=(150, 3)), np.full(150, 100))
    errors = np.array([found.mean(x) for x in others]) - truth(others)
    stated = np.sqrt([np.diag(found.covariance(x)) for x in others])
    assert np.all(np.abs(errors) < 4 * stated)
    assert stated.max() < 0.05
    assert found.covariance(np.array([9.0, 9.0]))[0, 0] > 0.1


def test_positions_are_averaged_and_resampled():
    np.testing.assert_allclose(by_position(np.array([1.0, 5, 3]), np.array([7, 2, 7])), [5, 2])
    means = bootstrap_means(np.random.default_rng(0), np.array([[0.0], [2.0]]), 25, 2000)
    assert means.std() == pytest.approx(1 / 5, rel=4 / np.sqrt(2 * 2000))
