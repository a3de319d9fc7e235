"""What a rake gathers, against its number of fingers."""

import numpy as np

from uwbjax import theory
from uwbjax.link.averages import Drawn, Statistic, averaged
from uwbjax.link.campaign import Campaign, Source
from uwbjax.link.evaluation import reference_frequency
from uwbjax.link.receivers import DEFAULT_SPACING, Rake, rake_energy
from uwbjax.link.records import Records
from uwbjax.link.settings import Settings
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.estimates import averaged_table, require_two_positions
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.receivers import finger_counts
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers
from uwbjax.theory.checks import NotCoveredError

_QUANTITIES = [
    Column("mean", "mean of the gathered energy H", None),
    Column("variance", "variance of H", None),
    Column("amount_of_fading", "amount of fading", None),
]


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    if config["strongest"]:
        raise NotCoveredError("The theory's rake takes the first taps.")
    fingers, spacing = finger_counts(config), _spacings(channel, config)
    formulas = theory.rake_mean, theory.rake_variance, theory.amount_of_fading
    opening = {"from_first_path": config["from_first_path"]}
    quantities = [
        quantity._replace(values=formula(channel, fingers, spacing[:, None], **opening))
        for quantity, formula in zip(_QUANTITIES, formulas, strict=True)
    ]
    quantities = sampler.checked(quantities, _statistic(fingers, spacing, config))
    return CurveTable(*_axes(fingers, spacing), quantities, {})


def estimate(source: Source, config: Config, settings: Settings) -> CurveTable:
    fingers, spacing = finger_counts(config), _spacings(source, config)
    for count in fingers.tolist():
        Rake(count)  # refuses a bad one
    require_two_positions(source)
    found = averaged(source, _statistic(fingers, spacing, config), settings)
    sheet = averaged_table(source, found, *_axes(fingers, spacing), _QUANTITIES)
    if isinstance(source, Channel):
        return sheet._replace(assumptions=reference_frequency(source))
    return sheet


def _spacings(source: Source, config: Config) -> np.ndarray:
    given = numbers(config, "spacing", optional=True).tolist() or [None]
    checked = [Rake(1, spacing).spacing for spacing in given]
    if isinstance(source, Campaign):
        return np.array([source.first.settled_spacing(spacing) for spacing in checked])
    return np.array([spacing or DEFAULT_SPACING for spacing in checked])


def _axes(fingers: np.ndarray, spacing: np.ndarray) -> tuple[Column, list[Column]]:
    cases = [Column("spacing", "spacing {} ns", spacing[:, None])]
    return Column("fingers", "fingers", fingers), cases


def _statistic(fingers: np.ndarray, spacing: np.ndarray, config: Config) -> Statistic:
    def features(batch: Drawn | Records) -> list[np.ndarray]:
        if isinstance(batch, Drawn):
            paths = [batch.paths().from_first_path(config["from_first_path"])] * len(spacing)
        else:
            paths = [batch.taps(step) for step in spacing]
        pairs = zip(paths, spacing, strict=True)
        cases = [rake_energy(own, fingers, step, config["strongest"]) for own, step in pairs]
        gathered = np.stack(cases, axis=1)
        return [gathered, gathered**2]

    def from_means(mean: np.ndarray, square: np.ndarray) -> list[np.ndarray]:
        return [mean, square - mean**2, square / mean**2 - 1]

    def total(records: Records) -> np.ndarray:
        return np.stack([records.tap_energy(step) for step in spacing], axis=1)[..., None]

    return Statistic(features, (1, 2), from_means, total, width=len(fingers) * len(spacing))


SUBJECT = Subject(tabulate, estimate)
run = SUBJECT.run
