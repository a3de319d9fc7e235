"""From measurements to a finding, by the closed form."""

from collections.abc import Collection
from functools import partial

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.fit import confidence
from uwbjax.fit.autocovariance import assumptions, clustering
from uwbjax.fit.autocovariance.clustering import LEVEL, ClusterEvidence
from uwbjax.fit.autocovariance.curves import autocovariance_curve, profile_curves
from uwbjax.fit.autocovariance.derpich_feick import paper_fit
from uwbjax.fit.autocovariance.problem import NAMES, SHADOWING, Problem, box_for, values_of
from uwbjax.fit.autocovariance.spectra import spectra_of
from uwbjax.fit.autocovariance.weighted import (
    Sample,
    WeightedFit,
    rough_fit,
    sample_of,
    weighted_fit,
)
from uwbjax.fit.confidence import Region
from uwbjax.fit.multistart import CLUSTER_DECAY, CLUSTER_RATE
from uwbjax.fit.result import ClusterTest, Finding, Progress
from uwbjax.measured.conditioning.front_end import blank_instrument
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel

RATE_AND_DECAY = ("cluster_rate", "ray_decay")
_GROSS_MISFIT = 3  # times the usual cost; beyond it some given value is wrong, and so is the fit


def closed_form(
    key: jax.Array,
    data: Measurements,
    channel: Channel | None,
    free: Collection[str],
    progress: Progress,
    as_in_paper: bool = False,
) -> Finding:
    """Fit `free` of `channel`, or of a Rayleigh LOS channel if there is none."""
    if as_in_paper and (channel is None or set(free) != set(RATE_AND_DECAY)):
        raise InputError(
            "derpich_feick fits cluster_rate and ray_decay, and needs a channel that gives the "
            "rest. To fit other parameters, use method autocovariance."
        )
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    progress("Fitting the autocovariance", 0.05)
    spectra = spectra_of(data, channel)
    sample = sample_of(spectra)
    family = _family(sample, channel, free)
    bounds = box_for(spectra.grid, family, free)
    warnings = [*spectra.notes, *assumptions.coloured_band(spectra), *assumptions.noisy(data)]
    too_few = assumptions.too_few(sample)
    if bounds.free[SHADOWING] or too_few:
        warnings += assumptions.wide_gains(sample)

    def finding(
        problem: Problem, point: np.ndarray, region: Region | None, test: ClusterTest
    ) -> Finding:
        units = np.where(np.array(NAMES) == "power", spectra.scale, 1)
        fitted = problem.channel(point)
        gain = None if channel is None else channel.frequency_gain
        fitted = fitted.replace(power=fitted.power * spectra.scale, frequency_gain=gain)
        # The profile is predicted and not fitted, which takes parameters that mean something.
        profile = profile_curves(data, None if region is None else fitted)
        curves = (autocovariance_curve(rng, spectra, problem, point), *profile)
        parameters = confidence.estimates(
            NAMES, lambda x: units * values_of(x), point, region, bounds
        )
        return Finding(
            fitted, blank_instrument(data), parameters, test, (*warnings, *too_few), curves
        )

    if too_few:
        problem, fits = rough_fit(sample, family, bounds)
        why = "There are too few independent positions to test for clusters."
        return finding(problem, fits.best()[0], None, ClusterTest("inconclusive", None, why))

    fit = weighted_fit(key, sample, family, bounds)
    progress("Testing for clusters", 0.45)
    evidence = clustering.cluster_evidence(rng, sample, fit)
    fit_p_value, misfit = fit.goodness(rng, sample)
    misfit = 1 if fit_p_value > LEVEL else misfit
    progress("Finding the intervals", 0.7)
    point, region = _estimate(rng, sample, fit, evidence, misfit)
    unequal = assumptions.unequal_gains(key, sample, fit, region.points) or _rival(evidence, fit)
    if as_in_paper:
        point, region = paper_fit(rng, spectra, family, bounds)

    warnings += unequal
    if fit_p_value <= LEVEL:
        warnings.append(
            f"The model does not fit the autocovariance (p = {fit_p_value:.2g}; {misfit:.1f} times "
            "the expected χ²), so its intervals are widened or withheld. Check the given values."
        )
    model_fits = fit_p_value > LEVEL and not unequal
    trusted = None if unequal or misfit > _GROSS_MISFIT else region
    found = finding(fit.problem, point, trusted, _verdict(evidence, model_fits, fit))
    return found._replace(fit_p_value=fit_p_value, model_fits=model_fits)


def _family(sample: Sample, channel: Channel | None, free: Collection[str]) -> Channel:
    """The channel whose parameters are varied, in the units of the spectra."""
    if channel is None:
        return _unknown_family(sample)
    power = 1.0 if "power" in free else channel.power / sample.spectra.scale
    if not 1e-9 < power < 1e3:
        raise InputError(
            f"The records' mean power, {sample.spectra.scale:.3g}, is out of reach of a channel "
            f"whose first ray has the power {channel.power:.3g}. Calibrate the records, or add "
            "power to free."
        )
    return channel.replace(power=power, frequency_gain=None)


def _unknown_family(sample: Sample) -> Channel:
    """A LOS channel, which stands for NLOS too: that is LOS times a random gain."""
    # Real gains show only near 0 GHz, where H is real and so fades deeply more often.
    power, grid = sample.spectra.power, sample.spectra.grid
    shares = power / np.maximum(power.mean(axis=1, keepdims=True), 1e-30)
    fades = np.mean(shares < 0.1, axis=0)  # a quarter of the time if real, and a tenth if not
    is_real = 0 <= grid.start < 0.05 / sample.delay and fades[0] > 1.5 * fades.mean()
    return Channel(1, 1, 1, 1, phase="sign" if is_real else "uniform")


def _estimate(
    rng: np.random.Generator,
    sample: Sample,
    fit: WeightedFit,
    evidence: ClusterEvidence,
    misfit: float,
) -> tuple[np.ndarray, Region]:
    problem, bounds, fits, point = fit.problem, fit.bounds, fit.fits, fit.point
    is_single = (
        evidence.p_value > LEVEL and evidence.rules_out_clusters and bounds.free[CLUSTER_RATE]
    )
    if is_single := is_single and evidence.single_cluster is not None:
        bounds = clustering.with_real_clusters(bounds)
        starts = np.vstack([evidence.single_cluster, problem.starts(bounds, sample.delay)[1:]])
        fits = problem.solve(sample.mean, starts, bounds)
    region = confidence.profile_interval(
        partial(problem.solve, sample.mean), fits, bounds, confidence.CHI2_1_95 * misfit
    )
    means = sample.mean + fit.errors(rng, sample, confidence.REPLICAS)[1]
    replicas = problem.solve(means, fits.best()[0], bounds).points
    region = region.including(confidence.percentiles(replicas))
    if is_single:
        point = np.asarray(evidence.single_cluster)
        region = region.including(Region(point, point, region.points[:0]))
    return point, region


def _rival(evidence: ClusterEvidence, fit: WeightedFit) -> list[str]:
    """A warning if what looks like clusters is faint, or is better explained by unequal gains."""
    is_faint = np.exp(fit.point[[CLUSTER_RATE, CLUSTER_DECAY]].sum()) < clustering.LEAST_CLUSTERS
    if evidence.p_value > LEVEL or evidence.rival is None:
        return []
    spread = values_of(evidence.rival)[SHADOWING]
    warning = (
        "The gains may be unequal, or a given value wrong: a channel without clusters whose gain "
        f"spreads by {spread:.1f} dB explains the data. Use method=simulation."
    )
    return [warning] if evidence.rival_is_better or is_faint else []


def _verdict(evidence: ClusterEvidence, model_fits: bool, fit: WeightedFit) -> ClusterTest:
    def say(verdict: str, why: str, *caveats: str) -> ClusterTest:
        return ClusterTest(verdict, evidence.p_value, why, warnings=caveats)

    if not model_fits:
        return say("inconclusive", "The method's assumptions fail, so its test says nothing.")
    if evidence.p_value > LEVEL and evidence.rules_out_clusters:
        weakest = f"ΛΓ ≥ {clustering.LEAST_CLUSTERS:g} and λγ ≥ {clustering.LEAST_RAYS:g}"
        return say("no_clusters", f"A channel without clusters fits, and none with {weakest} does.")
    if evidence.p_value > LEVEL:
        return say("inconclusive", "Channels with and without clusters both fit.")
    caveats = []
    if evidence.rival is not None:
        spread = values_of(evidence.rival)[SHADOWING]
        caveats.append(
            "The verdict rests on the given values: a channel without clusters whose gain spreads "
            f"by {spread:.1f} dB fits as well. Check it with method=simulation."
        )
    if fit.bounds.free.sum() > len(RATE_AND_DECAY):
        caveats.append(
            "This test takes a channel without clusters to decay exponentially. Two slopes or a "
            "rising profile would pass for clusters; method simulation assumes no shape."
        )
    return say("clusters", "No channel without clusters fits the autocovariance.", *caveats)
