"""Tables side by side on an accelerator, and one at a time on a CPU."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import uwbjax as uwb
from uwbjax.numerics.runtime import batching


@batching.in_batches
def table(scale, offset):
    return jnp.sin(scale * jnp.arange(1024.0) / 1024 + offset)


@pytest.fixture
def as_on_an_accelerator(monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda rows, cpu, default: default(rows))


def largest_batch(platform, function, *arguments):
    """The most tables that one sine takes, in the program for that platform."""
    text = jax.export.export(jax.jit(function), platforms=[platform])(*arguments).mlir_module()
    return max(int(rows or 1) for rows in re.findall(r"sine .*tensor<(?:(\d+)x)?1024x", text))


def test_nested_vmaps_make_equal_batches_that_fit():
    grid = jax.vmap(jax.vmap(table, (0, None)), (None, 0))
    arguments = np.ones(100, np.float32), np.ones(3, np.float32)
    assert largest_batch("cpu", grid, *arguments) == 1
    for platform in ("cuda", "tpu"):  # 128 would fit
        assert largest_batch(platform, grid, *arguments) == 100


def test_batches_give_each_rows_value_and_gradient(as_on_an_accelerator):
    scale, x = np.linspace(0, 3, 301, dtype=np.float32), np.arange(1024) / 1024
    value, slope = jax.vmap(jax.value_and_grad(lambda scale: table(scale, 0.5).mean()))(scale)
    assert value == pytest.approx(np.sin(scale[:, None] * x + 0.5).mean(axis=1), abs=1e-5)
    assert slope == pytest.approx((x * np.cos(scale[:, None] * x + 0.5)).mean(axis=1), abs=1e-5)


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("bit_error_probability", (15.0, 20.0)),
        ("outage_probability", (0.3, 20.0)),
        ("gain_sum_cf", (2.0, 1.0, 3.0)),
        ("detectable_variance", (9.0, 0.1)),
        ("rake_error_probability", (10.0, 8, 2.0)),
    ],
)
def test_a_grid_of_channels_in_the_theory(as_on_an_accelerator, name, arguments):
    def statistic(decay, db):
        channel = uwb.preset("cm1").replace(ray_decay=decay, cluster_fading_db=db)
        return getattr(uwb.theory, name)(channel, *arguments)

    decay, db = np.array([2.0, 9.0], np.float32), np.array([0.0, 4.0], np.float32)
    expected = [float(statistic(*pair)) for pair in zip(decay, db, strict=True)]
    assert statistic(decay, db) == pytest.approx(expected, rel=1e-3)
    many = jax.jit(statistic).lower(np.resize(decay, 2000), np.resize(db, 2000)).compile()
    tables = 4 * 2000 * 3400 * 8  # the finished ones, and a few copies
    assert 2**24 < many.memory_analysis().temp_size_in_bytes < batching.BATCH_BYTES + tables
