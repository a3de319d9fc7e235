import json

import jax
import numpy as np
import pytest
import yaml

from uwbjax import InputError, Lognormal, UwbWarning, load_channel, preset, simulate
from uwbjax.measured.loading.channel_file import channel_text, read_channel
from uwbjax.measured.loading.fitted_channel import FitLimits, LossModel
from uwbjax.model.mapping import to_mapping
from uwbjax.model.presets import PRESETS

TEXT = """# Büro
cluster_rate: 0.05
ray_rate: 2
cluster_decay: 10
ray_decay: 4.5
los: false
ray_fading:
  law: lognormal
  db: 3
"""


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("dump", [yaml.safe_dump, lambda mapping: json.dumps(mapping, indent="\t")])
def test_every_preset_survives_a_file(write, name, dump):
    mapping = to_mapping(read_channel(name))
    assert (
        to_mapping(read_channel(write("a.yaml", dump({"format_version": 1, **mapping})))) == mapping
    )


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n\r\n"),
        TEXT.upper(),
        TEXT.replace("_", "-").replace("  ", "\t"),
        TEXT.replace("0.05", "5e-2")
        .replace("10", "010")
        .replace("4.5", '"4.5"')
        .replace("false", "No"),
        TEXT.replace(": ", ":"),
        TEXT.replace(": ", " = "),
        f"```yaml\n{TEXT}```\n",
        "---\nchannel:\n  " + TEXT.replace("\n", "\n  "),
    ],
)
def test_a_file_typed_in_another_way(write, content):
    channel = read_channel(write("a.yml", content))
    assert (channel.cluster_rate, channel.cluster_decay, channel.ray_decay) == (0.05, 10, 4.5)
    assert (channel.los, channel.ray_fading) == (False, Lognormal(3))


def test_a_base_gives_the_rest(write):
    channel = read_channel(write("a.yaml", "base: CM3\nray_decay: 4\n"))
    assert (channel.ray_decay, channel.cluster_decay) == (4, 14)
    assert channel.mean_energy() == pytest.approx(1)
    far = read_channel(write("a.yaml", "base: ieee4a_cm1\ndistance: 8\n"))
    assert to_mapping(far) == to_mapping(preset("ieee4a_cm1", distance=8))


BOMB = "a0: &a0 {x: 1}\n" + "".join(
    f"a{k + 1}: &a{k + 1} {{p: *a{k}, q: *a{k}}}\n" for k in range(40)
)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace("ray_decay", "ray_decya"), "line 5.*Did you mean 'ray_decay'"),
        ("base: cm33\n", "Did you mean 'cm3'"),
        ("preset: cm3\n", "write base"),
        ("base: cm3\nGamma: 9\n", "Line 2.*cluster_decay"),
        ("bsae: cm3\n", "Did you mean 'base'"),
        (TEXT.replace("lognormal", "lognorml"), "Did you mean 'lognormal'"),
        (TEXT.replace("4.5", "4,5"), "Line 5 has '4,5'"),
        (TEXT.replace("4.5", "-4.5"), r"line 5: ray_decay \[ns\]"),
        (TEXT.replace("4.5", "4.5 ns"), r"line 5: ray_decay \[ns\]"),
        (TEXT.replace("4.5", ""), r"line 5: ray_decay \[ns\]"),
        (TEXT.replace("4.5", "[4, 5]"), "Line 5"),
        (TEXT + "Ray_Rate: 3\n", "Line 10 gives ray_rate a second time"),
        (TEXT.replace("ray_rate: 2\n", ""), "needs a value for ray_rate"),
        (TEXT + "format_version: 2\n", "format_version is 2"),
        (TEXT.replace("los:", " los:"), "Line 6 is not valid YAML"),
        ("base: !!python/object/apply:os.getcwd []\n", "Line 1"),
        (BOMB, "nested or repeated"),
        ("[" * 5000, "not valid YAML"),
        ("", "must hold lines"),
        (b"\x80\x04\0\1\2\3\4", "is text"),
    ],
    ids=range(20),
)
def test_a_mistake_is_named(write, content, cause):
    with pytest.raises(InputError, match=f"a.yaml.*{cause}"):
        read_channel(write("a.yaml", content))


def test_times_in_seconds_are_pointed_out(write):
    with pytest.warns(UwbWarning, match="ray_decay is 4.5e-09"):
        read_channel(write("a.yaml", TEXT.replace("4.5", "4.5e-9")))


def test_a_wrong_name():
    with pytest.raises(InputError, match="Did you mean 'set_a'"):
        read_channel("seta")
    with pytest.raises(InputError, match="no such file"):
        read_channel("absent.yaml")


FITTED = channel_text(
    preset("cm3"),
    FitLimits("clusters", False, ("cluster_rate", "ray_rate")),
    LossModel(40.0, 2.5, 3.0, 1.2, 4.0, 1.0, 20.0),
)


def test_the_limits_of_a_fit_are_data_and_survive_the_loss_of_comments(write):
    path = write("a.json", json.dumps(yaml.safe_load(FITTED)))
    with pytest.warns(UwbWarning) as raised:
        assert load_channel(path) == preset("cm3")
    assert "fit: cluster_rate, ray_rate." in str(raised[0].message)
    assert "does not fit" in str(raised[1].message)


def test_the_comments_of_an_old_file_still_warn(write):
    text = (
        "# Not identified, so each is one of many values that fit: cluster_rate.\n"
        "# The model does not fit the measurements; see the report.\nbase: cm3\n"
    )
    with pytest.warns(UwbWarning) as raised:
        load_channel(write("a.yaml", text))
    for warning, comment in zip(raised, text.splitlines(), strict=False):
        assert str(warning.message).endswith(comment[2:])
    assert len(raised) == 2


def test_a_distance_gives_the_fitted_loss_and_its_scatter(write):
    path = write("a.yaml", channel_text(preset("cm1"), FitLimits(), LossModel(40.0, 2.5, 3.0)))
    gain = simulate.paths(jax.random.key(0), load_channel(path, distance=10), 1000).gain
    loss = -10 * np.log10(np.sum(np.abs(np.asarray(gain)) ** 2, axis=1))
    assert loss.mean() == pytest.approx(65, abs=3.5 * 3 / 1000**0.5)
    assert loss.std() == pytest.approx(3, abs=3.5 * 3 / 2000**0.5)


def test_a_distance_beyond_those_measured_is_flagged(write):
    with pytest.warns(UwbWarning) as raised:
        channel = load_channel(write("a.yaml", FITTED), distance=50)
    assert "from 1 to 20 m" in str(raised[-1].message)
    assert channel.frequency_gain.amplitude(8.0) == pytest.approx(2**-1.2)


@pytest.mark.parametrize(
    ("text", "distance", "cause"),
    [
        (FITTED, 0, "above 0"),
        (FITTED.partition("path_loss")[0], 3, "distances and calibrated gain"),
        (FITTED.replace("  exponent: 2.5", "  exponent: high"), 3, "line .*must be a number"),
        (FITTED.replace("  exponent: 2.5\n", ""), 3, "needs a value for exponent"),
        (FITTED.replace("at_1m_db", "at_1m"), 3, "'at_1m_db'"),
        (FITTED.replace("model_fits: false", "model_fits: 3"), None, "true, false or null"),
    ],
    ids=["zero", "no path loss", "word", "missing", "misspelt", "limits"],
)
def test_a_mistake_in_a_fitted_file_is_named(write, text, distance, cause):
    with pytest.raises(InputError, match=cause):
        load_channel(write("a.yaml", text), distance=distance)
