import json

import pytest

import uwbjax as uwb
from uwbjax.model.mapping import from_mapping, to_mapping
from uwbjax.model.presets import PRESETS


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_survives_json(name):
    for channel in (uwb.preset(name), uwb.preset(name).independent()):
        assert from_mapping(json.loads(json.dumps(to_mapping(channel)))) == channel


def test_only_a_base_of_unit_energy_keeps_its_energy():
    assert from_mapping({"ray_decay": 2}, uwb.preset("cm3")).mean_energy() == pytest.approx(1)
    assert from_mapping({"ray_decay": 2, "power": 3}, uwb.preset("cm3")).power == 3
    assert from_mapping({"ray_decay": 2}, uwb.preset("set_a")).power == 1


def test_a_law_is_changed_in_part_or_whole():
    base = uwb.preset("cm1")
    assert from_mapping({"ray_fading": {"db": 1}}, base).ray_fading == uwb.Lognormal(1)
    assert from_mapping({"ray_fading": "Rayleigh"}, base).ray_fading == uwb.Rayleigh()


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ({"ray_fading": "nakagami"}, "needs a value for m"),
        ({"ray_fading": "rice"}, "Unknown ray_fading law 'rice'"),
        ({"ray_fading": {"lognormal": 3}}, "under the key law"),
        ({"ray_rat": 1}, "Did you mean 'ray_rate'"),
        ({"rise": {"depth": 1}}, "needs a value for time"),
        ({"horizon": 10}, "Give power"),
    ],
)
def test_a_bad_mapping_is_refused(mapping, words):
    with pytest.raises(uwb.InputError, match=words):
        from_mapping(mapping, uwb.preset("cm1"))
