"""The accelerators' path of the fit, forced on four CPU devices."""

import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.fit_cost import HERE, counted_waits, in_new_process, watched_fit

pytestmark = pytest.mark.system


def test_waits_are_counted():
    values = jnp.arange(3.0)
    with counted_waits() as waits:
        np.asarray(values + 1), float(values[0]), np.asarray([1.0])
    assert len(waits) == 2


def test_four_devices_share_the_fit_with_few_waits_and_give_the_estimates_of_one():
    one, four = (in_new_process(HERE, watched_fit, count, 60, "cm3") for count in (1, 4))
    assert four["devices"] == 4
    assert 5 < four["waits"] <= 100
    for name in ("cluster_rate", "ray_rate", "cluster_decay", "ray_decay"):
        found, expected = four["parameters"][name], one["parameters"][name]
        error = np.log(expected.high / expected.low) / 4
        assert abs(np.log(found.estimate / expected.estimate)) < 1.5 * error
