"""The facts that the public measurements' own description states."""

import csv
import hashlib
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from uwbjax import Measurements, load
from uwbjax.measured.conditioning.campaign import condition
from uwbjax.measured.conditioning.equalization import equalizer
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.grid import is_even
from uwbjax.measured.pdp.noise import noise_floor
from uwbjax.measured.pdp.power import power_delay, power_response
from uwbjax.measured.pdp.summary import summarize
from uwbjax.measured.readers.dw1000 import accumulators
from uwbjax.measured.readers.text import lines_of

SWEEP = {"domain": "frequency", "start": 55, "step": 0.01}
TAPS = {"domain": "delay", "step": 1 / 10.01}
LINKS = {
    "los": [1, 2, 5, 12, 13, 14, 34, 35, 40, 56],
    "nlos": [6, 8, 9, 10, 11, 21, 25, 36, 37, 42, 43, 46, 48],
    "ndp-nlos": [3, 4, 16, 18, 19, 20, 22, 27, 29, 33, 44, 51, 52],
}


def mean_db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def correlations(records):
    unit = records / np.linalg.norm(records, axis=1, keepdims=True)
    return np.abs(unit @ unit.conj().T)[np.triu_indices(len(records), 1)]


def raw(path):
    return accumulators(lines_of(path.read_bytes()))


@pytest.fixture(scope="module")
def warsaw(shared):
    return shared / "data" / "warsaw-dw1000"


@pytest.fixture(scope="module")
def links(warsaw):
    return load([warsaw / name for name in LINKS])


@pytest.fixture(scope="module")
def logs(warsaw):
    """Taps [36, 8, 1016], HLP and PSC [36, 8], as the logs have them."""
    found = [raw(warsaw / name / f"{n}.log")[:3] for name in LINKS for n in LINKS[name]]
    return tuple(map(np.array, zip(*found, strict=True)))


@pytest.mark.parametrize(
    ("name", "first", "power"),
    [
        ("CTF", -4.128973e-4 + 6.543091e-4j, -63.9963),
        ("CTF2", 3.850937e-4 - 2.776457e-4j, -63.6635),
        ("CIR", -6.524075e-7 + 2.656656e-7j, -94.0007),
        ("CIR2", 2.774843e-7 - 6.980543e-7j, -93.6678),
    ],
)
def test_brno_files(shared, refused, name, first, power):
    path = shared / "data" / "brno-60ghz" / f"{name}.mat"
    assert "data.step=" in refused(path)
    data = load(path, **SWEEP if "CTF" in name else TAPS)
    assert (data.values.shape, data.independent_records) == ((16, 1001), 1)
    assert data.values[0, 0] == pytest.approx(first, rel=1e-6)
    assert mean_db(data.values) == pytest.approx(power, abs=1e-4)
    assert "wrap" not in str(data.notes)


@pytest.mark.parametrize(("number", "median"), [("", 0.71), ("2", 0.75)])
def test_brno_sweeps_and_taps_are_one_measurement(shared, refused, number, median):
    folder = shared / "data" / "brno-60ghz"
    sweeps, taps = (
        load(folder / f"CTF{number}.mat", **SWEEP),
        load(folder / f"CIR{number}.mat", **TAPS),
    )
    assert sweeps.axis[-1] == pytest.approx(65)
    delay, power = power_delay(sweeps, "none")
    assert_allclose(np.roll(power, -16, axis=1), power_delay(taps)[1], rtol=1e-8)
    assert_allclose(power_response(taps)[1], power_response(sweeps)[1], rtol=1e-8)
    assert (np.abs(taps.values).argmax(axis=1) == 83).all()
    assert_allclose(delay[power.argmax(axis=1)], 8.3, atol=0.01)
    assert np.ptp(delay) + delay[1] - delay[0] == pytest.approx(100)
    pairs = correlations(sweeps.values)
    assert 0.485 <= pairs.min() < pairs.max() < 0.935
    assert np.median(pairs) == pytest.approx(median, abs=0.005)
    level = 10 * np.log10(power.mean(axis=0))
    assert level.max() == pytest.approx(-67, abs=0.5)
    assert np.median(level[(delay > 70) & (delay < 95)]) == pytest.approx(-122, abs=1.5)
    assert level[(delay > 48) & (delay < 53)].max() > -105
    assert np.median(level[(delay > 5) & (delay < 8)]) > -117
    assert "looks like a response over delay" in refused(folder / f"CIR{number}.mat", **SWEEP)


@pytest.mark.parametrize(
    ("name", "size", "ends", "hlp", "psc", "strongest", "total", "power"),
    [
        ("los/1", 81926, (-24 + 100j, 113 + 52j), 745.3125, 274, 747, 251318 + 185965j, 62.0151),
        ("nlos/6", 82244, (-44 + 23j, 43 - 17j), 745.9375, 429, 747, 196605 + 269340j, 62.1281),
        (
            "ndp-nlos/3",
            80262,
            (71 + 61j, -137 + 25j),
            748.9531,
            279,
            753,
            302390 + 211056j,
            61.9412,
        ),
    ],
)
def test_warsaw_logs(warsaw, name, size, ends, hlp, psc, strongest, total, power):
    path = warsaw / f"{name}.log"
    taps, first_path, symbols, _ = raw(path)
    assert (path.stat().st_size, taps.shape, tuple(taps[0, [0, -1]])) == (size, (8, 1016), ends)
    assert (first_path[0], symbols[0], np.abs(taps[0]).argmax()) == (hlp, psc, strongest)
    assert taps.sum() == total
    data = load(path)
    assert data.sources == {str(path): hashlib.sha256(path.read_bytes()).hexdigest()}
    # Aligning a record changes neither its sum nor its energy.
    assert np.sum(data.values * symbols[:, None]) == pytest.approx(total)
    assert mean_db(data.values * symbols[:, None]) == pytest.approx(power, abs=1e-4)
    assert data.axis[np.abs(data.values[0]).argmax()] == pytest.approx(strongest - hlp, abs=1)


def test_warsaw_as_logged(logs):
    taps, first_path, symbols = logs
    assert (taps.shape, taps.sum()) == ((36, 8, 1016), 14405632 + 16123496j)
    assert mean_db(taps) == pytest.approx(62.4354, abs=1e-4)
    assert (symbols.min(), symbols.max()) == (260, 1043)
    assert (round(first_path.min()), round(first_path.max())) == (735, 845)
    assert np.sum((first_path >= 738) & (first_path <= 756)) == 275
    assert_allclose(64 * first_path, np.round(64 * first_path), atol=0.01)
    largest = np.abs(taps.view(float)).max(axis=2)
    assert np.sum((largest >= 16300) & (largest <= 16501)) == 236
    lag = np.median(np.abs(taps).argmax(axis=2) - first_path, axis=1)
    assert (round(lag.min()), round(lag.max())) == (1, 13)


def test_warsaw_noise(logs):
    taps = logs[0]
    noise = taps[..., :700]
    deviation = np.sqrt(np.mean(np.abs(noise) ** 2, axis=(1, 2)) / 2)  # about zero
    assert_allclose(np.quantile(deviation, [0, 0.5, 1]), [85, 152, 266], atol=1)
    power = np.mean(np.abs(noise) ** 2, axis=2)
    headroom = 10 * np.log10(np.max(np.abs(taps) ** 2, axis=2) / power)
    assert_allclose(np.quantile(np.median(headroom, axis=1), [0, 0.5, 1]), [25, 39, 44], atol=0.5)
    assert np.mean(np.abs(noise.mean(axis=2)) ** 2 / power) == pytest.approx(0.18, abs=0.05)
    neighbours = np.abs(np.mean(noise[..., 1:] * noise[..., :-1].conj(), axis=2)) / power
    assert np.median(neighbours) == pytest.approx(0.44, abs=0.01)
    spectrum = np.abs(np.fft.fft(noise[..., :696])) ** 2
    lines = spectrum[..., [87, 174, -87, -174]].sum(axis=2) / spectrum.sum(axis=2)
    assert lines.mean() == pytest.approx(0.2, abs=0.01)
    ratio = noise_floor(np.abs(taps.reshape(288, -1)) ** 2) / power.ravel()
    assert np.median(ratio) == pytest.approx(1, abs=0.05)


def test_warsaw_campaign(warsaw, links):
    assert (links.values.shape, links.independent_records) == ((288, 1016), 36)
    assert links.position.tolist() == np.repeat(np.arange(36), 8).tolist()
    assert [int(re.search(r"(\d+)\.log", name)[1]) for name in links.sources] == [
        n for ns in LINKS.values() for n in ns
    ]
    assert_allclose(np.diff(links.axis), 1.0016, atol=1e-5)
    channel = links.values[:, (links.axis > -10) & (links.axis < 100)]
    alike = [np.median(correlations(link)) for link in channel.reshape(36, 8, -1)]
    assert_allclose([np.median(alike), min(alike)], [0.97, 0.49], atol=0.005)
    figures = summarize(links, 30, "hann").figures
    assert np.median(figures["first_path_delay_ns"]) == pytest.approx(1, abs=1)


def test_warsaw_links(warsaw):
    def table(name):
        with (warsaw / f"{name}.csv").open() as file:
            return {int(row[0]): row[1:] for row in list(csv.reader(file))[1:]}

    labels, pairs, anchors, tags = map(table, ("labels", "pairs", "anchors", "tags"))
    assert len(labels) == len(pairs) == 57
    lengths = []
    for name, numbers in LINKS.items():
        for number in numbers:
            assert labels[number][0].lower().replace(" ", "-") == name
            anchor, tag = map(int, pairs[number])
            lengths.append(math.dist(map(float, anchors[anchor]), map(float, tags[tag])))
    assert_allclose([min(lengths), max(lengths)], [1.2, 6.4], atol=0.05)


def test_warsaw_logs_share_their_settings_and_hold_no_failure(warsaw):
    for path in (warsaw / name / f"{n}.log" for name in LINKS for n in LINKS[name]):
        text = path.read_bytes().decode("ascii")
        assert "Chan 2, Code 9, PRF 64, Plength 1024" in text.split("\r\n")[1]
        assert "\0" not in text
        fields = r"RX OK WInd\(0735\).*SLP\(0000.0000\).*DCR\(0\), DCI\(0\)"
        assert len(re.findall(fields, text)) == text.count("Accum Len 1016") == 8


def test_warsaw_repeats_have_any_carrier_phase(links):
    records = links.values.reshape(36, 8, -1)
    turns = np.exp(1j * np.angle(np.vecdot(records[:, :1], records[:, 1:])))
    assert abs(turns.mean()) < 3 / np.sqrt(turns.size)


def test_warsaw_first_paths_are_where_the_receiver_found_them(links):
    summary = summarize(links, 30, "hann")
    assert np.abs(summary.figures["first_path_delay_ns"]).max() < 10
    tail = summary.profile[summary.excess_delay >= 0][:120].reshape(-1, 15).mean(axis=1)
    assert (np.diff(tail) < 0).all()  # a record aligned on noise would raise a bump


def test_inspect_and_identify_agree_on_the_spread_of_one_pulse(links):
    front = equalizer(links, np.arange(links.records), Conditioning())
    sweeps = front.equalize(links.values)
    frequency = np.linspace(*front.report["band_ghz"], sweeps.shape[1])
    taps = np.fft.fftshift(np.fft.ifft(sweeps * np.hamming(len(frequency)), 1216), axes=1)
    delay = np.arange(1216) / (1216 * (frequency[1] - frequency[0]))
    shaped = Measurements.from_impulse_response(delay, taps, position=links.position)
    spread = np.median(summarize(shaped, 30, "hann").figures["rms_delay_spread_ns"])
    assert spread == pytest.approx(condition(links, Conditioning()).spread, rel=0.05)


def test_content_alone_finds_the_links_and_merges_none(links):
    found = load(links, position="content").position
    assert all(len(set(links.position[found == group])) == 1 for group in set(found))
    assert len(set(found)) * 0.8**2 <= 36  # an interval 0.8 as wide, at worst


def test_the_whole_warsaw_folder(warsaw):
    data = load(warsaw)
    assert (data.records, data.independent_records) == (299, 36)
    notes = " ".join(data.notes)
    assert all(
        name in notes
        for name in ("LICENCE.md", "anchors.csv", "labels.csv", "pairs.csv", "tags.csv")
    )
    assert re.search(r"8 records exactly repeating.*10-first12.log repeats.*10.log", notes)


def test_a_failed_reception_is_left_out(warsaw):
    path = warsaw / "rx-error" / "10-first12.log"
    content = path.read_bytes()
    assert (len(content), content.count(b"\0"), content.count(b"Accum Len")) == (123858, 1, 12)
    data = load(path)
    assert (data.records, data.independent_records) == (11, 1)
    assert "Left out 1 record of a failed reception" in str(data.notes)
    failed = content[: content.index(b"RX E\0")]
    assert failed.count(b"Accum Len") == 8
    assert (data.values[:8] == load(warsaw / "nlos" / "10.log").values).all()


@pytest.mark.parametrize(
    ("name", "points", "band", "first", "power"),
    [
        ("Agilent_E5071B.s4p", 205, (0.5, 4.5), -0.00167422 - 0.00166906j, -9.6902),
        ("resonator_36mm.s2p", 401, (1, 5), 6.45089e-5 - 1.48830e-5j, -47.5186),
        ("190ghz_tx_measured.S2P", 801, (140, 220), -0.185189 + 0.176741j, -1.3806),
        ("DUT.s2p", 201, (1, 100), 0.246058 - 0.0495272j, -17.6845),
        ("ring slot measured.s1p", 101, (75, 110), -0.0676845 + 0.659209j, -4.5605),
        ("RS_ZVR_1.20_beta_f.s2p", 1, (1e-6, 1e-6), 0.999998 - 3.49065e-7j, 0),
        ("ntwk_noise.s2p", 11, (1, 2), 10, 20),
        ("ntwk_arbitrary_frequency.s2p", 4, (1e-9, 2e-8), 0.926747 - 0.170089j, -0.5476),
        ("ex_6.ts", 2, (5, 6), 0.296322 - 0.268688j, -7.9588),
        ("ex_17.ts", 2, (2, 22), -3.28620 + 1.39491j, 8.5838),
        ("ex_9.s1p", 5, (0.1, 0.5), -0.00503125 - 0.0349199j, -4.5308),
        ("test_encoding_ISO-8859-1.s2p", 1, (1, 1), -1 + 1j, 3.0103),
        ("test_encoding_UTF-8-SIG.s2p", 1, (1, 1), -1 + 1j, 3.0103),
    ],
)
def test_touchstone_samples(shared, name, points, band, first, power):
    data = load(shared / "data" / "touchstone" / name)
    assert data.values.shape == (1, points)
    assert_allclose(data.axis[[0, -1]], band, rtol=1e-9)
    assert data.values[0, 0] == pytest.approx(first, rel=5e-6)
    assert mean_db(data.values) == pytest.approx(power, abs=1e-4)
    assert is_even(data.axis) == (not name.startswith(("Agilent", "ntwk_arbitrary")))
