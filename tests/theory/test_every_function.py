"""What all of the theory promises: gradients, no NaN at the edges, refusals and portability."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import uwbjax as uwb
from uwbjax import theory

INF = np.inf


def pulse(time):
    return time * (2 - time)


def strength(delay, gain):
    return gain**2 / (1 + gain**2)


def echo(delay, gain):
    return abs(gain) * jnp.exp(-delay / 4)


# Each function's arguments before its numbers; then typical numbers, and others at the edges.
CALLS = {
    "amount_of_fading": ((5,), [(1.3,)]),
    "autocovariance_floor": ((), [()]),
    "autocovariance_terms": ((), [()]),
    "band_power_mean": ((), [(0.1, 0.3), (0.1, 0.1)]),
    "band_power_variance": ((), [(0.1, 0.3), (0, 0)]),
    "bit_error_probability": ((), [(12, 9), (12, 0), (12, INF)]),
    "count_covariance": ((), [(1, 4, 2, 7), (0, 0, 2, 2), (0, INF, 2, 3)]),
    "count_mean": ((), [(1, 4), (0, 0), (0, INF)]),
    "count_pgf": ((), [(0.6, 1, 4), (0, 0, 0), (1, 0, 3)]),
    "count_variance": ((), [(1, 4), (0, 0), (0, INF)]),
    "delay_profile": ((), [(3,), (0,), (INF,)]),
    "detectable_covariance": ((), [(1, 4, 2, 7, 0.1), (0, 0, 2, 2, 0.1), (0, INF, 2, 3, 0.1)]),
    "detectable_paths": ((), [(6, 0.1), (0, 0.1), (INF, 0.1)]),
    "detectable_profile": ((), [(6, 0.1), (0, 0.1), (INF, 0.1)]),
    "detectable_variance": ((), [(6, 0.1), (0, 0.1), (INF, 0.1)]),
    "empty_probability": ((), [(1, 2), (0, 0), (1, INF)]),
    "energy_laplace": ((), [(2, 9), (0, 9), (2, 0), (2, INF)]),
    "energy_window": ((), [(0.9,), (0,), (1,)]),
    "fade_depth_db": ((), [(0.1, 0.1, 0.3), (0.9, 0, 0)]),
    "fade_margin_db": ((), [(0.3, 9), (0.3, 0), (0.3, INF)]),
    "flat_bandwidth": ((), [(0.01,)]),
    "frequency_correlation": ((), [(0.1, 0.13), (0, 0)]),
    "gain_sum_cdf": ((), [(0.3, 1, 4), (0, 1, 1), (0.3, 0, 0), (0.3, 0, INF), (INF, 0, 1)]),
    "gain_sum_cf": ((), [(2, 1, 4), (0, 0, 0), (2, 1, 1), (2, 0, INF)]),
    "gain_sum_joint_cf": ((), [([2, 1], [1, 2, 5]), ([0, 0], [0, 0, 1]), ([1, 2], [0, 1, INF])]),
    "gain_sum_pdf": ((), [(0.3, 1, 4), (0, 1, 1), (0.3, 0, 0), (0.3, 0, INF)]),
    "gain_sum_variance": ((), [(1, 4), (0, 0), (0, INF)]),
    "mean_power_gain": ((), [(0.1,)]),
    "outage_probability": ((), [(1.5, 9), (0, 9), (1.5, 0), (1.5, INF), (INF, 9)]),
    "profile_delay": ((), [(-30,), (10,)]),
    "rake_error_probability": ((), [(12, 1.3), (-20, 1e-3)]),
    "rake_mean": ((INF,), [(1.3,)]),
    "rake_moment": ((3, 5), [(1.3,)]),
    "rake_variance": ((INF,), [(1.3,)]),
    "required_snr_db": ((), [(0.1, 20), (0.1, 0), (0.1, INF)]),
    "required_window": ((), [(0.1, 12), (1e-9, 0), (0.49, 20)]),
    "saturation_bandwidth": ((), [(0.1,)]),
    "shot_noise_covariance": ((strength, echo), [(1, 6), (0, 0), (0, INF)]),
    "shot_noise_mean": ((strength,), [(1, 6), (0, 0), (0, INF)]),
    "shot_noise_mgf": ((strength,), [(-0.7, 1, 6), (0, 0, 0), (-0.2, 0, INF)]),
    "shot_noise_variance": ((echo,), [(1, 6), (0, 0), (0, INF)]),
    "spectral_autocovariance": ((), [(0.1, 0.13), (0, 0)]),
    "spectral_correlation": ((), [(0.1, 0.13), (0, 0)]),
    "spectral_correlation_limit": ((), [(0.1,), (0,), (INF,)]),
    "tap_cf": ((), [([2, 1], 1.3), ([0, 0], 1.3)]),
    "tap_moment": (((2, 0, 2),), [(1.3,)]),
    "waveform_covariance": ((pulse,), [(1.2, 1.5, 2), (0, 5, 2)]),
    "waveform_energy": ((pulse,), [(2,)]),
    "waveform_power": ((pulse,), [(3, 2), (0, 2), (-1, 2)]),
    "window_energy": ((), [(1, 4), (0, 0), (0, INF)]),
}
QUICK = {
    "band_power_variance",
    "bit_error_probability",
    "count_covariance",
    "detectable_paths",
    "energy_window",
    "rake_variance",
    "spectral_autocovariance",
}
LOS = uwb.Channel(0.2, 0.6, 5, 3, cluster_fading_db=2, shadowing_db=3, ray_fading=uwb.Lognormal(3))
NLOS = LOS.replace(los=False, ray_fading=uwb.Nakagami(1.7))
# Two take the longer or shorter decay, and one has a pole where they are equal.
KINKED = ("flat_bandwidth", "saturation_bandwidth", "autocovariance_terms")


def cases(quick):
    return [
        pytest.param(name, marks=[] if name in quick else [pytest.mark.study]) for name in CALLS
    ]


def call(name, channel, *numbers):
    if name == "rake_error_probability":
        return theory.rake_error_probability(channel, numbers[0], 3, numbers[1])
    if name == "autocovariance_terms":
        return sum(map(abs, theory.autocovariance_terms(channel)))
    return jnp.real(getattr(theory, name)(channel, *CALLS[name][0], *numbers))


def arrays(*tree):
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), tree)


def check_gradients_and_edges(name, channel):
    typical, *extremes = ([np.array(x, float) for x in numbers] for numbers in CALLS[name][1])
    both = jax.jit(jax.value_and_grad(lambda arguments: call(name, *arguments)))
    edges = [channel.replace(ray_decay=5), channel.replace(ray_rate=0)]
    if name == "rake_error_probability":  # its tables round to 0 what only a second ray leaves
        edges[1] = channel.replace(ray_rate=0.05)
    edges += [channel.replace(cluster_fading_db=0, shadowing_db=0)]
    edges += [channel.replace(cluster_rate=0)] if channel.los else []

    for variant in [channel] + ([] if name in KINKED else edges):
        point, unravel = ravel_pytree(arrays(variant, *typical))
        point = np.asarray(point)
        value, gradient = both(unravel(point))
        if np.isinf(value):  # a target that this channel cannot meet
            continue
        # Each number by itself on the typical channel; at an edge, all along one direction.
        sizes = 1e-5 * np.maximum(abs(point), 0.1)
        mixed = sizes * np.random.default_rng(0).uniform(0.5, 1, (1, len(point)))
        for step in np.diag(sizes) if variant is channel else mixed:
            near, far = (float(both(unravel(point + n * step))[0]) for n in (1, 2))
            expected = (4 * near - 3 * float(value) - far) / 2  # one-sided, to start at 0
            found = float(ravel_pytree(gradient)[0] @ step)
            assert found == pytest.approx(expected, rel=1e-4, abs=1e-11 * (1 + abs(near))), step

    for variant in [channel, *edges, *([edges[-1].replace(ray_rate=0)] * channel.los)]:
        for numbers in [typical, *extremes]:
            value, gradient = both(arrays(variant, *numbers))
            assert not np.isnan(value), (variant, numbers)
            assert np.isinf(value) or np.isfinite(ravel_pytree(gradient)[0]).all(), (
                variant,
                numbers,
            )


def test_every_function_is_listed():
    assert {*CALLS, "MomentProfiles", "idealized"} == set(theory.__all__)


@pytest.mark.parametrize("name", cases(QUICK))
def test_gradients_and_edges_with_los(name):
    check_gradients_and_edges(name, LOS)


@pytest.mark.parametrize("name", cases(()))
def test_gradients_and_edges_without_los(name):
    check_gradients_and_edges(name, NLOS)


@pytest.mark.parametrize("name", cases({"bit_error_probability", "rake_moment"}))
def test_float32_lowers_for_accelerators_without_float64_or_callbacks(name):
    with jax.enable_x64(False):
        function = jax.jit(functools.partial(call, name))
        arguments = arrays(NLOS, *map(np.array, CALLS[name][1][0]))
        text = jax.export.export(function, platforms=("cuda", "tpu"))(*arguments).mlir_module()
    assert "f64" not in text
    assert not re.search(r"custom_call @\w*callback", text)


@pytest.mark.parametrize("name", CALLS)
def test_another_law_or_a_nan_is_refused(name):
    numbers = CALLS[name][1][0]
    others = {
        "horizon": 10,
        "direct_path": uwb.DirectPath(3.0),
        "early_reflection": uwb.EarlyReflection(-6.0, 3.0),
        "diffuse_tail": uwb.DiffuseTail(0.2, 30.0),
        "delay_scale_spread": 0.3,
    }
    for part, value in others.items():
        with pytest.raises(uwb.InputError, match=rf"{part}.*uwbjax\.link.*uwbjax\.simulate"):
            call(name, LOS.replace(**{part: value}), *numbers)
    if numbers:
        with pytest.raises(uwb.InputError, match="got nan"):
            call(name, LOS, np.nan * np.array(numbers[0]), *numbers[1:])


@pytest.mark.parametrize("name", cases({"count_covariance"}))
def test_a_grids_gradient_under_strict_promotion_and_a_mesh(name):
    def gradient(channel):
        return jax.grad(lambda channel: call(name, channel, *CALLS[name][1][0]).sum())(channel)

    grid = NLOS.replace(ray_decay=[[3.0], [4.0]], ray_rate=[0.6, 0.7])
    with (
        jax.enable_x64(False),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.set_mesh(jax.make_mesh((jax.device_count(),), ("x",))),
    ):
        found = np.asarray(gradient(grid).ray_decay)
    assert found.shape == (2, 1)
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("window_energy", (5, 2), "stop .* at least start"),
        ("window_energy", ([1, 2], [3, 4, 5]), "shapes"),
        ("bit_error_probability", (10, -1), r"window \[ns\]"),
        ("bit_error_probability", ([1, 2], [3, 4, 5]), "do not broadcast"),
        ("bit_error_probability", ("10", 1), "real number"),
        ("energy_laplace", (1j, 1), "real number"),
        ("required_snr_db", (0.5, 1), "below 0.5"),
        ("rake_mean", (2.5, 1), "whole"),
        ("rake_mean", (2, 0), "spacing"),
        ("gain_sum_joint_cf", ([1, 2], [0, 1]), "one more"),
        ("gain_sum_joint_cf", ([1, 2], [0, 3, 2]), "at least the one before"),
        ("waveform_energy", ([1, 2], 1), "function of time"),
        ("band_power_variance", (-1, 1), "real gains"),
    ],
)
def test_a_bad_argument_is_named(name, arguments, words):
    with pytest.raises(uwb.InputError, match=words):
        getattr(theory, name)(LOS, *arguments)


def test_a_ray_law_without_a_quadrature_is_refused():
    with pytest.raises(uwb.InputError, match="RandomNakagami"):
        theory.bit_error_probability(LOS.replace(ray_fading=uwb.RandomNakagami(0.5, 0.3)), 10, 10)


def test_a_bad_traced_argument_gives_nan():
    assert np.isnan(jax.jit(lambda stop: theory.window_energy(LOS, 5.0, stop))(2.0))


def test_a_batch_of_channels_broadcasts_with_the_arguments():
    found = theory.window_energy(LOS.replace(ray_decay=[[2.0], [9.0]]), 0, [1, 2, 3])
    assert found.shape == (2, 3)
    assert found[1, 2] == pytest.approx(theory.window_energy(LOS.replace(ray_decay=9), 0.0, 3.0))


@pytest.mark.parametrize("name", cases({"energy_window", "rake_variance"}))
def test_a_grid_may_be_sharded(name):
    """Tracing checks the shardings, and so finds with one device what would fail with many."""

    def statistic(decay):
        return jax.vmap(lambda one: call(name, NLOS.replace(ray_decay=one), *CALLS[name][1][0]))(
            decay
        )

    split, count = jax.P("x"), jax.device_count()
    with jax.set_mesh(jax.make_mesh((count,), ("x",))):
        decay = jax.device_put(np.linspace(3, 4, 2 * count), split)
        mapped = jax.shard_map(statistic, in_specs=split, out_specs=split)
        assert jax.eval_shape(mapped, decay).shape == decay.shape
