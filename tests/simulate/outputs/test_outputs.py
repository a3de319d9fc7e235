"""Every output against a direct float64 sum over the same key's paths."""

from functools import cache

import jax
import numpy as np
import pytest
from scipy.signal import resample_poly

import uwbjax as uwb
from uwbjax import simulate
from uwbjax.simulate.outputs.pulses import pulse

KEY, COUNT = jax.random.key(7), 6
CHANNELS = {
    "real": uwb.preset("ieee3a_cm2"),
    "complex": uwb.preset("sv1987").replace(frequency_gain=uwb.FrequencyGain(1.1)),
    "dense": uwb.preset("set_f"),
}


@pytest.fixture(autouse=True, params=["cpu", pytest.param("accelerator", marks=pytest.mark.study)])
def _programs(request, as_accelerator):
    if request.param == "accelerator":
        as_accelerator()


@cache
def listed(name):
    """Each realization's delays and gains."""
    delay, gain, counts = map(np.asarray, simulate.packed_paths(KEY, CHANNELS[name], COUNT))
    cuts = np.cumsum(counts)[:-1]
    return list(zip(np.split(delay.astype(float), cuts), np.split(gain, cuts), strict=True))


def summed(name, term):
    return np.array([gain @ term(delay[:, None]) for delay, gain in listed(name)])


def assert_close(found, exact, share):
    rms = np.sqrt(np.mean(abs(exact) ** 2, axis=1, keepdims=True))
    assert found.shape == exact.shape
    assert np.iscomplexobj(found) == np.iscomplexobj(exact)
    assert np.max(abs(np.asarray(found) - exact) / rms) < share


def test_padded_sorted_and_sionna_forms_hold_the_same_paths():
    paths = simulate.paths(KEY, CHANNELS["real"], COUNT)
    in_order, (a, tau) = paths.sorted(), paths.to_sionna(carrier=60.5)
    for row, (delay, gain) in enumerate(listed("real")):
        mask = np.asarray(paths.mask[row])
        np.testing.assert_array_equal(np.asarray(paths.delay)[row, mask], delay)
        np.testing.assert_allclose(np.asarray(paths.gain)[row, mask], gain, rtol=1e-5)
        assert not np.asarray(paths.gain)[row, ~mask].any()
        order = np.argsort(delay, kind="stable")
        np.testing.assert_allclose(np.asarray(in_order.gain)[row, mask], gain[order], rtol=1e-5)
    width = paths.delay.shape[1]
    assert (a.shape, tau.shape) == ((COUNT, 1, 1, 1, 1, width, 1), (COUNT, 1, 1, width))
    # Sionna's baseband response, 10 MHz from the carrier.
    found = np.sum(a.reshape(COUNT, 1, -1) * np.exp(-2j * np.pi * 1e7 * tau[:, 0]), axis=-1)
    assert_close(found, summed("real", lambda delay: np.exp(-2j * np.pi * 60.51 * delay)), 1e-3)


@pytest.mark.parametrize(
    ("name", "frequency"),
    [
        ("real", np.linspace(3, 10, 281)),
        ("real", np.linspace(0, 0.1, 9)),
        ("real", np.linspace(65, 55, 501)),  # descending, with delays that wrap
        ("dense", np.linspace(3.1, 10.6, 100)),
        ("real", np.geomspace(3, 5, 40)),
        ("complex", np.linspace(3, 3.5, 200)),
        ("complex", np.array([60.123, 2.4, -7, 1, 9.5, 3.3])),
    ],
    ids=["real grid", "short", "60 GHz", "narrow kernel", "uneven", "frequency gain", "direct"],
)
def test_frequency_response(name, frequency):
    exact = summed(name, lambda delay: np.exp(-2j * np.pi * frequency * delay))
    if name == "complex":
        exact *= (abs(frequency) / 5) ** -1.1
    assert_close(simulate.frequency_response(KEY, CHANNELS[name], COUNT, frequency), exact, 1e-4)


@pytest.mark.parametrize(("name", "length"), [("real", None), ("complex", 50)])
def test_taps_are_sums_over_bins(name, length):
    taps = simulate.taps(KEY, CHANNELS[name], COUNT, 0.5, length=length)
    centres = 0.5 * np.arange(length or taps.shape[1])
    exact = summed(name, lambda delay: (centres - 0.25 <= delay) & (delay < centres + 0.25))
    assert_close(taps, exact, 1e-4)
    if length is None:
        np.testing.assert_allclose(taps.sum(axis=1), summed(name, np.ones_like)[:, 0], atol=1e-5)


def test_the_committees_taps_are_a_resampled_fine_response():
    taps = simulate.ieee3a_taps(KEY, CHANNELS["real"], COUNT)
    fine = np.zeros((COUNT, 32 * taps.shape[1]))
    for row, (delay, gain) in zip(fine, listed("real"), strict=True):
        np.add.at(row, (np.float32(delay) * np.float32(32 / 0.167)).astype(int), gain)
    assert_close(taps, 32 * resample_poly(fine, 1, 32, axis=1), 1e-4)


def test_bandlimited_taps_are_sums_of_sincs():
    taps = simulate.bandlimited_taps(KEY, CHANNELS["real"], COUNT, 0.5)
    exact = summed("real", lambda delay: np.sinc(np.arange(taps.shape[1]) - delay / 0.5))
    assert_close(taps, exact, 1e-4)


def test_the_waveform_of_a_pulse_is_a_sum_of_delayed_pulses():
    sent = pulse("doublet", 0.4, 0.2)
    received = simulate.waveform(KEY, CHANNELS["real"], COUNT, sent, 0.2, length=300)

    def doublet(delay):
        t = (0.2 * (np.arange(300) - len(sent) // 2) - delay) / 0.4
        return sent.min() * (1 - t**2) * np.exp(-(t**2) / 2)

    assert np.sum(sent**2) == pytest.approx(1)
    assert_close(received, summed("real", doublet), 1e-4)


def test_a_baseband_waveform_has_the_carriers_phase_and_the_bands_gain():
    sent, length = np.array([1, 1j, -0.5, 0.3j]), 100
    received = simulate.waveform(KEY, CHANNELS["complex"], COUNT, sent, 2, carrier=1, length=length)
    nodes, weights = np.polynomial.legendre.leggauss(1500)
    offset = nodes / 4  # [GHz] across the band
    spectrum = np.exp(-4j * np.pi * np.outer(offset, range(4))) @ sent * ((1 + offset) / 5) ** -1.1
    response = summed("complex", lambda delay: np.exp(-2j * np.pi * (1 + offset) * delay))
    waves = np.exp(4j * np.pi * np.outer(offset, range(length)))
    assert_close(received, (response * spectrum * weights / 2) @ waves, 1e-4)


def test_float64_gives_the_same_realizations():
    frequency = np.linspace(0, 0.1, 20)
    exact = summed("dense", lambda delay: np.exp(-2j * np.pi * frequency * delay))
    with jax.enable_x64():
        found = simulate.frequency_response(KEY, CHANNELS["dense"], COUNT, frequency)
        assert found.dtype == np.complex128
        assert_close(found, exact, 1e-4)


def test_the_committees_taps_of_complex_gains_keep_both_parts():
    taps = simulate.ieee3a_taps(KEY, CHANNELS["complex"], COUNT, 2.0, length=60)
    fine = np.zeros((COUNT, 256 * 2000), complex)
    for row, (delay, gain) in zip(fine, listed("complex"), strict=True):
        np.add.at(row, (128 * delay).astype(int), gain)
    assert_close(taps, 256 * resample_poly(fine[:, : 256 * 80], 1, 256, axis=1)[:, :60], 1e-4)
