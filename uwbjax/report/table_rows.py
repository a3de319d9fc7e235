"""How each row of the campaign's table is labelled, and how a figure is rounded."""

import math
from typing import NamedTuple

from uwbjax.measured.statistics.intervals import Entry


class RowLabel(NamedTuple):
    meaning: str
    unit: str = ""
    symbol: str = ""
    latex: str = ""  # the symbol, in mathematics mode

    @property
    def title(self) -> str:
        return " ".join(filter(None, [self.meaning, self.symbol, self.unit and f"[{self.unit}]"]))


ROWS = {
    "path_loss_at_1m_db": RowLabel("Path loss at 1 m", "dB", "PL0", r"\mathrm{PL}_0"),
    "path_loss_exponent": RowLabel("Path-loss exponent", "", "n", "n"),
    "shadowing_db": RowLabel("Shadowing", "dB", "σS", r"\sigma_S"),
    "frequency_exponent": RowLabel("Frequency exponent", "", "κ", r"\kappa"),
    "cluster_rate": RowLabel("Cluster arrival rate", "1/ns", "Λ", r"\Lambda"),
    "ray_rate": RowLabel("Ray arrival rate", "1/ns", "λ", r"\lambda"),
    "cluster_decay": RowLabel("Cluster decay time", "ns", "Γ", r"\Gamma"),
    "ray_decay": RowLabel("Ray decay time", "ns", "γ", r"\gamma"),
    "cluster_count": RowLabel("Mean number of clusters", "", "L", r"\bar{L}"),
    "dynamic_range_db": RowLabel("Dynamic range, median", "dB"),
    "cluster_fading_db": RowLabel("Cluster fading", "dB", "σc", r"\sigma_c"),
    "ray_fading_db": RowLabel("Ray fading, lognormal part", "dB", "σr", r"\sigma_r"),
    "direct_path_db": RowLabel("Direct path over all others, mean", "dB"),
    "direct_path_std_db": RowLabel("Direct path, standard deviation", "dB"),
    "reflection_db": RowLabel("Early reflection over clusters and tail", "dB"),
    "reflection_delay": RowLabel("Early reflection, median delay", "ns"),
    "rise_depth": RowLabel("Soft onset, depth", "", "χ", r"\chi"),
    "rise_time": RowLabel("Soft onset, rise time", "ns", "γrise", r"\gamma_\mathrm{rise}"),
    "tail_fraction": RowLabel("Diffuse tail, median fraction of energy"),
    "tail_spread_db": RowLabel("Diffuse tail, standard deviation", "dB"),
    "tail_decay": RowLabel("Diffuse tail, decay time", "ns"),
    "delay_scale_spread": RowLabel("Delay scale, standard deviation", "Np"),
    "held_out_auc": RowLabel("Misfit as held-out AUC (0.5 is none)"),
    "dc_block_ns": RowLabel("DC block removed, time constant", "ns"),
    "rms_delay_spread_ns": RowLabel("RMS delay spread, median", "ns"),
    "rms_delay_spread_std_ns": RowLabel("RMS delay spread, standard deviation", "ns"),
    "mean_excess_delay_ns": RowLabel("Mean excess delay, median", "ns"),
    "late_decay_ns": RowLabel("Late decay time", "ns"),
    "rice_factor_db": RowLabel("Rice factor, median", "dB"),
    "rice_factor_std_db": RowLabel("Rice factor, standard deviation", "dB"),
    "coherence_bandwidth_50_ghz": RowLabel("Coherence bandwidth at 0.5, median", "GHz"),
    "coherence_bandwidth_90_ghz": RowLabel("Coherence bandwidth at 0.9, median", "GHz"),
    "nakagami_m": RowLabel("Taps' Nakagami factor", "", "m", "m"),
}
_MOST_DECIMALS = 6


def cell_text(entry: Entry) -> str:
    """Such as "14.2 (13.1 to 15.4)"; empty if nothing is known."""
    estimate, interval = rounded(entry)[0], interval_text(entry)
    return f"{estimate} ({interval})" if estimate and interval else estimate or interval


def interval_text(entry: Entry) -> str:
    _, low, high = rounded(entry)
    if low and high:
        return f"{low} to {high}"
    return f"over {low}" if low else f"under {high}" if high else ""


def rounded(entry: Entry) -> list[str]:
    """The estimate and its bounds, to the second digit of the interval's width."""
    estimate, low, high = entry[:3]
    if estimate is None and (low is None) != (high is None):  # a bound is not known closely
        return ["" if value is None else f"{float(f'{value:.2g}'):g}" for value in entry[:3]]
    if estimate is None or low is None or high is None or not low < high:
        return ["" if value is None else f"{float(f'{value:.3g}'):g}" for value in entry[:3]]
    # The interval of a rate can span a decade, and its lower end must not round to 0.
    margin = min(high - low, min(10 * low, estimate) if low > 0 else math.inf)
    decimals = min(max(0, 1 - math.floor(math.log10(margin))), _MOST_DECIMALS)
    return [f"{value:z.{decimals}f}" for value in (estimate, low, high)]
