import numpy as np
import pytest
from numpy.testing import assert_allclose

from uwbjax import load
from uwbjax.measured.pdp.summary import summarize

TITLE = "File:x.log, created by DecaRanging MP Version 3.05\r\nMode: 2, Chan 2\r\n"


def record(first_path, symbols=256, header="RX OK WInd(0735), HLP({:09.4f}), PSC({:04})"):
    lag = np.arange(1016) - first_path
    taps = symbols * 60 * (np.exp(-((lag - 2) ** 2) / 6) + 0.5j * np.exp(-((lag - 12) ** 2) / 6))
    rows = "".join(f"{tap.real:.0f}, {tap.imag:.0f}\r\n" for tap in taps.round() + 0)
    header = header.format(first_path, symbols)
    return f"21 4B Rx time = 1.0e+001\r\n\r\n{header}\r\nAccum Len 1016\r\n{rows}\r\n"


def test_neither_the_first_path_nor_the_symbol_count_matters(write):
    data = load(write("a.log", TITLE + record(741) + record(750) + record(844.375, 900)))
    assert_allclose(data.values, data.values[[0, 0, 0]], atol=0.01)
    assert data.axis[np.abs(data.values[0]).argmax()] == pytest.approx(2 * 1.0016, abs=1e-3)
    spreads = summarize(data, 30, "hann").figures["rms_delay_spread_ns"]
    assert_allclose(spreads, spreads[0], rtol=1e-3)
    assert data.independent_records == 1


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (record(745, header="RX E\0 WInd(0735), PSC(0100)"), "of a failed reception"),
        (record(745)[:-900], "cut short"),
        (record(745)[:80], "cut short"),
        (record(745).replace("0, 0", "0, x", 1), "cut short or damaged"),
        (record(745, 0), "cut short or damaged"),
    ],
    ids=["failed", "cut in the taps", "cut in the header", "a bad tap", "no symbols"],
)
def test_a_bad_record_is_left_out_and_counted(write, refused, bad, reason):
    data = load(write("a.log", TITLE + record(741) + bad))
    assert data.records == 1
    assert f"Left out 1 record {reason}" in str(data.notes)
    assert "no whole record" in refused(write("a.log", TITLE + bad))
