"""What `uwbjax simulate` really writes. Each kind compiles a sampler, so this is a study."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uwbjax import load

BAND = ("frequency.start=3.1", "frequency.stop=3.6", "frequency.points=101")
KINDS = {
    "paths": (),
    "response": BAND,
    "taps": ("spacing=0.5",),
    "bandlimited_taps": ("spacing=0.5", "carrier=4"),
    "ieee3a_taps": ("spacing=0.167",),
    "waveform": ("spacing=0.1", "signal=monocycle", "pulse_width=0.3"),
}

pytestmark = pytest.mark.study


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 5])
def test_each_kind_reads_back_from_each_format(run, kind, count):
    found = []
    for suffix in ("nc", "mat", "npz"):
        words = (f"output={kind}", f"format={suffix}", f"count={count}", "merit.count=0")
        run("simulate", *words, *KINDS[kind])
        found.append(load(run.folder / f"channels.{suffix}"))
    stored = np.load(run.folder / "channels.npz")
    for data in found:
        assert (data.records, data.independent_records) == (count, count)
        if kind == "paths":
            first = slice(stored["path_count"][0])
            turns = np.outer(stored["path_delay"][first], data.axis)
            exact = stored["path_gain"][first] @ np.exp(-2j * np.pi * turns)
            assert_allclose(data.values[0], exact, atol=1e-7)
        else:
            assert_array_equal(data.values, stored[kind.rpartition("_")[2]])
            assert_allclose(data.axis, stored[data.domain], atol=1e-5)
