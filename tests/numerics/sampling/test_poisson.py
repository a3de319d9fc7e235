"""The table of Poisson laws against SciPy's, and its guided search against NumPy's."""

import jax
import numpy as np
import pytest
from scipy import stats

from uwbjax.numerics.sampling import poisson

MEANS, SIZE, TOP = np.array([0, 1e-3, 0.7, 30, 1500]), 2048, 2**23


@pytest.fixture(scope="module")
def table():
    return jax.jit(poisson.table, static_argnums=(1, 2))(MEANS, SIZE, 2 * SIZE)


def thresholds_of(table, which):
    return np.asarray(table.thresholds)[which * SIZE :][:SIZE] - which * TOP


@pytest.mark.parametrize("which", range(len(MEANS)))
def test_the_thresholds_are_the_distribution_function(table, which):
    exact = stats.poisson.cdf(np.arange(SIZE), MEANS[which])
    np.testing.assert_allclose(thresholds_of(table, which) / TOP, exact, atol=2e-6)


@pytest.mark.parametrize("which", range(len(MEANS)))
def test_the_search_is_exact_at_every_threshold_and_edge_of_a_bucket(table, which):
    thresholds = thresholds_of(table, which)
    edges = np.concatenate([thresholds, np.arange(0, TOP + 1, 2**12)])
    levels = np.clip(edges + np.array([[-1], [0], [1]]), 0, TOP - 1).ravel()
    targets = poisson.target(levels.astype(np.uint32) << 9, which)
    # One by one, since the number of steps is that of the worst target in a call.
    found = jax.jit(lambda: jax.lax.map(lambda one: poisson.count_at(one, table), targets))()
    np.testing.assert_array_equal(found, np.searchsorted(thresholds, levels, side="right"))
    np.testing.assert_array_equal(jax.jit(poisson.count_at)(targets, table), found)


def test_the_accelerators_guide_is_the_cpus(table):
    thresholds, buckets = table.thresholds[: len(MEANS) * SIZE], np.arange(len(table.guide))
    found = jax.jit(poisson._count_by_search)(thresholds, buckets)
    np.testing.assert_array_equal(found, table.guide)
