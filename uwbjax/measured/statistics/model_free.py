"""The figures of a measurement paper's table that need no cluster model."""

from typing import NamedTuple

import numpy as np

from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.summary import (
    WINDOW,
    Summary,
    has_delay_profile,
    known_by_position,
    summarize,
)
from uwbjax.measured.statistics import intervals
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.measured.statistics.late_decay import late_decay
from uwbjax.measured.statistics.nakagami import nakagami_m
from uwbjax.measured.statistics.path_loss import PathLoss, fit_path_loss
from uwbjax.measured.statistics.received_power import received_power
from uwbjax.numerics.stats.resampling import serial_inflation

# The figures of each record whose median over positions is reported. Every detected record has the
# first three.
_MEDIANS = (
    "rms_delay_spread_ns",
    "mean_excess_delay_ns",
    "rice_factor_db",
    "coherence_bandwidth_50_ghz",
    "coherence_bandwidth_90_ghz",
)
_SCATTERS = {
    "rms_delay_spread_std_ns": "rms_delay_spread_ns",
    "rice_factor_std_db": "rice_factor_db",
}
_NAMES = (*_MEDIANS, *_SCATTERS, "late_decay_ns", "nakagami_m")
_MOST_UNDEFINED = 0.2  # of the positions; the median of the others would be biased


class ModelFree(NamedTuple):
    figures: dict[str, Entry]  # by a name that ends in the unit
    path_loss: PathLoss
    notes: tuple[str, ...]  # what limits them

    def entries(self) -> dict[str, Entry]:
        """All figures by the names of their rows in the table."""
        loss = self.path_loss
        return {
            "path_loss_at_1m_db": loss.at_1m_db,
            "path_loss_exponent": loss.exponent,
            "shadowing_db": loss.shadowing_db,
            "frequency_exponent": loss.frequency_exponent,
        } | self.figures


def model_free_figures(data: Measurements) -> ModelFree:
    """Path loss, delay spread, Rice factor, late decay time and fading, over positions."""
    return figures_from(data, summarize(data) if has_delay_profile(data) else None, WINDOW)


def figures_from(data: Measurements, summary: Summary | None, window: str) -> ModelFree:
    """The same from a `summary` made under `window`; None for sweeps with no delay profile."""
    profiles = None if summary is None else summary.profiles
    path_loss = fit_path_loss(data, received_power(data, profiles, window))
    if summary is None:
        lack = "too few points" if data.has_phase else "no phase"
        missing = Entry(reason=f"the sweeps have {lack}, and so no delay profile")
        return ModelFree(dict.fromkeys(_NAMES, missing), path_loss, path_loss.notes)
    notes = (*summary.notes, *path_loss.notes)
    if not summary.profiles.is_detected.any():
        missing = Entry(reason="no record stands clear of its noise")
        return ModelFree(dict.fromkeys(_NAMES, missing), path_loss, notes)

    values = {name: known_by_position(summary.figures[name], data.position) for name in _MEDIANS}
    enough = (1 - _MOST_UNDEFINED) * len(values["rms_delay_spread_ns"])
    undefined = Entry(reason="at many positions the correlation does not fall so far in the band")
    figures = {
        name: intervals.median(known) if len(known) >= enough else undefined
        for name, known in values.items()
    }
    figures |= {name: intervals.standard_deviation(values[of]) for name, of in _SCATTERS.items()}
    figures["late_decay_ns"] = late_decay(summary.profiles, data.position)
    figures["nakagami_m"] = nakagami_m(summary.profiles, data.position, data.device is not None)
    redundancy = serial_inflation(np.column_stack([values[name] for name in _MEDIANS[:3]]))
    figures = {
        name: x.for_fewer(redundancy, not name.endswith("_db")) for name, x in figures.items()
    }
    if redundancy > 1:
        notes += (
            f"Successive positions are alike, so {redundancy:.1f} count as one in the intervals "
            "of the delay spread and the other figures that need no clusters.",
        )
    return ModelFree(figures, path_loss, notes)
