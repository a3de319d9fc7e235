"""The table that a measurement paper reports: a column for each group, and the nearest presets."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from uwbjax.fit.result import Column, Estimate, Finding, Table
from uwbjax.fit.simulated_moments.estimator import FEWEST_POSITIONS
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.summary import THRESHOLD_DB
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.measured.statistics.model_free import ModelFree
from uwbjax.model import standards
from uwbjax.model.fading import Fading, Lognormal, Nakagami, RandomNakagami, Shadowed
from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.model.presets import preset

# The median RMS delay spread and mean excess delay [ns] of each standard's presets, as the table
# defines them, in a band of 1 GHz: python -m benchmarks.table presets
PRESET_DELAYS = {
    "802.15.3a": {"cm1": (5.05, 4.47), "cm2": (8.15, 9.18), "cm3": (13.7, 14.2), "cm4": (23.9, 27)},
    "802.15.4a": {
        "ieee4a_cm1": (14.9, 14.3),
        "ieee4a_cm2": (17.9, 19.2),
        "ieee4a_cm3": (9.11, 7.48),
        "ieee4a_cm4": (13.1, 15.7),
        "ieee4a_cm5": (10.5, 4.9),
        "ieee4a_cm6": (76.1, 73.8),
        "ieee4a_cm7": (15.9, 10.6),
        "ieee4a_cm8": (82.9, 96.7),
        "ieee4a_cm9": (18.8, 14.8),
    },
}
# The row of each fitted parameter. The rows "rice_factor_db" and "shadowing_db" need no model.
PARAMETER_ROWS = {
    "cluster_rate": "cluster_rate",
    "ray_rate": "ray_rate",
    "cluster_decay": "cluster_decay",
    "ray_decay": "ray_decay",
    "cluster_fading_db": "cluster_fading_db",
    "ray_fading_db": "ray_fading_db",
    "rice_factor_db": "direct_path_db",
    "rice_spread_db": "direct_path_std_db",
    "reflection_db": "reflection_db",
    "reflection_delay": "reflection_delay",
    "delay_scale_spread": "delay_scale_spread",
    "tail_fraction": "tail_fraction",
    "tail_decay": "tail_decay",
    "tail_spread_db": "tail_spread_db",
    "rise_depth": "rise_depth",
    "rise_time": "rise_time",
}
TOO_FEW = f"a fit needs {FEWEST_POSITIONS} positions"
_CHANNEL_ROWS = ("cluster_rate", "ray_rate", "cluster_decay", "ray_decay", "cluster_fading_db")
_CLUSTER_ROWS = ("cluster_rate", "cluster_decay", "cluster_fading_db", "cluster_count")
_MODEL_ROWS = (*_CHANNEL_ROWS, "ray_fading_db", "cluster_count")
_DELAY_ROWS = ("rms_delay_spread_ns", "mean_excess_delay_ns")
_DECAY_ROWS = ("cluster_decay", "ray_decay")
_LOSS_ROWS = ("path_loss_at_1m_db", "path_loss_exponent", "shadowing_db", "frequency_exponent")
_NO_CLUSTERS = "no clusters were found"


def unfitted_column(data: Measurements, figures: ModelFree, reason: str) -> Column:
    """The figures that need no model, and the `reason` for which the others are missing."""
    entries = figures.entries() | dict.fromkeys(_MODEL_ROWS, Entry(reason=reason))
    counts = data.independent_records, data.records
    return Column("all", "campaign", entries, *counts, path_loss=figures.path_loss)


def fitted_column(data: Measurements, figures: ModelFree, found: Finding) -> Column:
    column = unfitted_column(data, figures, "this method or this fading has no such parameter")
    doubt = "the data do not determine it"
    if data.independent_records < FEWEST_POSITIONS:
        doubt = TOO_FEW
    elif found.model_fits is False and not _has_any_bound(found.parameters):
        doubt = "the model is too far from the records"
    entries = column.entries | {
        row: _entry(found.parameters[name], doubt)
        for name, row in PARAMETER_ROWS.items()
        # Which further parts a channel has means nothing if none of its numbers does.
        if name in found.parameters and (row in _MODEL_ROWS or _has_any_bound(found.parameters))
    }
    conditioning = found.conditioning or {}
    depth_db = conditioning.get("dynamic_range_db", THRESHOLD_DB)
    entries["dynamic_range_db"] = Entry(float(depth_db))
    if time := conditioning.get("dc_block_ns"):
        entries["dc_block_ns"] = Entry(float(f"{time:.2g}"))
    entries["cluster_count"] = _count(entries["cluster_rate"], entries["cluster_decay"], depth_db)
    if entries["cluster_rate"].estimate == 0:
        entries |= dict.fromkeys(_CLUSTER_ROWS, Entry(reason=_NO_CLUSTERS))
        entries["cluster_rate"] = Entry(0.0, reason=_NO_CLUSTERS)
        entries["cluster_count"] = Entry(1.0, reason=_NO_CLUSTERS)
    elif found.test.verdict != "clusters":
        assumed = "it assumes that there are clusters, which is not established"
        for row in _CLUSTER_ROWS:
            entries[row] = entries[row]._replace(reason=entries[row].reason or assumed)
    if (resemblance := found.resemblance) is not None:
        entries["held_out_auc"] = Entry(resemblance.auc, resemblance.low, resemblance.high)
    return column._replace(
        entries=entries,
        verdict=found.test.verdict,
        model_fits=found.model_fits,
        ray_fading=fading_text(found.channel.ray_fading)
        if _has_any_bound(found.parameters)
        else None,
    )


def cluster_count(rate: float, decay: float, depth_db: float) -> float:
    """The mean number of clusters whose mean power is within `depth_db` of the first one's."""
    return 1 + rate * decay * NEPERS_PER_DB * depth_db


def assemble_table(columns: Sequence[Column], by: str | None = None) -> Table:
    """The campaign's column and its groups', followed by the presets that are nearest to them."""
    depth_db = columns[0].entries["dynamic_range_db"].estimate or THRESHOLD_DB
    presets = {
        name: _preset_column(name, delays, depth_db)
        for standard in PRESET_DELAYS.values()
        for name, delays in standard.items()
    }
    columns = [column._replace(nearest=_nearest(column, presets)) for column in columns]
    shown = {name for column in columns[1:] or columns for name in column.nearest}
    notes = [
        "In parentheses: 95 % confidence intervals over positions.",
        f"Delay figures count the taps within {THRESHOLD_DB:g} dB of a record's peak and clear of "
        "its noise. They and the Rice factor include the radio's pulse. The presets' are for a "
        "band of 1 GHz, and the nearest presets are chosen by them.",
        "Clusters are counted down to the dynamic range under the first one. 802.15.4a states its "
        "own number, and its ray arrival rate is the mean one.",
    ]
    if any(column.ray_fading for column in columns):
        notes.append(
            "Unless it was given, the rays' distribution is the simplest of those that fit."
        )
    if any(column.model_fits is False for column in columns):
        notes.append("Where the model does not fit, the parameters are its nearest channel's.")
    return Table(by, (*columns, *(presets[x] for x in presets if x in shown)), tuple(notes))


def fading_text(fading: Fading) -> str:
    """The distribution of the rays' power, in words."""
    if isinstance(fading, Shadowed):
        return fading_text(fading.fading) + (" × lognormal" if fading.db else "")
    if isinstance(fading, Nakagami):
        return f"Nakagami, m = {fading.m:.2g}"
    names = {Lognormal: "lognormal", RandomNakagami: "Nakagami, random m"}
    return names.get(type(fading), type(fading).__name__)


def _has_any_bound(parameters: Mapping[str, Estimate]) -> bool:
    return any(found.low or found.high for found in parameters.values())


def _entry(found: Estimate, doubt: str) -> Entry:
    reason = {"given": "given, not fitted", "unidentified": doubt}.get(found.status)
    low = None if found.estimate is None and found.low == 0 else found.low  # that bounds nothing
    return Entry(found.estimate, low, found.high, reason)


def _count(rate: Entry, decay: Entry, depth_db: float) -> Entry:
    """Its interval takes Λ and Γ at their ends together, and so errs on the wide side."""
    if rate.estimate is None or decay.estimate is None:
        is_shared = rate.reason == decay.reason
        return Entry(reason=rate.reason if is_shared else "it needs both Λ and Γ")
    rates = [x or rate.estimate for x in rate[:3]]
    decays = [x or decay.estimate for x in decay[:3]]
    estimate, low, high = (cluster_count(*x, depth_db) for x in zip(rates, decays, strict=True))
    return Entry(estimate, low, high) if low < high else Entry(estimate, reason=rate.reason)


def _preset_column(name: str, delays: tuple[float, float], depth_db: float) -> Column:
    channel = preset(name)
    values = {row: getattr(channel, row) for row in _CHANNEL_ROWS}
    values["ray_rate"] = channel.ray_arrivals.mean_rate(channel.ray_rate)
    values["cluster_count"] = channel.cluster_count or cluster_count(
        channel.cluster_rate, channel.cluster_decay, depth_db
    )
    if channel.cluster_rate == 0:
        del values["cluster_decay"], values["cluster_fading_db"]
    if isinstance(channel.ray_fading, Lognormal):
        values["ray_fading_db"] = channel.ray_fading.db
    if channel.rise is not None:
        values |= {"rise_depth": channel.rise.depth, "rise_time": channel.rise.time}
    values |= zip(_DELAY_ROWS, delays, strict=True)
    if name.startswith("ieee4a"):
        values |= zip(_LOSS_ROWS, standards.ieee4a_path_loss(int(name[-1])), strict=True)
    entries = {row: Entry(float(value)) for row, value in values.items()}
    return Column(name, "preset", entries, ray_fading=fading_text(channel.ray_fading))


def _nearest(column: Column, presets: Mapping[str, Column]) -> tuple[str, ...]:
    """Of each standard: by the ratios of the delay figures or, with none, of the decay times."""

    def known(entries: Mapping[str, Entry], rows: Sequence[str]) -> dict[str, float]:
        return {row: x for row in rows if (x := entries.get(row, Entry()).estimate)}

    def distance(name: str) -> float:
        theirs = known(presets[name].entries, list(ours))
        errors = [math.log(abs(ours[row] / value)) ** 2 for row, value in theirs.items()]
        return float(np.mean(errors)) if errors else math.inf

    ours = known(column.entries, _DELAY_ROWS) or known(column.entries, _DECAY_ROWS)
    return tuple(min(names, key=distance) for names in PRESET_DELAYS.values()) if ours else ()
