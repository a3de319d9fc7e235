"""Files as particular instruments, programs and people save them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose

from uwbjax import load

FREQUENCY = np.linspace(3.1, 3.6, 101)
HERTZ = 1e9 * FREQUENCY
_rng = np.random.default_rng(0)
DELAY = np.sort(_rng.uniform(5, 60, (3, 12)))  # [records, paths] in ns
GAIN = 1e-3 * (_rng.normal(size=(3, 12, 2)) @ [1, 1j]) * np.exp(-DELAY / 25)
REFLECTION = 0.3 * np.exp(-2j * np.pi * FREQUENCY * 1.3)


def exact(frequency):
    return np.sum(GAIN[..., None] * np.exp(-2j * np.pi * DELAY[..., None] * frequency), axis=1)


SWEEPS = exact(FREQUENCY)
H, TAPS = SWEEPS[0], np.fft.ifft(SWEEPS)
POWER = abs(H) ** 2


def db(values):
    return 20 * np.log10(abs(values))


def deg(values):
    return np.angle(values, deg=True)


def cells(*columns):
    return np.transpose(np.broadcast_arrays(*columns)).tolist()


def rows(*columns, separator=","):
    return "".join(separator.join(map(repr, row)) + "\n" for row in cells(*columns))


def citi(name, form, *columns):
    top = f"CITIFILE A.01.00\nNAME {name}\nVAR FREQ MAG 101\nDATA S[2,1] {form}\n"
    return f"{top}SEG_LIST_BEGIN\nSEG 3.1e9 3.6e9 101\nSEG_LIST_END\nBEGIN\n{rows(*columns)}END\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def mat(**variables):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


def parts(values):
    return [["freq", "re", "im"], *cells(HERTZ, values.real, values.imag)]


def merged_cells():
    index = pd.MultiIndex.from_product([list("abc"), HERTZ], names=["position", "freq"])
    frame = pd.DataFrame({"re": SWEEPS.real.ravel(), "im": SWEEPS.imag.ravel()}, index)
    frame.to_excel(stream := io.BytesIO())
    return stream.getvalue()


def labelled(dim, labels, values, unit=""):
    array = xr.DataArray(np.stack(values), {dim: labels, "f": HERTZ}, attrs={"units": unit})
    return bytes(array.to_dataset(name="data").to_netcdf(engine="h5netcdf"))


FILES = {
    "displayed.cti": (lambda: citi("FORMATTED", "RI", db(H), 0), POWER),
    "levels.cti": (lambda: citi("DATA", "DB", db(H)), POWER),
    "packages.cti": (
        lambda: (
            "CITIFILE A.01.01\nNAME STATE\n#NA POWER1 10\n"
            + "".join(citi(name, "RI", 1, FREQUENCY) for name in ("RAW_DATA", "MEMORY", "CAL_SET"))
            + citi("DATA", "RI", H.real, H.imag)
        ),
        H,
    ),
    "wrapped.s2p": (
        lambda: (
            "# Hz S RI\n"
            + "".join(
                f"{f} 0 0 {h.real} {h.imag}\n 0 0 0 0\n" for f, h in zip(HERTZ, H, strict=True)
            )
        ),
        H,
    ),
    "memory trace.csv": (
        lambda: (
            "freq,reTrc1_S21,imTrc1_S21,reMem2[Trc1]_S21,imMem2[Trc1]_S21\n"
            + rows(HERTZ, H.real, H.imag, REFLECTION.real, REFLECTION.imag)
        ),
        H,
    ),
    "losses.csv": (
        lambda: (
            "Freq (Hz),Return Loss (dB),Insertion Loss (dB)\n" + rows(HERTZ, FREQUENCY * 3, -db(H))
        ),
        POWER,
    ),
    "mean.csv": (
        lambda: "freq,a_dB,b_dB,c_dB,mean_dB\n" + rows(HERTZ, *db(SWEEPS), db(SWEEPS).mean(axis=0)),
        abs(SWEEPS) ** 2,
    ),
    "power sent.csv": (lambda: "freq,Ptx_dBm,Prx_dBm\n" + rows(HERTZ, 10, db(H)), POWER),
    "angular.csv": (lambda: "omega (rad/s),re,im\n" + rows(2 * np.pi * HERTZ, H.real, H.imag), H),
    "printed.csv": (
        lambda: "freq,H\n" + "".join(f"{f!r},{h!r}\n" for f, h in zip(HERTZ, H, strict=True)),
        H,
    ),
    "titles.csv": (
        lambda: "".join(
            f"{title}\nfreq,re,im\n{rows(HERTZ, values.real, values.imag)}"
            for title, values in (("S11", REFLECTION), ("S21", H))
        ),
        H,
    ),
    "turned.csv": (
        lambda: pd.DataFrame({"freq": HERTZ, "S11_dB": -FREQUENCY, "S21_dB": db(H)}).T.to_csv(),
        POWER,
    ),
    "a sheet a parameter.xlsx": (lambda: workbook(S11=parts(REFLECTION), S21=parts(H)), H),
    "a sheet a subject.xlsx": (
        lambda: workbook(S1=parts(H), S11=parts(SWEEPS[1]), S21=parts(SWEEPS[2])),
        SWEEPS,
    ),
    "a sheet a part.xlsx": (
        lambda: workbook(
            magnitude_dB=[["freq", "p1", "p2", "p3"], *cells(HERTZ, *db(SWEEPS))],
            phase_deg=[["freq", "p1", "p2", "p3"], *cells(HERTZ, *deg(SWEEPS))],
        ),
        SWEEPS,
    ),
    "side by side.xlsx": (
        lambda: workbook(
            both=[
                ["Position 1", None, None, None, "Position 2"],
                *([*a, None, *b] for a, b in zip(parts(H), parts(SWEEPS[1]), strict=True)),
            ]
        ),
        SWEEPS[:2],
    ),
    "footer.xlsx": (lambda: workbook(a=[*parts(H), [], ["Average", 0.5, 0.5]]), H),
    "merged.xlsx": (merged_cells, SWEEPS),
    "parts in rows.mat": (lambda: mat(f=HERTZ, H=np.stack([H.real, H.imag])), H),
    "fft order.mat": (lambda: mat(f=np.roll(HERTZ, 50), H=np.roll(SWEEPS, 50, axis=1)), SWEEPS),
    "parameters.nc": (lambda: labelled("s", ["S11", "S21"], db(SWEEPS[1::-1]), "dB"), POWER),
    "parts.nc": (lambda: labelled("part", ["im", "re"], [H.imag, H.real]), H),
}


@pytest.mark.parametrize("name", FILES)
def test_sweeps(write, name):
    content, expected = FILES[name]
    data = load(write(name, content()))
    assert data.has_phase == np.iscomplexobj(expected)
    assert_allclose(data.axis, FREQUENCY)
    assert_allclose(data.values, np.atleast_2d(expected))


def insite():
    return "# <number of receiver points>\n4\n1 0\n" + "".join(
        f"{k + 2} 12\n" + rows(np.arange(12), deg(g), DELAY[k] / 1e9, abs(g) ** 2, separator=" ")
        for k, g in enumerate(GAIN)
    )


RAYS = {"PropagationDelay": DELAY[0] / 1e9, "PathLoss": -db(GAIN[0]), "PhaseShift": deg(GAIN[0])}
PATHS = {
    "rays.csv": (lambda: pd.DataFrame(RAYS).assign(AngleOfArrival=DELAY[1]).to_csv(), [0]),
    "rays.mat": (lambda: mat(rays=np.rec.fromarrays(RAYS.values(), names=list(RAYS))), [0]),
    "wide.csv": (
        lambda: (
            ",".join(f"delay_{k},gain_{k}" for k in range(12))
            + "\n"
            + rows(*np.stack([DELAY.T, GAIN.T], axis=1).reshape(24, 3))
        ),
        [0, 1, 2],
    ),
    "sionna.mat": (
        lambda: mat(
            a=np.reshape([GAIN.real, GAIN.imag], (2, 3, 1, 1, 1, 12)), tau=DELAY[:, None] / 1e9
        ),
        [0, 1, 2],
    ),
    "antennas.mat": (lambda: mat(a=np.stack([GAIN] * 2, 1), tau=DELAY / 1e9), [0, 0, 1, 1, 2, 2]),
    "hall.cir.t001_01.r002.p2m": (insite, [0, 1, 2]),
}


@pytest.mark.parametrize("name", PATHS)
def test_lists_of_paths(write, name):
    content, records = PATHS[name]
    data = load(write(name, content()))
    assert_allclose(data.values, exact(data.axis)[records], atol=1e-10)
    assert data.position.tolist() == records


def test_a_cut_list_of_paths_is_refused(write, refused):
    lines = insite().splitlines(keepends=True)
    for count in range(1, len(lines)):
        assert "cut short" in refused(write("a.cir.p2m", "".join(lines[:count])))
    assert "Line 5" in refused(write("a.cir.p2m", insite().replace("12\n0.0", "12\nx", 1)))


def test_taps_beside_a_receivers_readings(write):
    readings = pd.DataFrame({"room": list("aab"), "FP_AMP1": [9, 7, 8], "CIR_PWR": [5.5, 3, 4]})
    table = readings.join(pd.DataFrame(abs(TAPS)).add_prefix("CIR")).to_csv(index=False)
    data = load(write("a.csv", table), step=1)
    assert_allclose(data.values, abs(TAPS) ** 2)
    assert "'FP_AMP1', 'CIR_PWR'" in str(data.notes)


def test_a_sweep_that_ends_early_is_not_filled_like_a_label(write):
    short = np.where(np.arange(101) < 30, db(SWEEPS[1]), np.nan)
    table = pd.DataFrame({"freq": HERTZ, "run A": db(H), "run B": short})
    data = load(write("a.csv", table.to_csv(index=False)))
    assert_allclose(data.values, [POWER])
    assert "Left out 1 record" in str(data.notes)


@pytest.mark.parametrize("turned", [False, True], ids=["I and Q in a row", "pairs of columns"])
def test_parts_that_alternate_are_paired_on_a_hint(turned):
    stored = {"cir": np.ascontiguousarray(TAPS.T if turned else TAPS).view(float), "fs": 1e9}
    assert "add data.pair=ri" in str(load(stored).notes)
    assert_allclose(load(stored, pair="ri").values, TAPS)
    assert "no pairs" in str(load({"cir": TAPS.real, "fs": 1e9}, pair="ri").notes)


def test_a_start_that_may_be_a_clocks_reading_is_pointed_out():
    stored = {"cir": TAPS, "dt": 1e-9, "t0": 5e-9}
    assert "not from 't0'" in str(load(stored).notes)
    assert "t0" not in str(load(stored, start=5).notes)


def test_an_inner_axis_of_two_may_hold_parts():
    stored = {"cir": np.stack([TAPS.real, TAPS.imag], axis=1), "fs": 1e9}
    assert "add data.pair=ri" in str(load(stored).notes)
    assert_allclose(load(stored, pair="ri").values, TAPS)


@pytest.mark.parametrize(
    ("stored", "level"),
    [({"tau_ns": np.arange(101), "pdp": None}, db(TAPS)), ({"f": HERTZ, "mag": None}, db(SWEEPS))],
)
def test_positive_decibels_are_not_taken_as_linear(refused, stored, level):
    stored = {name: level + 170 if value is None else value for name, value in stored.items()}
    assert "data.scale=db" in refused(stored)
    assert_allclose(load(stored, scale="db").values, 10 ** (level / 10 + 17))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (citi("CAL_SET", "RI", 1, FREQUENCY), "calibration"),
        ("S11 Log Mag\nFrequency (Hz),dB\n3e9,-9\n4e9,-8\n", "only reflections"),
        ("PNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,LOGMAG2\n1,3,-9,3,-60\n2,4,-8,4,-61\n", "variable=2"),
        ("pos,freq,re,im\nHall,3,1,2\nhall,4,1,2\nlab,3,2,1\nlab,4,2,1\n", "label misspelt"),
        ("# Created by Octave 8.4.0\n# name: f\n1 2 3\n", "save -v7"),
        (b"\x1f\x8b\x08\0", "gzip"),
    ],
    ids=range(6),
)
def test_what_is_no_channel_or_cannot_be_read_says_so(write, refused, content, cause):
    assert cause in refused(write("a.dat", content))


def test_a_folder_with_an_axis_and_with_reflections(tmp_path):
    for name, values in {"freq": HERTZ, "a_S21": H, "a_S11": REFLECTION}.items():
        np.save(tmp_path / name, values)
    notes = str(load(tmp_path, domain="frequency", start=3.1, step=0.005).notes)
    assert f"no measurement: {tmp_path / 'freq.npy'}" in notes
    assert f"may be reflections: {tmp_path / 'a_S11.npy'}" in notes


def test_a_frequency_far_below_radio_is_doubted(write):
    data = load(write("a.csv", "Frequency (Hz),re,im\n3.1,1,2\n3.2,2,1\n"))
    assert any("data.unit=GHz" in note for note in data.notes)
