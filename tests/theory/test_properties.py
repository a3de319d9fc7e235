"""Properties that hold across parameters. The examples are the same in every run."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import uwbjax as uwb
from uwbjax import theory


def seeded(examples):
    ignored = list(HealthCheck)  # the precision fixture may serve all examples
    return settings(
        max_examples=examples, derandomize=True, deadline=None, suppress_health_check=ignored
    )


@st.composite
def channels(draw):
    los, cluster_decay = draw(st.booleans()), draw(st.floats(1, 60))
    ray_decay = draw(st.just(cluster_decay) | st.floats(0.5, 30))
    clusters = draw(st.floats(0.05, 10) | st.just(0.0) if los else st.floats(0.05, 10))
    rays, db = draw(st.just(0.0) | st.floats(0.1, 40)), st.just(0.0) | st.floats(0.1, 8)
    return uwb.Channel(
        clusters / cluster_decay,
        rays / ray_decay,
        cluster_decay,
        ray_decay,
        los=los,
        cluster_fading_db=draw(db),
        shadowing_db=draw(db),
        ray_fading=uwb.Lognormal(draw(st.floats(1.5, 8))),
    ).normalized()


@seeded(25)
@given(channels())
def test_error_rates_fall_with_snr_and_window(channel):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Probabilities and transforms under")
        rates = np.array(
            [
                [
                    theory.bit_error_probability(channel, snr, window)
                    for snr in (-10.0, 5.0, 20.0, 50.0)
                ]
                for window in (0.0, 0.3, 10.0, 80.0, np.inf)
            ]
        )
    assert ((rates >= 0) & (rates <= 0.5)).all()
    rates = np.log(np.maximum(rates, 1e-18))
    assert (np.diff(rates, axis=0) < 1e-6).all()
    assert (np.diff(rates, axis=1) < 1e-6).all()


@seeded(12)
@given(channels(), st.just(0.0) | st.floats(0, 30), st.floats(0, 20))
def test_gain_sums_have_a_symmetric_distribution(channel, start, width):
    x = np.array([1e-3, 0.03, 0.5, 1e4])
    cdf = np.asarray(theory.gain_sum_cdf(channel, np.append(-x[::-1], x), start, start + width))
    assert ((cdf >= 0) & (cdf <= 1)).all()
    assert (np.diff(cdf) > -1e-9).all()
    assert cdf[-1] == pytest.approx(1, abs=1e-7)
    np.testing.assert_allclose(cdf + cdf[::-1], 1, atol=1e-12)
    assert cdf[4] - cdf[3] >= theory.empty_probability(channel, start, start + width) - 1e-9


@pytest.mark.study
@seeded(20)
@given(channels(), st.floats(0, 40) | st.just(np.inf))
def test_outage_is_a_distribution_with_the_right_transform(channel, window):
    threshold = np.geomspace(1e-9, 1e3, 600)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The inversion has an absolute accuracy")
        cdf = np.asarray(theory.outage_probability(channel, threshold, window))
    assert ((cdf >= 0) & (cdf <= 1)).all()
    assert (np.diff(cdf) > -1e-8).all()
    # E exp(-E) = ∫ F(x) exp(-x) dx, by the trapezoid rule in ln x.
    laplace = np.sum(cdf * np.exp(-threshold) * threshold) * np.log(threshold[1] / threshold[0])
    assert laplace == pytest.approx(float(theory.energy_laplace(channel, 1.0, window)), abs=1e-6)
