"""Figure 2 of Derpich and Feick: their estimator on campaigns with and without clusters."""

from pathlib import Path

import jax
import numpy as np

from uwbjax import simulate
from uwbjax.fit.identify import identify
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.paper_figures import Trial, plot_trials
from uwbjax.report.sheets import write_csv
from uwbjax.tasks import spectral
from uwbjax.tasks.channels import channel_of
from uwbjax.tasks.overlay import Sampler
from uwbjax.tasks.runner import Config, whole_number
from uwbjax.tasks.subject import numbers, summary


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
    with terminal.progress() as report:
        for campaign in range(campaigns):
            report("Fitting campaigns", campaign / campaigns)
            drawn = simulate.frequency_response(
                key, channel, records, frequency, start=campaign * records
            )
            data = Measurements.from_frequency_response(frequency, np.asarray(drawn))
            fits.append(identify(data, "derpich_feick", channel).channel)

    # The spread of one campaign's estimate, from the standard error of all of them together.
    sheet = spectral.tabulate(channel, settings, Sampler(key, channel, campaigns * records))
    covariance = sheet.quantities[0]
    example = Sampler(key, channel, 1).paths(0, 1)
    return Trial(
        delay=example.delay,
        gain=example.gain,
        cluster=np.cumsum(np.diff(example.delay, prepend=0) < 0),  # delays rise within a cluster
        truth=_products(channel),
        estimates=np.array([_products(fit) for fit in fits]),
        separation=sheet.axis.values,
        autocovariance=sheet.spread(covariance.values)[0],
        deviation=sheet.spread(covariance.standard_error)[0] * np.sqrt(campaigns),
    )


def _products(channel: Channel) -> tuple[float, float]:
    return channel.cluster_rate * channel.cluster_decay, channel.ray_rate * channel.ray_decay
