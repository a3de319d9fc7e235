import pytest

# The closed form, which needs no training; tests/fit/test_simulation.py runs the command too.
METHOD = "method=autocovariance"


@pytest.mark.parametrize(
    ("files", "hints", "counts", "causes"),
    [
        (
            ["warsaw-dw1000/los", "warsaw-dw1000/nlos", "warsaw-dw1000/ndp-nlos"],
            [],
            (288, 36),
            ["Too few", "not flat"],
        ),
        (
            ["brno-60ghz/CTF.mat"],
            ["data.domain=frequency", "data.start=55", "data.step=0.01"],
            (16, 1),
            ["Too few"],
        ),
    ],
    ids=["warsaw", "brno"],
)
def test_small_real_campaigns_get_a_figure_and_no_confident_number(
    run, shared, files, hints, counts, causes
):
    result = run("identify", *(shared / "data" / file for file in files), *hints, METHOD)
    assert (result["records"], result["independent_records"]) == counts
    assert result["verdict"] == "inconclusive"
    assert {found["status"] for found in result["parameters"].values()} == {"unidentified"}
    assert all(any(cause in warning for warning in result["warnings"]) for cause in causes)
    assert (run.folder / "identify.png").read_bytes().startswith(b"\x89PNG")
    onward = run("spectral", f"channel={run.folder / 'channel.yaml'}")
    assert "Not identified" in str(onward["warnings"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["free=3"], "free must be a list"),
        (["conditioning.snr_db=x"], "snr_db"),
        (["truth=cm33"], "'cm3'"),
    ],
)
def test_a_mistake_is_named(refusal, shared, words, cause):
    assert cause in refusal("identify", shared / "data/warsaw-dw1000/los", *words)
