import io

import h5py
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pymatreader
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from uwbjax import load

SWEEP = {"domain": "frequency", "start": 3.1, "step": 0.005}


def save_v73(path, variables):
    """MAT v7.3 as MATLAB lays it out: transposed, with complex numbers as two fields."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                store(node, field, inner)
        elif isinstance(value, list):
            cells = file.require_group("#refs#")
            references = [[store(cells, f"{name}{k}", cell).ref] for k, cell in enumerate(value)]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            parts = [("real", float), ("imag", float)]
            node = group.create_dataset(
                name, data=array.view(parts) if np.iscomplexobj(array) else array
            )
            kind = "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("shape", [(3, 5), (4, 4), (2, 3, 7)])
@pytest.mark.parametrize("nest", [lambda h: {"H": h}, lambda h: {"run": {"gain_db": 3.0, "H": h}}])
def test_both_mat_versions_give_equal_arrays(tmp_path, shape, nest):
    values = np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]
    scipy.io.savemat(tmp_path / "5.mat", nest(values))
    scipy.io.savemat(tmp_path / "7.mat", nest(values), do_compression=True)
    save_v73(tmp_path / "73.mat", nest(values))
    peer = pymatreader.read_mat(tmp_path / "73.mat")
    assert_array_equal(peer.get("run", peer)["H"], values)
    for name in ("5.mat", "7.mat", "73.mat"):
        assert_array_equal(load(tmp_path / name, **SWEEP).values, values.reshape(-1, shape[-1]))


def test_cells_and_struct_arrays_hold_records(tmp_path, campaign):
    frequency, values = campaign
    cells = np.empty(3, object)
    cells[:] = list(values)
    structs = np.array(
        [(frequency * 1e9, row, "a room") for row in values],
        [(n, object) for n in ("freq", "S21", "name")],
    )
    scipy.io.savemat(tmp_path / "a.mat", {"f": frequency, "H": cells})
    scipy.io.savemat(tmp_path / "b.mat", {"meas": structs})
    save_v73(tmp_path / "c.mat", {"f": frequency, "H": list(values)})
    for name in "abc":
        assert_array_equal(load(tmp_path / f"{name}.mat").values, values)


def network(h):
    matrix = np.full((*h.shape, 2, 2), 0.5 + 0j)
    matrix[..., 1, 0] = h
    return matrix


LAYOUTS = {
    "plain": lambda f, h: {"f": f, "H": h},
    "columns": lambda f, h: {"freq_MHz": f[:, None] * 1e3, "S21": h.T, "S11": 2 * h.T},
    "unknown name": lambda f, h: {"frequencies": f * 1e9, "Messung": h, "distance": np.arange(3.0)},
    "unnamed": lambda f, h: {"arr_0": f * 1e9, "arr_1": h},
    "parts": lambda f, h: {"freqHz": f * 1e9, "H_re": h.real, "H_im": h.imag},
    "polar": lambda f, h: {"f": f, "mag_dB": 20 * np.log10(abs(h)), "phase": np.angle(h)},
    "last axis of parts": lambda f, h: {"f": f, "ctf": np.stack([h.real, h.imag], axis=-1)},
    "group of parts": lambda f, h: {"f": f, "H": {"real": h.real, "imag": h.imag}},
    "numbered": lambda f, h: {"f": f, "H1": h[0], "H2": h[1], "H10": h[2]},
    "groups": lambda f, h: (
        {f"{name}": {"f": f, "H": row} for name, row in zip("abc", h, strict=True)}
        | {"cal": {"f": f, "H": h[0] + 1}}
    ),
    "axis for each record": lambda f, h: {"freq": np.tile(f, (3, 1)), "response": h},
    "snapshots": lambda f, h: {"time": np.array([0, 0.5, 1]), "f": f, "H": h, "noise": h / 9},
    "start and stop": lambda f, h: {"f_start": 3.1e9, "f_stop": 3.5e9, "H": h},
    "start and step": lambda f, h: {"fmin_GHz": 3.1, "df_GHz": 0.005, "data": h},
    "network": lambda f, h: {"f": f, "S": network(h)},
    "descending float32": lambda f, h: {"f": (f[::-1] * 1e9).astype(np.float32), "H": h[:, ::-1]},
    "float32 GHz": lambda f, h: {"f": f.astype(np.float32), "H": h},
    "long": lambda f, h: {"record": np.repeat([0, 1, 2], 81), "f": np.tile(f, 3), "H": h.ravel()},
    "axis inside": lambda f, h: {"data": np.column_stack([f * 1e9, h.T])},
}


def save_hdf5(path, variables):
    def store(group, items):
        for name, value in items.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            elif np.ndim(value):
                group[name] = value
            else:
                group.attrs[name] = value

    with h5py.File(path, "w") as file:
        store(file, variables)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("save", [None, scipy.io.savemat, save_v73, save_hdf5])
def test_the_meaning_of_named_arrays_is_found(tmp_path, campaign, layout, save):
    source = LAYOUTS[layout](*campaign)
    if save:
        save(tmp_path / "a.mat", source)
    data = load(tmp_path / "a.mat" if save else source)
    assert (data.domain, data.has_phase) == ("frequency", True)
    assert_allclose(data.axis, campaign[0], rtol=1e-14)
    assert_allclose(data.values, campaign[1])


def test_numpy_files(tmp_path, campaign):
    frequency, values = campaign
    np.save(tmp_path / "a.npy", np.asfortranarray(values).astype(">c16"))
    np.save(tmp_path / "b.npy", np.rec.fromarrays([frequency, values[0]], names="freq,s21"))
    np.save(tmp_path / "c.npy", np.column_stack([frequency * 1e9, values[0].real, values[0].imag]))
    np.savez_compressed(tmp_path / "d.npz", f=frequency, H=values, settings={"power": 0})
    assert_array_equal(load(tmp_path / "a.npy", **SWEEP).values, values)
    assert_array_equal(load([tmp_path / "b.npy", tmp_path / "c.npy"]).values, values[[0, 0]])
    data = load(tmp_path / "d.npz")
    assert_array_equal(data.values, values)
    assert "Left out 'settings'" in str(data.notes)


def test_labelled_arrays(tmp_path, campaign):
    frequency, values = campaign
    axis = xr.DataArray(frequency * 1e3, dims="x", attrs={"units": "MHz"})
    cube = np.stack([values.T, 2 * values.T], axis=-1)
    array = xr.DataArray(
        cube, {"x": axis, "position": ["a", "b", "c"]}, ("x", "position", "repeat")
    )
    array.to_dataset(name="H").to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    xr.Dataset({"re": array.real, "im": array.imag}).drop_vars("position").to_netcdf(
        tmp_path / "b.nc", engine="scipy"
    )
    for source in (array, array.to_dataset(name="H"), tmp_path / "a.nc", tmp_path / "b.nc"):
        data = load(source)
        assert_allclose(data.axis, frequency)
        assert_array_equal(data.values[::2], values)
        assert data.position.tolist() == [0, 0, 1, 1, 2, 2]


def test_packed_netcdf_values_are_unpacked(tmp_path):
    level = np.array([[-50.25, -60.5, -70], [-40, np.nan, -45]])
    data = xr.Dataset({"level": (("run", "freq"), level, {"units": "dB"})}, {"freq": [3, 4, 5]})
    for engine in ("h5netcdf", "scipy"):
        packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": -50, "_FillValue": -999}
        data.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"level": packing})
        assert_allclose(load(tmp_path / "a.nc").values, 10 ** (level[:1] / 10))


def test_objects_in_memory(campaign):
    frequency, values = campaign
    for source in (values, values.tolist(), list(values), jnp.asarray(values)):
        assert_allclose(load(source, **SWEEP).values, values, rtol=1e-6)
    assert_allclose(load(pd.DataFrame({"freq": frequency, "H": values[0]})).values, values[:1])
    assert values.flags.writeable


@pytest.mark.parametrize("records", [20, 81, 300])
@pytest.mark.parametrize("form", ["sweep", "power", "taps"])
def test_rows_are_told_from_columns_by_content(draw, records, form):
    rng = np.random.default_rng(records)
    values = draw(rng, "cm1", records, 3.1 + 0.005 * np.arange(81)) * rng.lognormal(
        0, 0.7, (records, 1)
    )
    values = {"sweep": values, "power": abs(values) ** 2, "taps": np.fft.ifft(values)}[form]
    hints = SWEEP | {"sweep": {}, "power": {"scale": "power"}, "taps": {"domain": "delay"}}[form]
    for stored in (values, values.T):
        data = load(stored, **hints, position="record")
        assert_array_equal(data.values, values)
        assert "data.axis" in str(data.notes)


def test_doubts_name_their_hints(refused, campaign):
    frequency, values = campaign
    noise = np.random.default_rng(0).normal(size=(40, 50, 2)).view(complex)[..., 0]
    assert "data.domain=frequency data.start=<GHz> data.step=<GHz>" in refused(values)
    assert "data.axis=0 (40 points) or data.axis=1 (50 points)" in refused(noise, **SWEEP)
    assert_array_equal(load(noise, axis=0, **SWEEP).values, noise.T)
    two = {"f": frequency, "H_los": values, "H_nlos": 2 * values}
    assert "data.variable=H_los or data.variable=H_nlos" in refused(two)
    assert_array_equal(load(two, variable="H_nlos").values, 2 * values)
    assert "Did you mean" in refused(two, variable="H_nols")
    assert "Did you mean 'step'" in refused(values, stpe=1)
    both = {"f": frequency, "H": values, "t": 0.5 * np.arange(81), "h": np.fft.ifft(values)}
    assert "data.variable=H or data.variable=h" in refused(both)
    assert "data.axis=f or data.axis=t" in refused(both, variable="h")
    assert_array_equal(load(both, domain="delay").values, both["h"])
    assert "data.scale=power" in refused({"f": frequency, "H2": abs(values) ** 2})
    assert "only counts" in refused({"t": np.arange(81), "h": values})
    assert "does not fit" in refused({"f": frequency[1:], "H": values})
    assert "in GHz" in refused(values, domain="frequency", start=3.1e9, step=5e6)


def test_impulse_responses(campaign):
    taps = np.fft.ifft(campaign[1])
    for described in (
        {"t": np.arange(81) * 2e-9},
        {"fs": 5e8},
        {"dt": 2e-9},
        {"tau_ps": np.arange(81) * 2e3},
    ):
        data = load({"cir": taps, **described})
        assert (data.domain, data.has_phase) == ("delay", True)
        assert_allclose(data.axis, 2 * np.arange(81))
        assert_array_equal(data.values, taps)
    assert_array_equal(load({"pdp": abs(taps) ** 2}, step=2).values, abs(taps) ** 2)
    counts = np.array([0, 30000, -30000, 5], np.int16)
    assert load({"h": counts}, domain="delay", step=1).values.tolist() == [counts.tolist()]


@pytest.mark.parametrize("batch", [(), (1,)])
@pytest.mark.parametrize("synthetic", [True, False])
def test_sionna_paths(batch, synthetic):
    rng = np.random.default_rng(0)
    gain = rng.normal(size=(3, 2, 1, 1, 4, 2)).view(complex)
    delay = rng.uniform(0, 80e-9, (3, 1, 1, 1, 4))
    delay[0, ..., 3], gain[0, ..., 3, :] = -1, 0
    tau = delay[:, 0, :, 0] if synthetic else np.repeat(delay, 2, axis=1)
    data = load({"a": gain.reshape(batch + gain.shape), "tau": tau.reshape(batch + tau.shape)})
    exact = np.sum(gain * np.exp(-2j * np.pi * delay[..., None] * 1e9 * data.axis), axis=-2)
    assert_allclose(data.values, exact.reshape(6, -1), atol=1e-8)
    assert data.position.tolist() == [0, 0, 1, 1, 2, 2]


def test_paths_padded_in_columns():
    delay = np.array([[0, 1.2], [3.3, 4.1], [7.7, 9.4], [8.6, 0]])
    gain = np.array([[1, -1], [0.5, 2], [-0.25, 3], [4, 0]])
    data = load({"t_ct": delay, "h_ct": gain}, domain="delay", step=1)
    assert data.values[:, :10].tolist() == [
        [1, 0, 0, 0.5, 0, 0, 0, 0, -0.25, 4],
        [0, -1, 0, 0, 2, 0, 0, 0, 0, 3],
    ]


@pytest.mark.parametrize("suffix", ["nc", "npz", "mat"])
@pytest.mark.parametrize("kind", ["response", "taps", "waveform", "paths"])
def test_the_files_of_uwbjax(tmp_path, refused, suffix, kind):
    values = np.ones((3, 3)) * (1j if kind == "response" else 1)  # square, and all alike
    values[:, 0] = 5
    name = "frequency" if kind == "response" else "delay"
    arrays = {kind: (("realization", name), values), name: (name, np.arange(3.0))}
    hints = {}
    if kind == "paths":
        arrays = {
            "path_delay": ("path", np.tile(np.arange(3.0), 3)),
            "path_gain": ("path", values.ravel()),
            "path_count": ("realization", [3, 3, 3]),
        }
        hints = {"domain": "delay", "step": 1, "points": 3}

    def saved(version):
        marks = {"uwbjax_format": version, "uwbjax_channel": "{}"}
        path, flat = tmp_path / f"a.{suffix}", {n: v[1] for n, v in arrays.items()} | marks
        if suffix == "nc":
            xr.Dataset(arrays, attrs=marks).to_netcdf(path, engine="h5netcdf")
        else:
            np.savez(path, **flat) if suffix == "npz" else scipy.io.savemat(path, flat)
        return path

    data = load(saved(1), **hints)
    assert_array_equal(data.values, values)
    assert (data.axis.tolist(), data.independent_records) == ([0, 1, 2], 3)
    assert load(saved(1)).records == 3
    assert "uwbjax_format is 2" in refused(saved(2))


def test_version_4_mat(write, campaign):
    scipy.io.savemat(stream := io.BytesIO(), {"f": campaign[0], "H": campaign[1]}, format="4")
    assert_array_equal(load(write("a.mat", stream.getvalue())).values, campaign[1])
