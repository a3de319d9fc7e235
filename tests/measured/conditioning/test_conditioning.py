import dataclasses

import jax
import numpy as np
import pytest
from scipy import signal

import uwbjax as uwb
from benchmarks.plain_channels import CLUSTERED, FIELD_BAND, UNCLUSTERED, field_campaign, responses
from uwbjax.measured.conditioning.campaign import condition
from uwbjax.measured.radio.recording import gain_at

DELAY = np.arange(501) * 500 / 501
VALUES = field_campaign(np.random.default_rng(0), CLUSTERED["set_a"], 100)


def sweeps(values, frequency=FIELD_BAND, **options):
    data = uwb.Measurements.from_frequency_response(frequency, values, position="record")
    return condition(data, uwb.Conditioning(**options))


def test_the_noise_and_each_first_path_are_found():
    rng = np.random.default_rng(1)
    flight = rng.uniform(5, 450, 100)  # some channels wrap round the period
    clean = responses(rng, UNCLUSTERED["first ray"], 100, FIELD_BAND)
    clean *= np.exp(-2j * np.pi * np.outer(flight, FIELD_BAND))
    clean /= np.sqrt(np.mean(np.abs(clean) ** 2, axis=1, keepdims=True))
    found = sweeps(clean + np.sqrt(10**-2.2 / 2) * (rng.normal(size=(100, 501, 2)) @ [1, 1j]))
    assert found.report["snr_db"] == pytest.approx(22, abs=0.5)
    # The pulse crosses the threshold, 20 dB under its peak, 1.5 resolutions before that peak.
    np.testing.assert_allclose(found.profiles.first_path, flight - 1.25, atol=0.5)


def test_a_flat_band_is_left_alone_and_a_common_shape_is_removed():
    flat, shape = sweeps(VALUES), np.exp(-(((FIELD_BAND - 4.1) / 0.55) ** 2))
    shaped = sweeps(VALUES * shape)
    assert flat.report["common_shape_db"] == 0
    assert shaped.report["common_shape_db"] == pytest.approx(20 * np.log10(1 / shape[0]), abs=1.5)
    assert np.median(np.abs(np.log((1 + shaped.profiles.power) / (1 + flat.profiles.power)))) < 0.02
    assert sweeps(VALUES * shape, flatten=False).report["common_shape_db"] == 0


def test_a_common_echo_and_dispersion_go_into_the_instrument():
    """Over other seeds, the echo scatters by 0.03 ns and 0.3 dB, and the group delay by 0.35 ns."""
    echo = 1 / (1 - 0.3 * np.exp(-2j * np.pi * 7.0 * FIELD_BAND))
    antennas = echo * np.exp(-1j * np.pi * 4.0 * (FIELD_BAND - 4) ** 2)
    plain, found = sweeps(VALUES), sweeps(VALUES * antennas)
    assert (plain.report["echoes"], plain.report["group_delay_ns"]) == ([], 0)
    assert found.report["echoes"][0]["delay_ns"] == pytest.approx(7.0, abs=0.1)
    assert found.report["echoes"][0]["gain_db"] == pytest.approx(20 * np.log10(0.3), abs=1)
    assert found.report["group_delay_ns"] == pytest.approx(4.0, abs=3 * 0.35)
    response = found.instrument.response
    estimate = 10 ** (response.gain_db / 20) * np.exp(1j * response.phase)
    # Any common delay is the first paths', so the two are compared at their best lag.
    overlap = np.abs(np.fft.fft(estimate * antennas.conj(), 2**14)).max()
    assert overlap > 0.99 * np.linalg.norm(estimate) * np.linalg.norm(antennas)
    assert found.spread == pytest.approx(plain.spread, rel=0.02)


@pytest.mark.parametrize("time", [None, 50.0])
def test_a_dc_blocks_tail_is_not_left_to_the_room(time):
    """The block is a recursive filter here, and a notch in the product."""
    law = CLUSTERED["cm1"]
    clean = responses(np.random.default_rng(5), law, 60, np.arange(-256, 256) / 512)
    taps = np.roll(np.fft.ifft(np.fft.ifftshift(clean, axes=1)), 100, axis=1)
    noise = np.random.default_rng(6).normal(size=(*taps.shape, 2)) @ [1, 1j]

    def conditioned(taps):
        taps = taps + 5e-4 * np.linalg.norm(taps, axis=1, keepdims=True) * noise
        data = uwb.Measurements.from_impulse_response(np.arange(512), taps, position="record")
        return condition(data, uwb.Conditioning())

    found = conditioned(signal.lfilter([1, -1], [1, -np.exp(-1 / time)], taps) if time else taps)
    assert found.instrument.response.dc_block == (time and pytest.approx(time, rel=0.15))
    assert found.spread == pytest.approx(conditioned(taps).spread, rel=0.03)


def test_a_calibration_removes_an_antennas_ringing():
    antenna = (1 + 0.6 * np.exp(-2j * np.pi * 6 * FIELD_BAND)) * np.exp(
        -2j * np.pi * 3 * FIELD_BAND
    )
    calibration = uwb.Measurements.from_frequency_response(FIELD_BAND, antenna)
    found = sweeps(VALUES * antenna, calibration=calibration)
    np.testing.assert_allclose(
        found.profiles.power, sweeps(VALUES).profiles.power, rtol=1e-2, atol=1e-2
    )


@pytest.mark.parametrize("shift", [np.asarray, np.fft.ifftshift], ids=["plain", "baseband"])
@pytest.mark.parametrize("window", [1, np.hanning(501)], ids=["no window", "hann"])
def test_complex_taps_give_the_band_of_their_sweep(window, shift):
    spectrum = VALUES * window
    taps = np.fft.ifft(spectrum if shift is np.asarray else shift(spectrum, axes=1))
    found = condition(
        uwb.Measurements.from_impulse_response(DELAY, taps, position="record"), uwb.Conditioning()
    )
    assert found.report["common_shape_db"] < 20
    assert found.report["snr_db"] == pytest.approx(30, abs=1.5)
    assert found.spread == pytest.approx(sweeps(VALUES).spread, rel=0.03)


@pytest.mark.parametrize(
    ("window", "taps"), [("none", 501), ("none", 2048), ("hann", 501), ("hann", 2048)]
)
def test_the_pulse_of_power_taps_is_recognised_even_if_rays_are_sparse(window, taps):
    values = field_campaign(np.random.default_rng(2), UNCLUSTERED["sparse"], 100)
    power = np.abs(np.fft.ifft(values * (np.hanning(501) if window == "hann" else 1), taps)) ** 2
    data = uwb.Measurements.from_power_delay(np.arange(taps) * 500 / taps, power, position="record")
    found = condition(data, uwb.Conditioning())
    assert found.report["window"] == window
    assert found.report["bandwidth_ghz"] == pytest.approx(1, rel=0.05)
    assert "guessed" in found.notes[0]


def test_overrides_are_obeyed():
    found = sweeps(VALUES, band=(3.6, 4.2), snr_db=15, dynamic_range_db=25, align=False)
    np.testing.assert_allclose(found.report["band_ghz"], [3.6, 4.2])
    assert found.report["snr_db"] == pytest.approx(15, abs=0.3)
    assert found.profiles.power.max() <= 1.001 * 10**2.5
    assert not found.profiles.first_path.any()


def test_a_wide_band_is_split_and_its_parts_count_as_one_position():
    frequency = np.linspace(3, 11, 3201)
    found = sweeps(
        field_campaign(np.random.default_rng(3), CLUSTERED["set_a"], 20, frequency), frequency
    )
    assert np.bincount(found.position).tolist() == [2] * 20
    assert found.receiver.resolution == pytest.approx(0.25, rel=0.01)


def test_of_a_segmented_sweep_the_longest_even_stretch_is_used():
    kept = np.r_[0:100:2, 100:501]
    found = sweeps(VALUES[:, kept], FIELD_BAND[kept])
    np.testing.assert_allclose(found.report["band_ghz"], [3.7, 4.5])
    assert "uneven" in found.notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": (4, 3)}, r"\[low, high\]"),
        ({"band": (3500, 4500)}, "3.5-4.5 GHz"),
        ({"dynamic_range_db": 90}, "dynamic_range_db"),
        ({"window": "han"}, "Did you mean 'hann'"),
        ({"window": "hann"}, "only for power"),
        ({"calibration": uwb.Measurements.from_frequency_response([4, 5], [1j, 1j])}, "covers 4-5"),
    ],
)
def test_a_bad_override_names_its_cause(options, cause):
    with pytest.raises(uwb.InputError, match=cause):
        sweeps(VALUES[:4], **options)


def test_noise_alone_is_refused():
    noise = np.random.default_rng(4).normal(size=(20, 501, 2)) @ [1, 1j]
    with pytest.raises(uwb.InputError, match="over its noise"):
        sweeps(noise)


def test_a_chips_pulse_is_recovered_with_its_phase():
    chip = uwb.Instrument.preset("dw1000")
    chip = chip.replace(response=chip.response.replace(dc_block=None))
    data = uwb.observe(jax.random.key(0), uwb.preset("cm1"), chip, 100)
    found = condition(dataclasses.replace(data, device="dw1000"), uwb.Conditioning()).instrument
    frequency = np.linspace(-0.28, 0.28, 57)
    error = np.angle(gain_at(found.response, frequency) / gain_at(chip.response, frequency))
    delay = np.polyval(np.polyfit(frequency, error, 1), frequency)
    assert np.std(error - delay) < 0.05


def test_no_echo_is_taken_whose_removal_would_lengthen_the_profiles():
    """In this campaign, chance makes an echo at 91 ns look clear."""
    rng = np.random.default_rng([2026, 200, 6, *b"set_c"])
    assert sweeps(field_campaign(rng, CLUSTERED["set_c"], 200)).report["echoes"] == []
