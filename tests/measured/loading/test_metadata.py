"""Distances, labels and what is known of the radio."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uwbjax import InputError, Measurements, load

TAPS = {"domain": "delay", "step": 1.0, "scale": "power"}


@pytest.fixture
def folder(tmp_path):
    """Files of two records each; the first value of each file is its number."""
    for number, room in [(1, "lab"), (2, "lab"), (10, "hall")]:
        (tmp_path / room).mkdir(exist_ok=True)
        power = np.random.default_rng(number).uniform(size=(2, 20))
        power[:, 0] = number
        np.save(tmp_path / room / f"{number}.npy", power)
    return tmp_path


@pytest.mark.parametrize(
    "table",
    [
        "file,distance,kind\n2.npy,2.5,007\n10.npy,10.5,NA\n1.npy,1.5,007\n99.npy,3,x\n",
        "Campaign of May\n\nid;Distance (cm);kind\n10;1050,0;NA\n01;150,0;007\n2;250;007\n",
        "kind\tpath\tdist\n007\tlab\\1.npy\t1.5 m\n007\t./lab/2\t2.5m\nNA\thall/10.NPY\t10.5\n",
    ],
)
def test_rows_find_their_files(folder, table):
    (folder / "table.csv").write_text(table)
    data = load(folder, metadata=folder / "table.csv", **TAPS)
    assert_allclose(data.distance, data.values[:, 0] + 0.5)
    assert data.labels["kind"].tolist() == ["NA"] * 2 + ["007"] * 4
    assert data.labels["folder"].tolist() == ["hall"] * 2 + ["lab"] * 4
    assert data.labels["file"][0].endswith("10.npy")
    assert str(folder / "table.csv") in data.sources


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("folder,distance\n", "room{0},{0}.5\n"),
        ("link,distance\n", "{0},{0}.5\n"),
        ("path,distance\n", "C:\\data\\room{0}\\link_{0}.npy,{0}.5\n"),
        ("Links,Survey\nfile,distance\n", "link_{0},{0}.5\n"),
        ("// surveyed\n", '{{"file": "link_{0}", "distance": {0}.5}}\n'),
        ("# file distance\n", "link_{0} {0}.5\n"),
    ],
)
def test_rows_out_of_order_find_their_files(write, tmp_path, table, row):
    for number in range(3):
        np.save(write(f"room{number}/link_{number}.npy", ""), np.arange(20.0) % 7 + number)
    table = write("table.txt", table + "".join(map(row.format, (2, 0, 1))))
    assert load(tmp_path, metadata=table, **TAPS).distance.tolist() == [0.5, 1.5, 2.5]


def test_rows_follow_records_past_one_that_is_left_out():
    power = np.random.default_rng(0).uniform(size=(4, 20))
    power[1] = 0
    table = pd.DataFrame({"position": list("abca"), "range": [1, 2, None, 4], "n": [5, 6, 7, 8]})
    data = load(power, metadata=table, distance="range", **TAPS)
    assert_array_equal(data.distance, [1, np.nan, 4])
    assert (data.position.tolist(), data.labels["n"].tolist()) == ([0, 1, 0], ["5", "7", "8"])
    assert load(power, metadata=table, position="n", **TAPS).independent_records == 3


def test_a_file_with_no_row_is_named(folder):
    data = load(folder, metadata={"file": ["1", "10"], "distance": [1, 10]}, **TAPS)
    assert_array_equal(data.distance, [10, 10, 1, 1, np.nan, np.nan])
    assert "no row for" in str(data.notes)


@pytest.mark.parametrize(
    ("table", "hints", "cause"),
    [
        ({"distance": [1, 2, 3, 4]}, {}, "4 rows, but there are 6 records in 3 files"),
        ({"distance": [1, 2, "far"]}, {}, "'far', where a distance"),
        ({"range": [1, 2, 3]}, {"distance": "rnage"}, "Did you mean 'range'"),
        ({"file": ["1", "1", "1"]}, {}, "3 rows for"),
        ({"file": ["1", "2"], "position": ["a", "b"]}, {}, "gives no position for"),
        ("nowhere.csv", {}, "no such file"),
    ],
)
def test_metadata_that_does_not_fit_is_refused(folder, refused, table, hints, cause):
    assert cause in refused(folder, metadata=table, **TAPS, **hints)


def test_montreal(shared):
    folder = shared / "data" / "montreal-dw1000"
    hints = {"device": "dw1000", "metadata": folder / "fit-labels.csv", "position": "record"}
    data = load(folder / "fit.npy", **hints)
    assert_array_equal(data.values, np.load(folder / "fit.npy").astype(float) ** 2)
    assert_allclose(data.axis, np.arange(1016) * 1.0016, rtol=1e-5)
    assert (data.device, data.bandwidth, data.gain) == ("dw1000", 0.4992, "controlled")
    assert (data.carrier, data.has_phase, data.labels["to_id"][0]) == (None, False, "5")
    aligned = load(folder / "fit.npy", first_path="idx", **hints)
    assert 0 < aligned.axis[aligned.values.mean(axis=0).argmax()] < 7


def test_warsaw(shared):
    folder = shared / "data" / "warsaw-dw1000"
    tables = [folder / "labels.csv", folder / "pairs.csv"]
    data = load([folder / "los", folder / "ndp-nlos"], metadata=tables, gain="calibrated")
    assert (data.carrier, data.bandwidth, data.gain) == (3.9936, 0.4992, "calibrated")
    assert_array_equal(data.labels["label"] == "LOS", data.labels["folder"] == "los")
    los = data.select(data.labels["label"] == "LOS")
    ends = [
        pd.read_csv(folder / f"{end}s.csv", index_col=0).loc[
            los.labels[f"{end}_location"].astype(int)
        ]
        for end in ("anchor", "tag")
    ]
    surveyed = np.linalg.norm(ends[0].to_numpy() - ends[1].to_numpy(), axis=1)
    assert_allclose(los.distance, surveyed, atol=1)  # ranging against the floor plan
    assert (los.records, los.position.max()) == (80, 9)


def test_a_selection_keeps_what_belongs_to_its_records():
    data = Measurements.from_power_delay(
        [0, 1],
        np.arange(8).reshape(4, 2),
        position=list("abbc"),
        distance=[1, 2, 3, 4],
        labels={"n": [1.0, 2.5, np.nan, 4]},
    )
    some = data.select([3, 1, 2])
    assert (some.position.tolist(), some.distance.tolist()) == ([0, 1, 1], [4, 2, 3])
    assert (some.labels["n"].tolist(), some.values[0, 0]) == (["4", "2.5", ""], 6)
    for wrong in ([], [4], [True, False], [0.5], np.zeros(4, bool)):
        with pytest.raises(InputError):
            data.select(wrong)
    with pytest.raises(InputError, match="one for each of 1 record"):
        Measurements.from_power_delay([0, 1], [1, 2], distance=[1, 2])


def test_rows_are_matched_by_a_column_that_the_records_have(write):
    records = {"cir": np.eye(3, 20) + 0.1, "link": [7, 5, 7]}
    table = write("m.json", '[{"link": "05", "distance": 2}, {"link": 7, "distance": 3}]')
    data = load(records, step=1, metadata=table)
    assert data.distance.tolist() == [3, 2, 3]


def test_distances_from_the_coordinates_in_linked_tables(shared):
    folder = shared / "data" / "warsaw-dw1000"
    tables = [folder / f"{name}.csv" for name in ("labels", "pairs", "anchors", "tags")]
    data = load(folder / "los" / "1.log", metadata=tables, distance="coordinates")
    assert data.distance[0] == pytest.approx(np.hypot(7.87 - 7.76, 8.1 - 5.61))
    assert data.labels["label"][0] == "LOS"
