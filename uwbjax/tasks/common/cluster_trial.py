"""Figure 2 of Derpich and Feick: their estimator on campaigns with and without clusters."""

from pathlib import Path

import jax
import numpy as np

from uwbjax.fit.identify import identify
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.paper_figures import Trial, plot_trials
from uwbjax.report.sheets import write_csv
from uwbjax.tasks import spectral
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config, whole_number
from uwbjax.tasks.common.theory_task import numbers, summary


def draw(figure: Config, settings: Config, key: jax.Array, path: Path) -> Config:
    """Draw the figure, write its estimates as CSV, and return them by run."""
    trials = {
        label: _trial(channel_of(changes["channel"]), settings, key)
        for label, changes in figure["runs"].items()
    }
    plot_trials(path, figure["title"], trials)
    rows = {
        label: summary(
            clusters_per_decay=trial.estimates[:, 0], rays_per_decay=trial.estimates[:, 1]
        )
        for label, trial in trials.items()
    }
    write_csv(path.with_suffix(".csv"), ({"run": k, **row} for k in rows for row in rows[k]))
    return {label: {"estimates": rows[label]} for label in rows}


def _trial(channel: Channel, settings: Config, key: jax.Array) -> Trial:
    campaigns, records = (
        whole_number(settings[n], n, low=1) for n in ("campaigns", "realizations")
    )
    frequency, fits = numbers(settings, "frequency"), []
    sampler = Sampler(key, channel, campaigns * records)
    with terminal.progress() as report:
        for campaign in range(campaigns):
            report("Fitting campaigns", campaign / campaigns)
            drawn = sampler.drawn(campaign * records, records).responses(frequency)
            data = Measurements.from_frequency_response(frequency, drawn)
            fits.append(identify(data, "derpich_feick", channel).channel)

    # The spread of one campaign's estimate, from the standard error of all of them together.
    sheet = spectral.tabulate(channel, settings, sampler)
    covariance = sheet.quantities[0]
    delay, gain, cluster = _labelled_realization(channel, key)
    return Trial(
        delay=delay,
        gain=gain,
        cluster=cluster,
        truth=_products(channel),
        estimates=np.array([_products(fit) for fit in fits]),
        separation=sheet.axis.values,
        autocovariance=sheet.spread(covariance.values)[0],
        deviation=sheet.spread(covariance.standard_error)[0] * np.sqrt(campaigns),
    )


def _labelled_realization(channel: Channel, key: jax.Array) -> tuple[np.ndarray, ...]:
    """Delays, gains and each path's cluster, drawn in parts since the sampler keeps no labels."""
    plain, keys = channel.replace(shadowing_db=0), jax.random.split(key)
    starts = Sampler(keys[0], plain.replace(ray_rate=0), 1).paths(0, 1).delay
    rays = Sampler(keys[1], plain.replace(los=True, cluster_rate=0), 1).paths(0, len(starts))
    start = starts[rays.row]
    return start + rays.delay, rays.gain * np.exp(-start / (2 * channel.cluster_decay)), rays.row


def _products(channel: Channel) -> tuple[float, float]:
    return channel.cluster_rate * channel.cluster_decay, channel.ray_rate * channel.ray_decay
