"""From measurements to a finding, by the closed form."""

from collections.abc import Collection

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.fit.closed_form import assumptions, clustering, intervals, search
from uwbjax.fit.closed_form.clustering import LEVEL, ClusterEvidence
from uwbjax.fit.closed_form.curves import autocovariance_curve, profile_curves
from uwbjax.fit.closed_form.derpich_feick import paper_fit
from uwbjax.fit.closed_form.intervals import Region
from uwbjax.fit.closed_form.search import CLUSTER_RATE, NAMES, SHADOWING, Problem
from uwbjax.fit.closed_form.spectra import spectra_of
from uwbjax.fit.closed_form.weighted import Sample, WeightedFit, rough_fit, sample_of, weighted_fit
from uwbjax.fit.result import Finding, Progress
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel

RATE_AND_DECAY = ("cluster_rate", "ray_decay")
COVERED = ("first_ray", "rise", "frequency_gain")
_GROSS_MISFIT = 10  # times the usual cost; beyond it the parameters describe nothing


def closed_form(
    data: Measurements,
    channel: Channel | None,
    free: Collection[str],
    *,
    as_in_paper: bool,
    seed: int,
    progress: Progress,
) -> Finding:
    """Fit `free` of `channel`, or of a Rayleigh LOS channel if there is none."""
    _check(channel, free, as_in_paper)
    rng, key = np.random.default_rng(seed), jax.random.key(seed, impl="threefry2x32")
    # Another stream than the seed's own, from which the campaign may have been simulated.
    key = jax.random.fold_in(key, 1)
    progress("Fitting the autocovariance", 0.05)
    spectra = spectra_of(data, channel)
    sample = sample_of(spectra)
    family = _family(sample, channel, free)
    box = search.box_for(spectra.grid, family, free)
    warnings = [*spectra.notes, *assumptions.coloured_band(spectra), *assumptions.noisy(data)]
    if box.free[SHADOWING]:
        warnings += assumptions.wide_gains(sample)

    def finding(
        problem: Problem, point: np.ndarray, region: Region | None, **rest: object
    ) -> Finding:
        fitted = problem.channel(point)
        gain = channel and channel.frequency_gain
        fitted = fitted.replace(power=fitted.power * spectra.scale, frequency_gain=gain)
        curves = (autocovariance_curve(rng, spectra, problem, point), *profile_curves(data, fitted))
        parameters = intervals.estimates(point, region, box, spectra.scale)
        return Finding(fitted, parameters, warnings=tuple(warnings), curves=curves, **rest)  # type: ignore[arg-type]

    if too_few := assumptions.too_few(sample):
        warnings += too_few + ([] if box.free[SHADOWING] else assumptions.wide_gains(sample))
        problem, fits = rough_fit(sample, family, box)
        untested = dict.fromkeys(("p_value", "fit_p_value", "model_fits"))
        why = "There are too few independent positions to test for clusters."
        return finding(
            problem, fits.best()[0], None, verdict="inconclusive", explanation=why, **untested
        )

    fit = weighted_fit(key, sample, family, box)
    progress("Testing for clusters", 0.45)
    evidence = clustering.cluster_evidence(rng, sample, fit)
    fit_p_value, misfit = fit.goodness(rng, sample)
    progress("Finding the intervals", 0.7)
    point, region = _estimate(rng, sample, fit, evidence, 1 if fit_p_value > LEVEL else misfit)
    unequal = assumptions.unequal_gains(key, sample, fit, region.points)
    if as_in_paper:
        point, region = paper_fit(rng, spectra, family, box)

    model_fits = fit_p_value > LEVEL and not unequal
    verdict, why, caveats = _verdict(evidence, model_fits, fit)
    warnings += unequal + caveats
    if fit_p_value <= LEVEL:
        warnings.append(
            f"The model does not fit the autocovariance (p = {fit_p_value:.2g}; {misfit:.1f} times "
            "the usual cost), so its intervals are widened or withheld. Check the given values."
        )
    tests = {"p_value": evidence.p_value, "fit_p_value": fit_p_value, "model_fits": model_fits}
    trusted = None if unequal or misfit > _GROSS_MISFIT else region
    return finding(fit.problem, point, trusted, verdict=verdict, explanation=why, **tests)


def _check(channel: Channel | None, free: Collection[str], as_in_paper: bool) -> None:
    if others := set(free) - set(NAMES):
        raise InputError(f"The closed form cannot fit {min(others)}; it fits {', '.join(NAMES)}.")
    if channel is not None and (others := set(channel.extensions) - set(COVERED)):
        raise InputError(f"The closed form cannot fit a channel with {min(others)}.")
    if as_in_paper and (channel is None or set(free) != set(RATE_AND_DECAY)):
        raise InputError(
            "derpich_feick fits cluster_rate and ray_decay, and needs a channel that gives the "
            "rest. To fit other parameters, use method autocovariance."
        )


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
    problem, box, fits, point = fit.problem, fit.box, fit.fits, fit.point
    is_single = evidence.p_value > LEVEL and evidence.rules_out_clusters and box.free[CLUSTER_RATE]
    if is_single := is_single and evidence.single_cluster is not None:
        box = clustering.with_real_clusters(box)
        starts = np.vstack([evidence.single_cluster, problem.starts(box, sample.delay)[1:]])
        fits = problem.solve(sample.mean, starts, box)
    region = intervals.profiled(problem, sample.mean, fits, box, intervals.CUTOFF * max(1, misfit))
    means = sample.mean + fit.errors(rng, sample, intervals.REPLICAS)[1]
    replicas = problem.solve(means, fits.best()[0], box).points
    region = region.including(intervals.percentiles(replicas))
    if is_single:
        point = np.asarray(evidence.single_cluster)
        region = region.including(Region(point, point, point[None]))
    return point, region


def _verdict(
    evidence: ClusterEvidence, model_fits: bool, fit: WeightedFit
) -> tuple[str, str, list[str]]:
    """The verdict, its grounds, and its caveats."""
    if not model_fits:
        return "inconclusive", "The model does not fit, so its test for clusters says nothing.", []
    if evidence.p_value > LEVEL and evidence.rules_out_clusters:
        weakest = f"ΛΓ ≥ {clustering.LEAST_CLUSTERS:g} and λγ ≥ {clustering.LEAST_RAYS:g}"
        return "no_clusters", f"A channel without clusters fits, and none with {weakest} does.", []
    if evidence.p_value > LEVEL:
        return "inconclusive", "Channels with and without clusters both fit.", []
    if evidence.rival_is_better:
        why = "A channel without clusters fits better, if the given values are set aside."
        return "inconclusive", why, []
    caveats = []
    if evidence.rival is not None:
        spread = search.values_of(evidence.rival)[SHADOWING]
        caveats.append(
            "The verdict rests on the given values. Without them, a channel with no clusters whose "
            f"gain spreads by {spread:.1f} dB has the same autocovariance."
        )
    if fit.box.free.sum() > len(RATE_AND_DECAY):
        caveats.append(
            "This test takes a channel without clusters to decay exponentially. Two slopes or a "
            "rising profile would pass for clusters."
        )
    return "clusters", "No exponential profile without clusters fits the autocovariance.", caveats
