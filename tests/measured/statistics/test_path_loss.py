import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.table import BAND, KAPPA, LOSS, loss_campaign, unit_responses
from uwbjax import Measurements
from uwbjax.measured.statistics.model_free import model_free_figures
from uwbjax.measured.wording import Caution
from uwbjax.numerics.stats.censored import censored_regression


@pytest.fixture(scope="module")
def small_scale():
    return unit_responses(np.random.default_rng(0), 300)


@pytest.fixture(scope="module")
def clear(small_scale):
    return loss_campaign(np.random.default_rng(1), small_scale[:60], noise_db=-120)


def path_loss(data, **changes):
    return model_free_figures(dataclasses.replace(data, **changes)).path_loss


def cautions(loss):
    return " ".join(note for note in loss.notes if isinstance(note, Caution))


def is_near(entry, truth):
    """Within 3.5 standard errors."""
    return abs(entry.estimate - truth) < 3.5 * (entry.high - entry.low) / 4


def test_it_is_least_squares_over_positions_and_not_over_repeats(clear):
    loss = -10 * np.log10(np.mean(np.abs(clear.values[::3]) ** 2, axis=1))
    line = stats.linregress(10 * np.log10(clear.distance[::3]), loss)
    found = path_loss(clear)
    assert found.exponent.estimate == pytest.approx(line.slope, abs=0.003)
    assert found.at_1m_db.estimate == pytest.approx(line.intercept, abs=0.03)
    margin = stats.t.ppf(0.975, 58) * line.stderr
    assert found.exponent.high - found.exponent.estimate == pytest.approx(margin, rel=0.01)
    assert is_near(found.frequency_exponent, KAPPA)
    gain = (BAND / found.reference_ghz) ** (-2 * found.frequency_exponent.estimate)
    assert gain.mean() == pytest.approx(1)


@pytest.mark.parametrize("form", ["sweeps", "power sweeps", "taps"])
def test_positions_lost_in_the_noise_are_named_and_do_not_flatten_the_exponent(small_scale, form):
    data = loss_campaign(np.random.default_rng(2), small_scale, noise_db=-68)
    total = -10 * np.log10(np.mean(np.abs(data.values) ** 2, axis=1))
    assert stats.linregress(10 * np.log10(data.distance), total).slope < 2
    if form == "power sweeps":
        data = dataclasses.replace(data, values=np.abs(data.values) ** 2, has_phase=False)
    elif form == "taps":
        delay = np.arange(len(BAND)) / 1.005
        data = dataclasses.replace(
            data, values=np.fft.ifft(data.values), axis=delay, domain="delay"
        )
    found = model_free_figures(data)
    assert all(is_near(found.entries()[name], truth) for name, truth in LOSS.items())
    assert "lost in the noise" in cautions(found.path_loss)


def test_the_censored_fit_is_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 10, 80)
    y = np.minimum(1 + 2 * x + 3 * rng.normal(size=80), 12)

    def cost(point):
        normal = stats.norm(point[0] + point[1] * x, point[2])
        return -np.where(y < 12, normal.logpdf(y), normal.logsf(y)).sum()

    best = optimize.minimize(cost, [0, 1, 5], method="Nelder-Mead", tol=1e-8).x
    fit = censored_regression(np.column_stack([np.ones(80), x]), y, y >= 12)
    np.testing.assert_allclose(fit.coefficients, best[:2], rtol=1e-4)


def test_links_exactly_on_a_line_have_no_shadowing():
    distance = np.array([1.0, 2, 4, 8, 16])
    values = np.exp(-2j * np.pi * np.outer(distance, BAND)) / distance[:, None]
    data = Measurements.from_frequency_response(BAND, values, position="record", distance=distance)
    found = path_loss(data)
    assert (found.exponent.estimate, found.shadowing_db.high) == pytest.approx((2, 0), abs=1e-5)


@pytest.mark.parametrize("control", ["stated", "peak", "energy", "partial"])
def test_gain_control_is_not_taken_for_path_gain(small_scale, control):
    data = loss_campaign(np.random.default_rng(4), small_scale[:60], noise_db=-100)
    energy = np.linalg.norm(data.values, axis=1, keepdims=True)
    changes = {
        "stated": {"gain": "controlled"},
        "peak": {"values": data.values / np.abs(data.values).max(axis=1, keepdims=True)},
        "energy": {"values": data.values / energy},
        "partial": {"values": data.values / np.sqrt(energy)},
    }[control]
    found = path_loss(data, **changes)
    assert all(entry.estimate is None and "gain control" in entry.reason for entry in found[:4])
    assert "data.gain=calibrated" in cautions(found)
    if control != "stated":
        insisted = path_loss(data, **changes, gain="calibrated")
        assert insisted.exponent.estimate is not None and "yet" in cautions(insisted)


def test_a_bad_distance_is_named_and_leaves_only_the_path_loss(clear):
    distance = clear.distance.copy()
    distance[:3] = np.nan, 0, -2
    found = model_free_figures(dataclasses.replace(clear, distance=distance))
    assert "record 0 (missing), record 1 (0 m), record 2 (-2 m)" in cautions(found.path_loss)
    without = path_loss(clear.select(np.arange(3, clear.records)))
    assert found.path_loss.exponent[:3] == pytest.approx(without.exponent[:3], rel=1e-3)
    assert found.figures == model_free_figures(clear).figures


@pytest.mark.parametrize(
    ("distance", "reason"),
    [(None, "no distances"), (3.0, "about the same"), (np.nan, "needs 4 positions")],
)
def test_what_cannot_be_fitted_says_why(clear, distance, reason):
    found = path_loss(clear, distance=distance and np.full(clear.records, distance))
    assert found.exponent.estimate is None and reason in found.exponent.reason
    assert found.frequency_exponent.estimate is not None


def test_shadowing_that_neighbours_share_narrows_no_interval(small_scale):
    data = loss_campaign(np.random.default_rng(9), small_scale[:60], noise_db=-120)
    track = dataclasses.replace(data, position=np.arange(data.records))  # each repeat as a position
    widths = [np.ptp(model_free_figures(x).path_loss.exponent[1:3]) for x in (data, track)]
    assert widths[1] == pytest.approx(widths[0], rel=0.25)
