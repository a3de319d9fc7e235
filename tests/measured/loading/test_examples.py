"""Made-up files in the layouts of public data sets and simulators, with their right values."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from uwbjax import load
from uwbjax.measured.pdp.summary import summarize
from uwbjax.measured.wording import Caution

SAMPLED = """wide_timestamp.csv wide_time_column.csv wide_no_header_leading_fields.csv
pandas_numbered_with_label.csv unsigned_taps.csv list_in_cell.csv receptions_jsonl.txt
sweep_indented.json sweep.csv.gz octave_default_save.mat accumulator_hex.txt recording_sigmf
parts_in_files list_closed_by_end.cti complex_reference.s2p receptions_as_dicts.log
unquoted_list_rows.txt label_in_two_spellings.csv""".split()  # noqa: SIM905
PATHS = """ray_tracer_links.json omni_pdp_txt omni_pdp_nan_rows.txt omni_pdp.mat
ray_matrices_in_files""".split()  # noqa: SIM905
FORMATS = """labels_v73.mat struct_array_v5.mat sparse_v73.mat struct_of_points_v73.mat
impedances.cti unwritten_records.nc one_path_each.cir.t001_01.r002.p2m four_ports.snp
carrier_6.5GHz.cir.t001_01.r002.p2m sionna_one_path.npz for_pandas.csv""".split()  # noqa: SIM905
IN_WORDS = ["dw1000_decay_85ns.log", "dw1000_two_channels", "hall.paths.t001_01.r002.p2m"]


@pytest.fixture(scope="module")
def answers(shared):
    files = (shared / folder / "answers.json" for folder in ("files", "formats"))
    return {name: case for file in files for name, case in json.loads(file.read_text()).items()}


def assert_values(data, right):
    found = [data.values[0, 0], data.values[-1, -1], data.values.sum()]
    wanted = [complex(*right[key]) for key in ("first", "last", "sum")]
    assert_allclose(found, wanted, rtol=1e-6, atol=1e-6 * np.abs(data.values).mean())


def cautions(data):
    return " ".join(note for note in data.notes if isinstance(note, Caution))


def test_no_case_is_skipped(answers):
    assert set(answers) == {*SAMPLED, *PATHS, *FORMATS, *IN_WORDS}


@pytest.mark.parametrize("name", SAMPLED)
def test_sampled_records(shared, answers, name):
    right = answers[name]
    data = load(shared / "files" / name, **right["hints"])
    assert (data.records, data.domain) == (right["records"], right["domain"])
    assert (data.has_phase, cautions(data)) == (right["has_phase"], "")
    assert_allclose(data.axis, right["start"] + right["step"] * np.arange(right["points"]))
    assert_values(data, right)
    if right["hints"].get("step") == 1.0016:  # the chip's name alone says as much
        taps = right["hints"].get("taps")
        assert_values(load(shared / "files" / name, device="dw1000", taps=taps), right)


@pytest.mark.parametrize("hinted", [True, False])
@pytest.mark.parametrize("name", PATHS)
def test_lists_of_paths(shared, answers, name, hinted):
    right = answers[name]
    hints = right["hints"] if hinted else {}
    data = load(shared / "files" / name, **hints, domain="delay", step=0.002, position="record")
    assert np.count_nonzero(data.values, axis=1).tolist() == right["paths"]
    first = np.flatnonzero(data.values[0])[0]
    assert data.axis[first] == pytest.approx(right["first_path_ns"], abs=0.002)
    level = (20 if data.has_phase else 10) * np.log10(abs(data.values[0, first]))
    assert level == pytest.approx(right["first_path_db"], abs=1e-4)
    assert load(shared / "files" / name, **hints).records == right["records"]


@pytest.mark.parametrize("name", FORMATS)
def test_formats(shared, answers, name):
    right, hints, given = answers[name]["right"], answers[name]["hints"], shared / "formats" / name
    if name.startswith("carrier"):
        assert "data.carrier" in cautions(load(given, **hints))
        hints = hints | {"carrier": 6.5}
    data = load(pd.read_csv(given, index_col=[0, 1]) if "pandas" in name else given, **hints)
    assert (list(data.values.shape), data.domain) == (right["shape"], right["domain"])
    assert_allclose(data.axis[[0, -1]], right["axis"])
    assert data.independent_records == right.get("positions", data.independent_records)
    assert_values(data, right)


def test_formats_that_need_no_hints(shared):
    folder = shared / "formats"
    assert load(folder / "sionna_one_path.npz").records == 2
    assert load(pd.read_csv(folder / "for_pandas.csv", index_col=[0, 1])).records == 6
    taps = load(folder / IN_WORDS[2], domain="delay", step=0.002, position="record").values
    assert np.count_nonzero(taps, axis=1).tolist() == [10] * 4
    assert taps[0, round(15.93755 / 0.002)] == pytest.approx(
        10 ** (-62.5328 / 20) * np.exp(-1j * np.radians(124.110))
    )


def test_late_echoes_follow_the_first_path(shared):
    figures = summarize(load(shared / "formats" / IN_WORDS[0]), 30, "hann").figures
    assert figures["first_path_delay_ns"][0] == pytest.approx(0, abs=3)
    assert figures["rms_delay_spread_ns"][0] == pytest.approx(82.5, rel=0.03)


def test_two_radio_channels_are_named(shared):
    data = load(shared / "formats" / IN_WORDS[1])
    assert "channel 2" in cautions(data) and "channel 7" in cautions(data)
    assert (data.carrier, data.labels["radio_channel"].tolist()) == (None, ["2", "7"])


@pytest.mark.parametrize("read", [lambda path: path, pd.read_csv])
def test_montreal_as_saved(shared, read):
    data = load(read(shared / "data" / "montreal-dw1000" / "as-saved.csv"), device="dw1000")
    assert (data.values.shape, data.values[0, 0]) == ((40, 1016), 68**2)
    assert (np.sqrt(data.values).sum(), data.labels["from_id"][0]) == (7_091_080, "21")


def test_unnamed_fields_are_never_taken_for_taps(shared, refused):
    path = shared / "files" / "wide_no_header_leading_fields.csv"
    assert "data.taps=10:;" in refused(path, device="dw1000")
