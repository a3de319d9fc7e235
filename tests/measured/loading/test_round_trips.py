"""One campaign in every format: whole it reads back equal, and damaged it gives our own error."""

import contextlib
import io
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from uwbjax import InputError, load


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def lines(*columns, separator=","):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.transpose(columns).tolist())


def binary(save):
    def content(frequency, values):
        save(stream := io.BytesIO(), frequency, values)
        return stream.getvalue()

    return content


def touchstone(f, h):
    return "# GHz S RI R 50\n" + "".join(
        lines(f, *[0 * f] * 2, r.real, r.imag, *[0 * f] * 4, separator=" ") for r in h
    )


def touchstone_2(f, h):
    top = "[Version] 2.0\n# Hz S MA\n[Number of Ports] 2\n"
    top += f"[Number of Frequencies] {h.size}\n[Matrix Format] Lower\n[Network Data]\n"
    return (
        top
        + "".join(lines(f * 1e9, f, f, abs(r), np.angle(r, True), f, f, separator=" ") for r in h)
        + "[End]\n"
    )


def citi(f, h):
    top = f"CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG {len(f)}\nDATA S[2,1] RI\n"
    top += f"VAR_LIST_BEGIN\n{lines(f * 1e9)}VAR_LIST_END\n"
    return "".join(f"{top}BEGIN\n{lines(r.real, r.imag)}END\n" for r in h)


def analyser(f, h):
    top = "BEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n"
    return "!CSV A.01.01\n" + "".join(
        f"{top}{lines(f * 1e9, 20 * np.log10(abs(r)), np.angle(r, True))}END\n" for r in h
    )


def wide(f, h):
    return (
        "freq\t" + "\t".join(f"H{k}" for k in range(len(h))) + "\n" + lines(f, *h, separator="\t")
    )


def long(f, h):
    table = lines(
        np.repeat(np.arange(len(h)), len(f)),
        np.tile(f, len(h)),
        h.real.ravel(),
        h.imag.ravel(),
        separator=";",
    )
    return "record;f (GHz);re;im\n" + table.replace(".", ",")


def workbook(stream, f, h):
    book = openpyxl.Workbook()
    book.active.append(["f (GHz)", *(f"{part}{k}" for part in ("re", "im") for k in range(len(h)))])
    for row in np.transpose([f, *h.real, *h.imag]).tolist():
        book.active.append(row)
    book.save(stream)


def hdf5(stream, f, h):
    with h5py.File(stream, "w") as file:
        file["freq"], file["H"] = f, h


def archive(stream, f, h):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as file:
        for index, record in enumerate(h):
            file.writestr(f"{index}.s2p", touchstone(f, [record]))


def dataset(f, h):
    return xr.Dataset(
        {"re": (("run", "freq"), h.real), "im": (("run", "freq"), h.imag)}, {"freq": f}
    )


def log(_, h):
    taps = np.resize(h / abs(h).max() * 999, (len(h), 1016))
    top = "RX OK HLP(0700.0000), PSC(0001)\nAccum Len 1016\n"
    return "".join(top + "".join(f"{t.real:.0f}, {t.imag:.0f}\n" for t in row) for row in taps)


WRITERS = {
    "a.s2p": touchstone,
    "a.ts": touchstone_2,
    "a.cti": citi,
    "analyser.csv": analyser,
    "wide.tsv": wide,
    "long.csv": long,
    "a.xlsx": binary(workbook),
    "a.mat": binary(lambda s, f, h: scipy.io.savemat(s, {"run": {"f": f, "H": h, "by": "me"}})),
    "packed.mat": binary(
        lambda s, f, h: scipy.io.savemat(s, {"f": f, "H": h}, do_compression=True)
    ),
    "a.npy": binary(
        lambda s, f, h: np.save(s, np.rec.fromarrays([np.tile(f, len(h)), h.ravel()], names="f,H"))
    ),
    "a.npz": binary(lambda s, f, h: np.savez(s, f=f, H=h)),
    "a.zip": binary(archive),
    "classic.nc": lambda f, h: bytes(dataset(f, h).to_netcdf(engine="scipy")),
    "a.nc": lambda f, h: bytes(dataset(f, h).to_netcdf(engine="h5netcdf")),
    "a.h5": binary(hdf5),
}
# What the HDF5 library does with damaged bytes is beyond any reader above it.
DAMAGED = {name: WRITERS[name] for name in WRITERS if name not in ("a.nc", "a.h5")} | {"a.log": log}


@st.composite
def campaigns(draw):
    records, points = draw(st.integers(1, 5)), draw(st.integers(6, 40))
    start, step = draw(st.floats(0.5, 90)), draw(st.floats(0.001, 0.1))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = rng.normal(size=(records, points, 2)).view(complex)[..., 0]
    return start + step * np.arange(points), values * 10.0 ** draw(st.integers(-9, 6))


@st.composite
def damage(draw, content):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    place = draw(st.integers(0, min(300, len(content) - 1)) | st.integers(0, len(content) - 1))
    if draw(st.booleans()):
        return bytes(content[:place])
    junk = st.binary(max_size=4) | st.sampled_from(
        [b"\n", b"\n\n#", b",", b" ", b"-", b"nan", b"9e999", b'"', b"\xff\xff\xff\x7f"]
    )
    patch = draw(junk)
    content[place : place + draw(st.sampled_from([len(patch), 0, 1, 60]))] = patch
    return bytes(content)


@pytest.mark.parametrize("name", WRITERS)
@seeded(12)
@given(campaigns())
def test_a_campaign_reads_back_equal(write, name, campaign):
    data = load(write(name, WRITERS[name](*campaign)))
    assert (data.domain, data.has_phase) == ("frequency", True)
    assert_allclose(data.axis, campaign[0], rtol=1e-6)
    assert_allclose(data.values, campaign[1], rtol=1e-12)


@pytest.mark.parametrize("name", DAMAGED)
@pytest.mark.parametrize("examples", [60, pytest.param(1500, marks=pytest.mark.study)])
def test_damage_gives_our_own_error_or_valid_records(write, campaign, name, examples):
    content = DAMAGED[name](campaign[0][:12], campaign[1][:2, :12])

    @seeded(examples)
    @given(damage(content))
    def check(damaged):
        try:
            data = load(write(name, damaged))
        except InputError as error:
            assert name in str(error)
        else:
            assert np.isfinite(data.values).all()
            assert (np.diff(data.axis) > 0).all()

    check()


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_never_gives_other_values(write, campaign, name):
    frequency, values = campaign[0][:12], campaign[1][:2, :12]
    content = WRITERS[name](frequency, values)
    refusals = 0
    for size in range(1, len(content), len(content) // 60):
        refusals += 1
        with contextlib.suppress(InputError):
            data = load(write(name, content[:size]))
            refusals -= 1
            # A table of free-form numbers cannot show that its very last one lost digits.
            records, points = data.values.shape
            assert_allclose(data.values.ravel()[:-1], values[:records, :points].ravel()[:-1])
    assert refusals
