import json

import jax
import numpy as np
import pytest
import xarray
from scipy.io import loadmat

import uwbjax as uwb
from uwbjax.model.mapping import from_mapping
from uwbjax.simulate.outputs.pulses import pulse
from uwbjax.tasks import simulate as task

CM1, KEY = uwb.preset("cm1"), jax.random.key(4)
QUICK = ("simulate", "count=30", "seed=4", "merit.count=0")
GRID = ("frequency.start=3", "frequency.stop=4", "frequency.points=201")
FORMATS = ("nc", "npz", "mat")


@pytest.fixture(autouse=True)
def several_parts(monkeypatch):
    monkeypatch.setattr(task, "_PART_BYTES", 2**14)


def stored(path):
    """A file's entries, by a library that knows nothing of uwbjax."""
    if path.suffix == ".nc":
        data = xarray.load_dataset(path, engine="h5netcdf")
        return {name: values.values for name, values in data.variables.items()} | data.attrs
    return loadmat(path, squeeze_me=True) if path.suffix == ".mat" else dict(np.load(path))


@pytest.mark.parametrize("suffix", FORMATS)
def test_responses_are_the_librarys_and_load_reads_them_back(run, suffix):
    result = run(*QUICK, *GRID, f"format={suffix}")
    path, frequency = run.folder / result["file"], np.linspace(3, 4, 201)
    expected, entries = uwb.simulate.frequency_response(KEY, CM1, 30, frequency), stored(path)
    np.testing.assert_array_equal(entries["response"], expected)
    assert entries["uwbjax_format"] == 1
    assert from_mapping(json.loads(str(entries["uwbjax_channel"]))) == CM1
    data = uwb.load(path)
    assert data.domain == "frequency"
    np.testing.assert_allclose(data.axis, frequency)
    np.testing.assert_array_equal(data.values, expected)


@pytest.mark.parametrize(("form", "suffix"), [("complex", "nc"), ("power", "mat")])
def test_an_instruments_records_are_those_of_observe(run, tmp_path, form, suffix):
    radio = tmp_path / "radio.yaml"
    axis = "{start: 3, step: 0.005, points: 201}"
    radio.write_text(f"domain: frequency\naxis: {axis}\nform: {form}\nnoise: {{snr_db: 20}}\n")
    result = run(*QUICK, f"instrument={radio}", "start=240", f"format={suffix}")
    data = uwb.load(run.folder / result["file"])
    expected = uwb.observe(KEY, CM1, uwb.load_instrument(radio), 270)
    assert (data.domain, data.has_phase) == ("frequency", form == "complex")
    np.testing.assert_allclose(data.axis, expected.axis)
    np.testing.assert_array_equal(data.values, expected.values[240:])


@pytest.mark.parametrize("suffix", FORMATS)
def test_paths_are_ragged(run, suffix):
    path = run.folder / run(*QUICK, f"format={suffix}")["file"]
    expected, entries = uwb.simulate.packed_paths(KEY, CM1, 30), stored(path)
    for name, values in zip(("delay", "gain", "count"), expected, strict=True):
        np.testing.assert_array_equal(entries[f"path_{name}"], values)
    padded = uwb.simulate.paths(KEY, CM1, 30)
    np.testing.assert_array_equal(entries["path_cluster"], np.asarray(padded.cluster)[padded.mask])
    assert uwb.load(path).records == 30


def test_taps_have_labelled_axes_with_units(run):
    run(*QUICK, "spacing=1", "length=40", "start=7")
    taps = xarray.load_dataset(run.folder / "channels.nc")["taps"]
    assert (taps.dims, taps["delay"].units) == (("realization", "delay"), "ns")
    np.testing.assert_array_equal(taps, uwb.simulate.taps(KEY, CM1, 30, 1.0, length=40, start=7))
    np.testing.assert_array_equal(uwb.load(run.folder / "channels.nc").axis, np.arange(40))


def test_a_signal_is_a_named_pulse_a_list_or_a_file(run, tmp_path):
    sent = pulse("monocycle", 1, 0.5)
    np.save(tmp_path / "sent.npy", sent)
    expected = uwb.simulate.waveform(KEY, CM1, 30, sent, 0.5)
    named, listed = ("signal=monocycle", "pulse_width=1"), (f"signal={sent.tolist()}",)
    for keys in (named, listed, (f"signal={tmp_path / 'sent.npy'}",)):
        result = run(*QUICK, "spacing=0.5", *keys)
        received = stored(run.folder / "channels.nc")["waveform"]
        np.testing.assert_allclose(received, expected, atol=1e-6)
    assert len(result["provenance"]["inputs"]) == 1


@pytest.mark.parametrize(
    ("text", "has_own_axis"),
    [("0.1\n0.5\n1\n", False), ("t (ns),amplitude\n0,0.1\n2,0.5\n4,1\n", True)],
)
def test_a_files_positive_samples_are_sent_as_they_stand(run, tmp_path, text, has_own_axis):
    (tmp_path / "sent.csv").write_text(text)
    result = run(*QUICK, "spacing=0.5", f"signal={tmp_path / 'sent.csv'}")
    expected = uwb.simulate.waveform(KEY, CM1, 30, [0.1, 0.5, 1], 0.5)
    np.testing.assert_allclose(stored(run.folder / "channels.nc")["waveform"], expected, atol=1e-6)
    assert ("replace the file's own axis" in str(result["warnings"])) == has_own_axis


def test_the_figures_of_merit_are_printed_and_saved(run, capsys, monkeypatch):
    monkeypatch.setattr(task, "_PART_BYTES", 2**22)
    merit = run("simulate", "channel=ieee3a_cm2", "count=1e3")["merit"]
    for name, reference in {"mean_excess_delay": 9.53, "np_85": 34.6}.items():
        assert abs(merit[name]["mean"] - reference) < 5 * merit[name]["standard_error"] < 2
    assert "RMS delay spread [ns]" in capsys.readouterr().out


def test_a_presets_options_and_the_warning_of_a_gain_left_out(run):
    result = run(*QUICK, "channel=ieee6_cm4_0", "channel.distance=2")
    assert from_mapping(result["channel"]) == uwb.preset("ieee6_cm4_0", distance=2)
    assert "value at 5 GHz" in result["warnings"][0]


def test_a_run_that_stops_leaves_no_file(run, monkeypatch, tmp_path):
    run(*QUICK, *GRID)
    draw = task._Run.draw

    def interrupted(job, sampler, count, done=0):
        if done > 0:
            assert not (run.folder / "channels.nc").exists()
            raise KeyboardInterrupt
        return draw(job, sampler, count, done)

    monkeypatch.setattr(task._Run, "draw", interrupted)
    with pytest.raises(AssertionError, match="130"):
        run(*QUICK, *GRID)
    assert not list(run.folder.glob("*channels*"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ((*GRID, "count=4e9", "frequency.points=1e6"), "GiB free on its disk"),
        ((*GRID, "count=2e6", "format=mat"), "3.00 GiB; the limit is the 2.00 GiB that MAT v5"),
        (("count=1e8", "format=mat"), "MAT v5"),
        (("count=0",), "count must be a whole number"),
        (("format=csv",), "Unknown format 'csv'"),
        (("output=response",), "needs frequency.start"),
        (("output=tap",), "Did you mean 'taps'"),
        ((*GRID, "spacing=1"), "output=response does not use spacing"),
        (("frequency.start=3",), "frequency.stop [GHz] must be a finite number"),
        ((*GRID, "frequency.stop=2"), "must be above frequency.start"),
        (("signal=doublet", "spacing=1"), "width [ns]"),
        (("signal=doublet", "spacing=1", "pulse_width=1"), "at most 0.6 ns"),
        (("signal=nowhere.npy", "spacing=1"), "neither a file nor"),
        (("instrument=dw1000", "spacing=1"), "leave out spacing"),
        (("instrument=dw100",), "Did you mean 'dw1000'"),
        (("channel.ray_rate=2e9",), "check their units"),
        (("channel.distance=3",), "takes no distance"),
        (("channel=null", "channel.bandwidth=3"), "needs a preset"),
    ],
)
def test_a_mistake_is_refused(refusal, keys, words):
    assert words in refusal(*QUICK, *keys)
