import numpy as np
import pytest

import uwbjax as uwb
from benchmarks.table import preset_delays
from uwbjax.fit.groups import split_by
from uwbjax.fit.result import ClusterTest, Estimate, Finding
from uwbjax.fit.simulated_moments import search_space
from uwbjax.fit.table import PRESET_DELAYS, assemble_table, fitted_column
from uwbjax.measured.conditioning.campaign import condition
from uwbjax.measured.statistics.model_free import model_free_figures
from uwbjax.report import identification
from uwbjax.report.table_files import lay_out
from uwbjax.report.table_rows import ROWS

UNKNOWN = Estimate(None, None, None, "unidentified")
FITTED = {
    "cluster_rate": Estimate(0.05, 0.04, 0.07, "fitted"),
    "ray_rate": Estimate(None, 1.5, None, "unidentified"),
    "cluster_decay": Estimate(20.0, 18.0, 22.0, "fitted"),
    "ray_decay": Estimate(5.0, None, None, "given"),
    "rice_factor_db": Estimate(40.0, 39.0, 41.0, "fitted"),
}


@pytest.fixture(scope="module")
def column(field):
    data = field("cm3", 60)
    figures = model_free_figures(data)

    def of(verdict="clusters", parameters=FITTED, **more):
        test = ClusterTest(verdict, None, "")
        found = Finding(uwb.preset("cm3"), None, parameters, test, (), (), **more)
        return fitted_column(data, figures, found)

    return of


def test_the_number_of_clusters_is_that_of_drawn_ones_within_the_dynamic_range(column):
    found = column(conditioning={"dynamic_range_db": 25.0}).entries["cluster_count"]
    starts = np.random.default_rng(0).exponential(1 / 0.05, (4000, 40)).cumsum(axis=1)
    counts = 1 + np.sum(10 * np.log10(np.exp(-starts / 20)) > -25, axis=1)
    assert found.estimate == pytest.approx(counts.mean(), abs=4 * counts.std() / 4000**0.5)
    assert found.low < found.estimate < found.high


def test_a_row_says_why_it_is_missing_or_doubtful(column):
    entries = column().entries
    assert entries["ray_rate"] == (None, 1.5, None, "the data do not determine it")
    assert "given" in entries["ray_decay"].reason and entries["cluster_rate"].reason is None
    assert "no distances" in entries["path_loss_exponent"].reason
    assert entries["direct_path_db"].estimate == 40 > entries["rice_factor_db"].high
    assert "not established" in column("inconclusive").entries["cluster_count"].reason
    far = column(parameters=dict.fromkeys(FITTED, UNKNOWN), model_fits=False)
    assert "too far" in far.entries["cluster_count"].reason and far.ray_fading is None
    none = column("no_clusters", FITTED | {"cluster_rate": Estimate(0.0, 0.0, None, "fitted")})
    assert [none.entries[x].estimate for x in ("cluster_count", "cluster_decay")] == [1, None]


def test_every_parameter_and_part_of_a_fit_has_a_name_in_the_table_and_the_report(column):
    assert set(search_space.PARTS) == set(identification.PARTS)
    parameters = dict.fromkeys(search_space.NAMES, Estimate(0.5, 0.4, 0.6, "fitted"))
    found = column(parameters=parameters, conditioning={"dc_block_ns": 70.0})
    rows = {label.title: cells[0].text for label, cells in lay_out(assemble_table([found])).rows}
    assert list(rows.values()).count("0.50 (0.40 to 0.60)") == len(parameters)
    assert rows["Soft onset, rise time γrise [ns]"] and rows[ROWS["dc_block_ns"].title] == "70"


def test_the_nearest_preset_to_cm3_is_cm3(column):
    measured, cm3, other = assemble_table([column()]).columns
    assert measured.nearest == (cm3.name, other.name) and cm3.name == "cm3"
    assert (cm3.entries["cluster_decay"].estimate, cm3.ray_fading) == (14, "lognormal")
    assert other.entries["path_loss_exponent"].estimate > 1


@pytest.mark.study
@pytest.mark.parametrize("standard", PRESET_DELAYS)
def test_the_presets_delay_figures_are_those_of_their_realizations(standard):
    for name, listed in PRESET_DELAYS[standard].items():
        for value, drawn in zip(listed, preset_delays(name, 500), strict=True):
            assert abs(value - drawn.estimate) < drawn.high - drawn.low, name


def test_groups_keep_their_order_and_a_bad_label_is_named():
    labels = {"room": ["b", "a", "", "b"] * 8, "number": np.arange(32)}
    power = np.random.default_rng(0).random((32, 4))
    data = uwb.Measurements.from_power_delay(np.arange(4), power, labels=labels)
    sizes = {name: group.records for name, group in split_by(data, "room").items()}
    assert list(sizes.items()) == [("b", 16), ("a", 8), ("(no label)", 8)]
    for by, cause in [("Room", "Did you mean 'room'"), ("number", "32 values"), ([], "Unknown")]:
        with pytest.raises(uwb.InputError, match=cause):
            uwb.identify(data, by=by)


def test_a_small_group_can_be_told_of_the_campaigns_dc_block(shared):
    """Left in, its tail makes the late profile stronger, as a diffuse tail of the room would."""
    data = uwb.load(shared / "data/warsaw-dw1000/nlos").select(slice(0, None, 4))
    left, told = (
        condition(data, uwb.Conditioning(flatten=False, dc_block=x)) for x in (None, 70.0)
    )
    assert left.report["dc_block_ns"] is None and told.report["dc_block_ns"] == pytest.approx(70)
    late = [np.median(x.profiles.power[:, 90:120].mean(axis=1)) for x in (left, told)]
    assert late[1] < 0.8 * late[0]
    power = uwb.Measurements.from_power_delay(data.axis, np.abs(data.values) ** 2)
    with pytest.raises(uwb.InputError, match="dc_block"):
        condition(power, uwb.Conditioning(dc_block=70.0))
