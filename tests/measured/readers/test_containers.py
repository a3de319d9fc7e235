"""SigMF, Octave, MAT, NetCDF, simulators' lists of paths, and parts in separate files."""

import json
import shutil

import h5netcdf
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from uwbjax import load

_RNG = np.random.default_rng(3)
TAPS = np.round(900 * np.exp(-np.arange(40) / 6) * (_RNG.normal(size=(4, 40, 2)) @ [1, 1j]))
STEP = {"domain": "delay", "step": 1.0}
DELAY = np.sort(_RNG.uniform(10, 60, (3, 5)))  # [ns]
GAIN = 1e-3 * _RNG.normal(size=(3, 5, 2)) @ [1, 1j]  # passband
BASEBAND = GAIN * np.exp(-2j * np.pi * 6.5 * DELAY)
DB, RADIANS = 20 * np.log10(np.abs(GAIN)), np.angle(BASEBAND)


def assert_paths(data, count=5):
    waves = np.exp(-2j * np.pi * DELAY[:, :count, None] * data.axis)
    assert_allclose(data.values, np.sum(GAIN[:, :count, None] * waves, axis=1), atol=1e-7)
    assert "baseband about 6.5 GHz" in str(data.notes) and "twice" not in str(data.notes)


@pytest.mark.parametrize(("datatype", "dtype"), [("ci16_be", ">i2"), ("cf64_le", "<f8")])
@pytest.mark.parametrize("segments", ["captures", "annotations"])
def test_sigmf(write, refused, tmp_path, datatype, dtype, segments):
    marks = [{"core:sample_start": 40 * k, "core:sample_count": 40} for k in range(4)]
    meta = {"global": {"core:datatype": datatype, "core:sample_rate": 2e9}}
    meta |= {"captures": [{"core:sample_start": 0}], segments: marks}
    meta["captures"] = [capture | {"core:frequency": 4e9} for capture in meta["captures"]]
    samples = TAPS.view(float).astype(dtype).tobytes()
    files = write("a/x.sigmf-meta", json.dumps(meta)), write("a/x.sigmf-data", samples)
    packed = [shutil.make_archive(tmp_path / "b", kind, tmp_path / "a") for kind in ("zip", "tar")]
    for given in (
        *files,
        files,
        tmp_path / "a",
        packed[0],
        shutil.move(packed[1], tmp_path / "b.sigmf"),
    ):
        data = load(given)
        assert_array_equal(data.values, TAPS)
        assert (data.axis[1], data.carrier) == (0.5, 4)
    write("a/x.sigmf-data", samples[:-1])
    assert "cut short" in refused(files[0])
    files[1].unlink()
    assert "x.sigmf-data" in refused(files[0])


def test_octave_structs_cells_and_ranges(write, refused):
    def declared(name, kind, body):
        return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"

    numbers = "\n".join(f" ({h.real:g},{h.imag:g})" for h in TAPS.reshape(2, 2, 40).ravel("F"))
    rooms = (
        declared("<cell-element>", "sq_string", f"# elements: 1\n# length: 1\n{r}") for r in "aabb"
    )
    members = [
        declared("cir", "complex matrix", f"# ndims: 3\n 2 2 40\n{numbers}"),
        declared("tau_ns", "double_range", "# base, limit, increment\n0 19.5 0.5"),
        declared("distance", "scalar", "2.5"),
        declared("position", "cell", "# rows: 1\n# columns: 4\n" + "".join(rooms)),
    ]
    text = declared("m", "scalar struct", "# ndims: 2\n 1 1\n# length: 4\n" + "".join(members))
    data = load(write("a.mat", text))
    assert_array_equal(data.values, TAPS)
    assert (data.axis[-1], data.distance[3], data.position.tolist()) == (19.5, 2.5, [0, 0, 1, 1])
    assert "cut short" in refused(write("a.mat", text[:900]))


def test_a_struct_array_keeps_each_elements_labels(tmp_path):
    fields = [(name, object) for name in ("cir", "distance", "room", "position")]
    rows = [(h, k + 1.5, "lab" if k else "hall", [k // 2, 7.0]) for k, h in enumerate(TAPS)]
    scipy.io.savemat(tmp_path / "a.mat", {"m": np.array(rows, fields), "dt": 1e-9})
    data = load(tmp_path / "a.mat")
    assert_array_equal(data.values, TAPS)
    assert (data.distance.tolist(), data.position.tolist()) == ([1.5, 2.5, 3.5, 4.5], [0, 0, 1, 1])
    assert data.labels["room"].tolist() == ["hall", "lab", "lab", "lab"]


def test_a_group_does_not_borrow_anothers_distance():
    data = load({"a": {"cir": TAPS[:2], "distance": 3}, "b": {"cir": TAPS[2:]}}, **STEP)
    assert_array_equal(data.distance, [3, 3, np.nan, np.nan])


def test_a_sparse_matrix(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"cir": scipy.sparse.csc_array(TAPS.T), "dt": 1e-9})
    assert_array_equal(load(tmp_path / "a.mat").values, TAPS)


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_fill_and_unsigned(tmp_path, version):
    size = np.abs(TAPS).round() * 20 % 65536
    stored = np.vstack([size.astype(np.uint16).view(np.int16), np.full((1, 40), -32767, np.int16)])
    if version == 3:
        with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
            file.createDimension("record", 5), file.createDimension("tap", 40)
            variable = file.createVariable("cir", "h", ("record", "tap"))
            variable[:], variable._Unsigned = stored, "true"
    else:
        with h5netcdf.File(tmp_path / "a.nc", "w") as file:
            file.dimensions = {"record": 5, "tap": 40}
            file.create_variable("cir", ("record", "tap"), data=stored).attrs["_Unsigned"] = "true"
    assert size.max() > 2**15
    assert_array_equal(load(tmp_path / "a.nc", scale="power", **STEP).values, size)


@pytest.mark.parametrize("count", [1, 5])
def test_simulators_lists_are_baseband_about_the_carrier(write, tmp_path, count):
    delay, db, radians = (part[:, :count] for part in (DELAY * 1e-9, DB, RADIANS))
    a, tau = BASEBAND[:, :count].reshape(3, 1, 1, 1, count, 1), delay.reshape(3, 1, count)
    links = list(zip(delay.tolist(), db.tolist(), radians.tolist(), strict=True))
    objects = [
        {"TX": 0, "RX": k, "Delay": [t], "Gain": [g], "Phase": [p], "AOAAZ": [p]}
        for k, (t, g, p) in enumerate(links)
    ]
    steps = "".join(
        f"{count}\n" + "".join(",".join(map(str, row)) + "\n" for row in [*link, *[link[2]] * 4])
        for link in links
    )
    (tmp_path / "deep").mkdir()
    matrices = {"delay": delay, "power": db, "phase": np.degrees(radians), "aoa_az": db}
    for name, matrix in matrices.items():
        scipy.io.savemat(tmp_path / "deep" / f"{name}_t001_tx000_r000.mat", {name: matrix})
    cells = [{"p": np.vstack([np.degrees(p), t, g, *[g] * 5])} for t, g, p in links]
    scipy.io.savemat(tmp_path / "BS1_UE_0-3.mat", {"channels": np.array(cells)})
    for given in (
        tmp_path / "BS1_UE_0-3.mat",
        (a, tau),
        ((a.real, a.imag), tau),
        {"a": (a.real, a.imag), "tau": tau},
        write("qdOutput.json", "\n".join(map(json.dumps, objects))),
        write("Tx0Rx1.txt", steps),
        tmp_path / "deep",
    ):
        assert_paths(load(given, carrier=6.5), count)
        assert "data.carrier=<GHz>" in str(load(given).notes)


def test_links_with_unequal_numbers_of_paths(write):
    rows = [
        {
            "distance": k,
            "paths": [
                {"delay_ns": t, "power_dB": g} for t, g in zip(DELAY[k], DB[k][k:], strict=False)
            ],
        }
        for k in range(3)
    ]
    data = load(write("a.json", json.dumps(rows)), step=0.001)
    assert_allclose(data.values.sum(axis=1), [np.sum(10 ** (DB[k][k:] / 10)) for k in range(3)])
    assert data.distance.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "names",
    [
        ("I.csv", "Q.csv"),
        ("cirReal.npy", "cirImag.npy"),
        ("cirreal.csv", "cirimag.csv"),
        ("cir_R.csv", "cir_I.csv"),
        ("re/1.csv", "im/1.csv"),
        ("h_mag.csv", "h_phase_rad.csv"),
    ],
)
def test_parts_in_separate_files(tmp_path, refused, names):
    def save(name, part):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(path, part) if path.suffix == ".npy" else np.savetxt(path, part, delimiter=",")

    parts = (np.abs(TAPS), np.angle(TAPS)) if "mag" in names[0] else (TAPS.real, TAPS.imag)
    for name, part in zip(names, parts, strict=True):
        save(name, part)
    data = load(tmp_path, **STEP)
    assert_allclose(data.values, TAPS, atol=1e-9)
    assert len(data.sources) == 2
    save(names[1], parts[1][:3])
    assert "differ in shape" in refused(tmp_path, **STEP)


def test_a_part_without_its_other_is_left_out(tmp_path):
    for name in ("a_re", "a_im", "b_re", "b_im", "c_re"):
        np.save(tmp_path / name, TAPS.real if "re" in name else TAPS.imag)
    data = load(tmp_path, **STEP)
    assert_array_equal(data.values, np.tile(TAPS, (2, 1)))
    assert "c_re.npy: Its name says" in str(data.notes)


def test_a_column_of_paths_may_be_one_link_or_many():
    arrays = {"delay_ns": DELAY[::-1, :1][[1, 0, 2]], "gain": GAIN[:, :1]}
    assert "data.axis=1" in str(load(arrays).notes)
    assert (load(arrays).records, load(arrays, axis=1).records) == (1, 3)


def test_parts_in_files_share_their_axis_and_fields(tmp_path):
    for name, part in (("real", TAPS.real), ("imag", TAPS.imag)):
        (tmp_path / "a").mkdir(exist_ok=True), (tmp_path / "b").mkdir(exist_ok=True)
        np.savetxt(tmp_path / "a" / f"{name}.txt", np.c_[1e-9 * np.arange(40), part.T])
        np.savetxt(tmp_path / "b" / f"{name}.txt", np.c_[[7, 9, 8, 9], part])
    assert_array_equal(load(tmp_path / "a").values, TAPS)
    for taps in (None, "1:"):
        assert_array_equal(load(tmp_path / "b", taps=taps, **STEP).values, TAPS)


def test_cells_of_one_or_two_paths_are_links_too(tmp_path):
    counts = (5, 1, 2)
    cells = {
        name: np.array([row[:count] for row, count in zip(rows, counts, strict=True)], object)
        for name, rows in (("tau", DELAY * 1e-9), ("alpha", GAIN))
    }
    scipy.io.savemat(tmp_path / "a.mat", cells)
    data = load(tmp_path / "a.mat")
    gain = GAIN * (np.arange(5) < np.c_[list(counts)])
    waves = np.exp(-2j * np.pi * DELAY[..., None] * data.axis)
    assert_allclose(data.values, np.sum(gain[..., None] * waves, axis=1), atol=1e-7)
    assert_paths(load((BASEBAND, DELAY * 1e-9), carrier=6.5))
