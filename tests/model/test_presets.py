"""The presets' numbers against the tables of the fact sheet."""

import numpy as np
import pytest

import uwbjax as uwb


@pytest.fixture(scope="module")
def rows(shared):
    """The numbers in each table row of the fact sheet, by the row's first word."""
    lines = (shared / "standards.md").read_text(encoding="utf-8").splitlines()
    cells = [line.strip("|").split("|") for line in lines if line.startswith("|")]
    return {
        label.split()[0]: [None if value == "-" else float(value) for value in values]
        for label, *values in cells
        if all(set(value) <= set("0123456789.-") for value in values)
    }


def median_loss_db(channel, power):
    return -10 * np.log10(power) + channel.shadowing_db**2 * np.log(10) / 20


@pytest.mark.parametrize("number", range(1, 5))
def test_802_15_3a(rows, number):
    papers, committee = uwb.preset(f"cm{number}"), uwb.preset(f"IEEE3a_CM{number}")
    for c in (papers, committee):
        assert [c.cluster_rate, c.ray_rate, c.cluster_decay, c.ray_decay] == rows[f"CM{number}"]
        assert c.los == (number == 1)
        assert [c.cluster_fading_db, c.ray_fading.db] == pytest.approx([3.3941] * 2, abs=2e-5)
    assert (papers.mean_energy(), papers.shadowing_db) == pytest.approx((1, 0))
    assert (committee.shadowing_db, committee.horizon, committee.fixed_energy) == (3, 10, True)
    assert median_loss_db(committee, committee.power) == pytest.approx(0)


@pytest.mark.parametrize("number", range(1, 10))
def test_802_15_4a(rows, number):
    sheet = {name: values[number - 1] for name, values in rows.items() if len(values) == 9}
    c = uwb.preset(f"ieee4a_cm{number}", distance=10)
    assert median_loss_db(c, c.power) == pytest.approx(sheet["PL0"] + 10 * sheet["n"])
    assert c.shadowing_db == sheet["σS"]
    assert (c.frequency_gain.exponent if c.frequency_gain else 0) == sheet["κ"]
    assert c.ray_fading == uwb.RandomNakagami(sheet["m0"], sheet["s0"])
    assert c.replace(power=1, shadowing_db=0) == uwb.preset(f"ieee4a_cm{number}")
    if number in (4, 7, 8):
        assert c.ray_arrivals == uwb.Regular()
        assert uwb.preset(f"ieee4a_cm{number}", bandwidth=0.5).ray_rate == 0.5
    elif number == 9:
        assert (c.ray_arrivals, c.ray_rate) == (uwb.Poisson(), sheet["λ1"])
    else:
        assert c.ray_arrivals == uwb.MixedPoisson(sheet["λ1"], sheet["β"])
        assert c.ray_rate == sheet["λ2"]
    if number not in (4, 8):
        found = [c.cluster_count, c.cluster_rate, c.cluster_decay, c.ray_decay]
        assert found == [sheet[name] for name in ("Lm", "Λ", "Γ", "γ0")]
        assert (c.ray_decay_slope or 0, c.cluster_fading_db) == (sheet["kγ"], sheet["σc"] or 3)


@pytest.mark.parametrize("angle", [0, 90, 180, 270])
def test_802_15_6_cm4(rows, angle):
    c = uwb.preset(f"ieee6_cm4_{angle}")
    decay, k, _, db = rows[f"{angle}°"]
    assert [c.cluster_decay, np.log(c.first_ray.power), c.ray_fading.db] == pytest.approx(
        [decay, k, db]
    )
    # Free space takes 46.43 dB in the first metre at 5 GHz, and 6.02 dB in the second.
    far = uwb.preset(f"ieee6_cm4_{angle}", distance=2)
    first_path = far.power * far.first_ray.power
    assert median_loss_db(far.replace(shadowing_db=db), first_path) == pytest.approx(
        52.45, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "loss_db", "db"), [("ieee6_cm3", 41.78, 4.4), ("ieee6_cm3_anechoic", 36.8, 4.85)]
)
def test_802_15_6_cm3_at_100_mm(name, loss_db, db):
    c = uwb.preset(name, distance=0.1)
    assert (median_loss_db(c, c.mean_energy()), c.shadowing_db) == pytest.approx((loss_db, db))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cm5", {}, "Unknown preset 'cm5'"),
        ("cm1", {"distance": 3}, "takes no distance.*ieee4a_cm1"),
        ("ieee4a_cm1", {"bandwidth": 3}, "takes no bandwidth.*ieee4a_cm4"),
        ("ieee4a_cm1", {"distance": 0}, r"distance \[m\]"),
        ("ieee4a_cm2", {"distance": 1e9}, "Distance is in m"),
        ("ieee6_cm4_0", {"distance": 1e200}, "Distance is in m"),
        ("ieee4a_cm4", {"bandwidth": "wide"}, r"bandwidth \[GHz\]"),
    ],
)
def test_a_bad_request_is_refused(name, options, words):
    with pytest.raises(uwb.InputError, match=words):
        uwb.preset(name, **options)
