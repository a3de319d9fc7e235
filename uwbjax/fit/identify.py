"""Whether measurements show clusters, and which channel describes them."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import jax
import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.fit.autocovariance import problem
from uwbjax.fit.autocovariance.estimator import RATE_AND_DECAY, closed_form
from uwbjax.fit.cluster_test.decision import verdict_on
from uwbjax.fit.groups import split_by, with_groups
from uwbjax.fit.multistart import RATES_AND_DECAYS
from uwbjax.fit.result import ClusterTest, Finding, Identification, Progress
from uwbjax.fit.simulated_moments import search_space
from uwbjax.fit.simulated_moments.estimator import by_simulation
from uwbjax.fit.table import assemble_table, fitted_column
from uwbjax.measured.conditioning.campaign import condition
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.statistics.model_free import model_free_figures
from uwbjax.measured.wording import Caution
from uwbjax.model.channel import Channel
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.provenance import provenance

_FITS = {
    "simulation": search_space.NAMES,
    "autocovariance": problem.NAMES,
    "derpich_feick": RATE_AND_DECAY,
}
_EXTENSIONS = ("first_ray", "frequency_gain", *search_space.PARTS)
_ENOUGH_FOR_CLOSED_FORM = 1000  # positions


@standard_settings
def cluster_test(data: Measurements, *, conditioning: Conditioning | None = None) -> ClusterTest:
    """Test whether measurements show clusters, assuming nothing of the mean profile or the fading.

    Without clusters, the energies at two delays are independent. The test looks for neighbouring
    delays that rise and fall together. It allows for a direct path, a diffuse tail, delay scales
    that differ between positions, and for the radio's own echoes and dispersion.

    Args:
        data: the campaign, with 15 positions or more.
        conditioning: overrides of how the records are prepared.

    Returns:
        The `verdict` ("clusters", "no_clusters" or "inconclusive"), its `p_value` and
        `explanation`, and if it is inconclusive about how many `positions_needed` would settle it.

    Example:
        >>> f = np.linspace(3.5, 4.5, 501)
        >>> h = uwb.simulate.frequency_response(jax.random.key(0), uwb.preset("cm3"), 60, f)
        >>> uwb.cluster_test(uwb.Measurements.from_frequency_response(f, h)).verdict
        'clusters'
    """
    check_arguments(data, conditioning)
    with jax.enable_x64(False):
        return verdict_on(condition(data, conditioning or Conditioning()))


@standard_settings
def identify(
    data: Measurements,
    method: str = "auto",
    channel: Channel | None = None,
    free: Iterable[str] | None = None,
    seed: int = 0,
    *,
    by: str | None = None,
    conditioning: Conditioning | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Identification:
    """Test measurements for clusters, and fit a channel and an instrument to them.

    The same seed gives the same answer, in float32 whatever JAX's settings.

    Args:
        data: the campaign, as `load` gives it.
        method: "simulation" for field data; "autocovariance" or the paper's "derpich_feick" for
            thousands of records with calibrated gain; or "auto", which says what it chose.
        channel: the family, and the values of what is known. Without it nothing is known.
        free: the parameters to fit; the channel's own values of them are not used. With a
            channel, simulation fits Λ, λ, Γ and γ by default, and the closed form Λ and γ.
            Without one it also fits the fading, and a direct path (`rice_factor_db`,
            `rice_spread_db`), an early reflection (`reflection_db`, `reflection_delay`),
            `delay_scale_spread`, a diffuse tail (`tail_fraction`, `tail_decay`, `tail_spread_db`)
            and a soft onset (`rise_depth`, `rise_time`), each kept only if the data need it.
        seed: of the simulations.
        by: a label of the records, such as "folder". Each of its groups is also fitted apart.
        conditioning: overrides of how simulation prepares the records.
        cache: a folder that keeps simulations for later processes. Within one they are kept anyway.
        progress: called with a stage's name and the fraction of the work done.

    Returns:
        The `verdict`; the `parameters` by name, each with its `estimate`, its 95 % interval from
        `low` to `high`, and its `status`; the fitted `channel` and `instrument`; the `parts` that
        were kept; the test of the fit (`model_fits`) and the size of its misfit (`resemblance`);
        the `statistics` that need no clusters, the `path_loss` and a paper's `table`; the results
        of the `groups`; and `warnings`. `to_dict()` gives the content of `result.json`.

    Example:
        >>> f, truth = np.linspace(0, 0.8, 250), uwb.preset("set_c")
        >>> h = uwb.simulate.frequency_response(jax.random.key(0), truth, 1000, f)
        >>> data = uwb.Measurements.from_frequency_response(f, h)
        >>> decay = uwb.identify(data, channel=truth, free=["ray_decay"]).parameters["ray_decay"]
        >>> decay.status, round(decay.estimate)
        ('fitted', 2)
    """
    check_arguments(data, conditioning, channel, seed)
    if method != "auto" and method not in _FITS:
        raise unknown("method", method, ["auto", *_FITS])
    channel = _checked_channel(channel)
    names = None if free is None else (free,) if isinstance(free, str) else tuple(free)
    options, report = conditioning or Conditioning(), progress or (lambda stage, done: None)
    groups = split_by(data, by)

    def identified(number: int, name: str, records: Measurements) -> Identification:
        def report_part(stage: str, done: float) -> None:
            report(f"{name}: {stage}" if number else stage, (number + done) / (1 + len(groups)))

        return _identify(records, method, channel, names, seed, options, cache, report_part)

    whole = identified(0, "", data)
    # A small group may not show the radio's DC block, and would take its tail for the room's.
    options = replace(options, dc_block=(whole.conditioning or {}).get("dc_block_ns"))
    return whole if by is None else with_groups(whole, by, groups, identified)


def _identify(
    data: Measurements,
    method: str,
    channel: Channel | None,
    names: tuple[str, ...] | None,
    seed: int,
    options: Conditioning,
    cache: str | os.PathLike[str] | None,
    report: Progress,
) -> Identification:
    def run(method: str) -> Finding:
        # Another stream than the seed's own, from which the campaign may have been simulated.
        key = jax.random.fold_in(jax.random.key(np.uint32(seed), impl="threefry2x32"), 1)
        given = (key, data, channel, _free(method, channel, names), report)
        if method == "simulation":
            return by_simulation(*given, options, None if cache is None else Path(cache))
        if options != Conditioning():
            raise InputError(
                "The closed form takes records as they are; only simulation conditions them."
            )
        return closed_form(*given, as_in_paper=method == "derpich_feick")

    with jax.enable_x64(False):
        if method == "auto":
            method, found = _automatic(run, _obstacle(data, channel, names, options), names)
        else:
            found = run(method)
        calibration = {} if options.calibration is None else options.calibration.sources
        origin = provenance(int(seed), data.sources | calibration)
    figures = model_free_figures(data)
    remarks = (*data.notes, *figures.notes)
    return Identification(
        method=method,
        records=data.records,
        independent_records=data.independent_records,
        channel=found.channel,
        parameters=found.parameters,
        verdict=found.test.verdict,
        p_value=found.test.p_value,
        fit_p_value=found.fit_p_value,
        model_fits=found.model_fits,
        explanation=found.test.explanation,
        positions_needed=found.test.positions_needed,
        checks=found.checks,
        conditioning=found.conditioning,
        warnings=(
            *found.warnings,
            *found.test.warnings,
            *(n for n in remarks if isinstance(n, Caution)),
        ),
        notes=(*found.notes, *(n for n in remarks if not isinstance(n, Caution))),
        instrument=found.instrument,
        parts=found.parts,
        resemblance=found.resemblance,
        statistics=figures.entries(),
        path_loss=None if data.distance is None else figures.path_loss,
        table=assemble_table([fitted_column(data, figures, found)]),
        groups={},
        _posterior=found.posterior,
        _options=options,
        _curves=found.curves,
        _provenance=origin,
    )


def _automatic(
    run: Callable[[str], Finding], obstacle: str | None, names: tuple[str, ...] | None
) -> tuple[str, Finding]:
    """The closed form where the data meet all its assumptions, and simulation otherwise."""

    def chosen(method: str, found: Finding, why: str) -> tuple[str, Finding]:
        return method, found._replace(notes=(why, *found.notes))

    if only := set(names or ()) & (set(problem.NAMES) - set(search_space.NAMES)):
        why = f"Chose the closed form, since only it can fit {min(only)}."
        return chosen("autocovariance", run("autocovariance"), why)
    if obstacle is None:
        try:
            found = run("autocovariance")
            if not found.warnings:
                why = "Chose the closed form: the positions are many, and have the given gain."
                return chosen("autocovariance", found, why)
            obstacle = found.warnings[0]
        except InputError as error:
            obstacle = str(error)
    return chosen(
        "simulation", run("simulation"), f"Chose simulation over the closed form. {obstacle}"
    )


def _obstacle(
    data: Measurements,
    channel: Channel | None,
    names: tuple[str, ...] | None,
    options: Conditioning,
) -> str | None:
    """Why the closed form is not worth trying, if it is not."""
    is_small = data.independent_records < _ENOUGH_FOR_CLOSED_FORM
    obstacles = {
        "The latter needs the mean gain to be known, from channel=.": channel is None,
        "The latter cannot fit the fading spreads.": not set(names or ()) <= set(problem.NAMES),
        "The latter takes no conditioning.": options != Conditioning(),
        f"The latter needs {_ENOUGH_FOR_CLOSED_FORM} positions.": is_small,
        "The latter tells at most two rates and decays apart.": len(names or ()) > 2,
    }
    return next((obstacle for obstacle, applies in obstacles.items() if applies), None)


def check_arguments(
    data: Measurements,
    conditioning: Conditioning | None,
    channel: Channel | None = None,
    seed: int = 0,
) -> None:
    if not isinstance(data, Measurements):
        raise InputError(f"data must be Measurements, as uwbjax.load gives; got {type(data)}.")
    if not isinstance(conditioning, Conditioning | None):
        raise InputError(f"conditioning must be a Conditioning; got {conditioning!r}.")
    if not isinstance(channel, Channel | None) or any(map(np.ndim, jax.tree.leaves(channel))):
        raise InputError(f"channel must be one Channel, such as preset('cm3'); got {channel!r}.")
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to {2**32 - 1}; got {seed!r}.")


def _checked_channel(channel: Channel | None) -> Channel | None:
    if channel is None:
        return None
    if others := set(channel.extensions) - set(_EXTENSIONS):
        raise InputError(
            f"identify cannot fit a channel with {min(others)}. Give a plain one, or none."
        )
    return jax.tree.map(float, channel)


def _free(method: str, channel: Channel | None, names: tuple[str, ...] | None) -> tuple[str, ...]:
    known = _FITS[method]
    if names is None:
        usual = RATES_AND_DECAYS if method == "simulation" else RATE_AND_DECAY
        return known if channel is None else usual
    for name in names:
        if name not in known:
            raise unknown(f"free parameter of method {method}:", name, known)
    needed = search_space.CLUSTER_NAMES if method == "simulation" else known
    if channel is None and (held := [name for name in needed if name not in names]):
        raise InputError(f"Give a channel for the values of what is not free: {', '.join(held)}.")
    return names
