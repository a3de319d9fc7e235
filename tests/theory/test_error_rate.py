import jax
import numpy as np
import pytest
from scipy import special

import uwbjax as uwb
from uwbjax import theory

SNR_DB = np.linspace(-10, 50, 25)
CM1, CM2, CM3 = (uwb.preset(name) for name in ("cm1", "cm2", "cm3"))


def each(function, channel, values, *rest, **options):
    """Scalar calls, which share one compilation with the other tests."""
    return np.array([function(channel, value, *rest, **options) for value in values])


def gamma_error_rate(shape, scale):
    """The textbook error rate of a gamma energy, as in Nakagami fading."""
    return special.betainc(shape, 0.5, 1 / (1 + scale * 10 ** (SNR_DB / 10) / 2)) / 2


def assert_relative(channel, window, expected, **options):
    kept = expected > 1e-17
    found = each(theory.bit_error_probability, channel, SNR_DB[kept], window, **options)
    np.testing.assert_allclose(found, expected[kept], rtol=1e-6)


@pytest.mark.parametrize("rays", [0.0, 2.5, 17.0, 237.0])
def test_one_cluster_of_rayleigh_rays_has_a_gamma_energy(rays):
    channel = uwb.Channel(0, rays / 10, 14, 10).normalized()
    assert_relative(channel, np.inf, gamma_error_rate(1 + rays, channel.power))


@pytest.mark.parametrize("clusters", [0.05, 3.0, 40.0])
def test_clusters_of_one_rayleigh_ray_have_a_gamma_energy_from_the_first_path(clusters):
    channel = uwb.Channel(clusters / 14, 0, 14, 10, los=False).normalized()
    expected = gamma_error_rate(clusters, channel.power)
    assert_relative(channel, np.inf, expected, from_first_path=True)


def test_relative_accuracy_reaches_1e_15_with_lognormal_rays(nested_error_rate):
    channel = CM1.independent().replace(shadowing_db=3)
    expected = nested_error_rate(channel, SNR_DB, 16.0)
    assert ((expected < 1e-15) & (expected > 1e-17)).any()
    assert_relative(channel, 16.0, expected)


@pytest.mark.study
@pytest.mark.parametrize(
    ("channel", "window"),
    [
        (CM1, 16.0),
        (CM1.independent(), 0.01),
        (CM2, 100.0),
        (CM2.independent(), np.inf),
        (CM3, 52.69),
        (CM1.replace(ray_fading=uwb.Nakagami(0.5), ray_decay=7.1), 30.0),
        (CM1.replace(ray_fading=uwb.Nakagami(8.0)).independent(), 30.0),
        (CM1.replace(cluster_fading_db=0, shadowing_db=12, ray_fading=uwb.Lognormal(12)), 20.0),
        (CM1.replace(cluster_fading_db=12), 5.0),
        (uwb.preset("set_d").normalized().replace(shadowing_db=3), 100.0),
        (uwb.preset("set_e").normalized().replace(los=False, ray_fading=uwb.Lognormal(0)), 40.0),
    ],
)
def test_whole_curves_against_nested_quadrature(nested_error_rate, channel, window):
    panels = 24 if np.isinf(window) else 12
    assert_relative(channel, window, nested_error_rate(channel, SNR_DB, window, panels))


def test_the_transform_against_nested_quadrature_for_shadowed_nakagami_rays(nested_laplace):
    channel = CM3.replace(ray_fading=uwb.Nakagami(0.7)).independent().replace(cluster_fading_db=2)
    s = np.array([1e-3, 1, 1e2, 1e4])
    expected = list(map(nested_laplace(channel, 60.0), s))
    np.testing.assert_allclose(theory.energy_laplace(channel, s, 60.0), expected, rtol=1e-6)


def test_a_window_from_the_first_path_against_the_sampler(draw, agrees):
    channel, snr_db = CM2.replace(shadowing_db=3), np.array([0.0, 8, 14])
    delay, gain = draw(channel, 10000)
    energy = np.sum(gain**2 * (delay - delay.min(axis=1, keepdims=True) <= 4), axis=1)
    exact = theory.bit_error_probability(channel, snr_db, 4, from_first_path=True)
    agrees(exact, special.ndtr(-np.sqrt(10 ** (snr_db / 10) * energy[:, None])), sharp=0.01)


def test_an_empty_window_sets_the_floor():
    assert theory.bit_error_probability(CM3, 20.0, 0.0) == pytest.approx(0.5, abs=1e-12)
    floor = np.exp(-CM3.cluster_rate * 20) / 2
    assert theory.bit_error_probability(CM3, 90.0, 20.0) == pytest.approx(floor, rel=1e-5)


def test_the_required_snr_meets_its_target():
    target, window = np.array([0.3, 1e-2, 1e-6, 1e-3]), np.array([90.0, 90, 300, 20])
    snr_db = np.asarray(theory.required_snr_db(CM3, target, window))
    assert snr_db[-1] == np.inf  # under the floor
    for k in range(3):
        found = theory.bit_error_probability(CM3, float(snr_db[k]), float(window[k]))
        assert found == pytest.approx(target[k], rel=1e-8)


@pytest.mark.study
def test_the_required_window_meets_its_target():
    long, short, none, any_ = each(theory.required_window, CM1, [5e-5, 1e-2, 4e-5, 0.4], 20.0)
    assert (none, any_) == (np.inf, 0)
    assert 4.3e-5 < theory.bit_error_probability(CM1, 20.0, np.inf) < 4.31e-5  # no window beats it
    for window, target in [(long, 5e-5), (short, 1e-2)]:
        assert theory.bit_error_probability(CM1, 20.0, window) == pytest.approx(target, rel=1e-8)


@pytest.mark.parametrize(
    ("channel", "snr_db", "words"),
    [
        (CM1.independent(), 50.0, "under 1e-18"),
        (CM3, 150.0, "under 100 dB"),
        (CM3.replace(shadowing_db=20), 10.0, "up to 12 dB"),
    ],
)
def test_the_user_is_told_where_accuracy_ends(channel, snr_db, words):
    with pytest.warns(uwb.UwbWarning, match=words):
        theory.bit_error_probability(channel, snr_db, 16.0)


def test_vmap_over_channels_traces_once_and_needs_no_memory_for_each():
    traces = []

    @jax.jit
    @jax.vmap
    def rates(channel):
        traces.append(1)
        return theory.bit_error_probability(channel, 20.0, 50.0)

    def batch(**changes):
        return jax.tree.map(lambda leaf: np.broadcast_to(leaf, 200), CM3.replace(**changes))

    decays = np.linspace(2, 20, 200)
    compiled = rates.lower(batch(ray_decay=decays)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 200 * 30_000 + 5e6
    alone = theory.bit_error_probability(CM3.replace(ray_decay=decays[77]), 20.0, 50.0)
    assert rates(batch(ray_decay=decays))[77] == pytest.approx(float(alone), rel=1e-12)
    doubted = np.isnan(rates(batch(shadowing_db=decays)))
    assert (doubted == (decays > 12)).all()  # a warning cannot leave a trace, so NaN does
    assert len(traces) == 1
