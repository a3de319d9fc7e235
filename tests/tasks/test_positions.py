import numpy as np
import pandas as pd
import pytest

from uwbjax.tasks.positions import positions_needed

SIZES = [25, 50, 100, 200]


@pytest.mark.parametrize(
    ("hits", "trials", "expected"),
    [
        ([10, 26, 28, 30], 30, (100, 25, 200)),
        ([28, 20, 30, 30], 30, (100, 50, 100)),  # a lucky size under an unlucky one does not count
        ([1, 2, 3, 4], 30, (None, 200, None)),
        ([28, 28, 28, 28], 28, (25, None, None)),  # 0.9^28 is above 0.05
    ],
)
def test_the_need_and_its_bounds(hits, trials, expected):
    assert tuple(positions_needed(SIZES, np.array(hits), trials, 0.9).values()) == expected


@pytest.mark.system
def test_more_positions_give_a_better_estimate(run):
    words = "channel=set_a frequency.start=0 frequency.stop=0.7958 frequency.points=500 snr_db=null"
    sizes = "positions=[30,4000] trials=3 accuracy=0.1 method=autocovariance"
    result = run("positions", *words.split(), *sizes.split(), "free=[cluster_rate,ray_decay]")
    trials = pd.read_csv(run.folder / "trials.csv").query("parameter == 'ray_decay'")
    is_hit = (trials["estimate"] / 7.9 - 1).abs() <= 0.1
    few, many = result["table"]["ray_decay_within"]
    assert [few, many] == is_hit.groupby(trials["positions"]).mean().tolist()
    assert few < many == 1
    assert result["needed"]["ray_decay"]["estimate"] == 4000
