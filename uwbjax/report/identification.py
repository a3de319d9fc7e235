"""An identification in words and rows, for the terminal and the page."""

import numpy as np

from uwbjax.fit.result import Identification
from uwbjax.fit.simulated_moments.search_space import parameters_of
from uwbjax.fit.table import PARAMETER_ROWS
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.measured.wording import counted
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.table_files import NOT_MEASURABLE, lay_out
from uwbjax.report.table_rows import ROWS, cell_text, interval_text, rounded

HEADER = ("Parameter", "Estimate", "95 % interval", "Status")
PARTS = {
    "direct_path": "a direct path",
    "early_reflection": "an early reflection",
    "delay_scale_spread": "a delay scale that varies by position",
    "diffuse_tail": "a diffuse tail",
    "rise": "a soft onset of each cluster",
}
_TITLES = {name: ROWS[row].title for name, row in PARAMETER_ROWS.items()} | {
    "power": "Mean power of the first ray Ω",
    "shadowing_db": "Shadowing [dB]",
}
_METHODS = {
    "simulation": "simulation (the simulated method of moments)",
    "autocovariance": "autocovariance (closed form)",
    "derpich_feick": "derpich_feick (the paper's closed form)",
}


def verdict(result: Identification) -> str:
    return f"{result.verdict.replace('_', ' ')}{_p(result.p_value)}"


def facts(result: Identification) -> list[tuple[str, str]]:
    """What was analysed and how well the model fits, as (label, text)."""
    positions = counted(result.independent_records, "independent position")
    fits = {True: "yes", False: "no", None: "not tested"}[result.model_fits]
    rows = [
        ("Data", f"{counted(result.records, 'record')} at {positions}"),
        ("Method", _METHODS[result.method]),
        ("Model fits", f"{fits}{_p(result.fit_p_value)}"),
    ]
    if (alike := result.resemblance) is not None:
        auc = cell_text(Entry(alike.auc, alike.low, alike.high))
        text = f"a classifier tells held-out records from simulated ones with an AUC of {auc}"
        rows.append(("Size of the misfit", f"{text}; 0.5 is chance"))
    if result.parts:
        kept = [PARTS[name] for name, part in result.parts.items() if part.kept]
        rows.append(("The fit adds", ", ".join(kept) or "nothing to the Saleh-Valenzuela model"))
    return rows


def radio(result: Identification) -> list[tuple[str, str]]:
    """What was found of the instrument, as (label, text)."""
    forms = {
        "band_ghz": ("Band", "{0[0]:.4g} to {0[1]:.4g} GHz"),
        "bandwidth_ghz": ("Bandwidth", "{:.3g} GHz"),
        "resolution_ns": ("Delay resolution", "{:.3g} ns"),
        "window": ("Window, from band to delay", "{}"),
        "calibrated": ("Calibration", "divided out"),
        "common_shape_db": ("Frequency response removed", "{:.1f} dB from peak to dip"),
        "group_delay_ns": ("Dispersion removed", "{:.1f} ns of group delay over the band"),
        "snr_db": ("Median SNR", "{:.1f} dB"),
        "dynamic_range_db": ("Median dynamic range", "{:.1f} dB"),
        "first_path_ns": (
            "First path",
            "{0[1]:.1f} ns, with nine in ten from {0[0]:.1f} to {0[2]:.1f} ns",
        ),
    }
    found = result.conditioning or {}
    rows = [
        (label, form.format(found[key]))
        for key, (label, form) in forms.items()
        if np.any(found.get(key))
    ]
    if found.get("band_ghz", [0])[0] < 0:
        rows[0] = "Band about the carrier", rows[0][1]
    for echo in found.get("echoes", ()):
        rows.append(("Echo removed", "{gain_db:.0f} dB after {delay_ns:.1f} ns".format(**echo)))
    if (response := result.instrument.response) is not None and response.dc_block is not None:
        label = "Receiver's DC block " + ("removed" if found.get("dc_block_ns") else "simulated")
        rows.append(
            (label, f"a high-pass filter with a time constant of {response.dc_block:.0f} ns")
        )
    if len(spurs := found.get("spurs_ghz", ())):
        rows.append(("Spurs removed", ", ".join(f"{spur:.3g}" for spur in spurs) + " GHz"))
    return rows


def parameter_table(
    result: Identification, truth: Channel | None
) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The header and the rows. `truth` adds a column, with "none" for a part that it lacks."""
    rows: list[tuple[str, ...]] = []
    for name, found in result.parameters.items():
        is_void = found.low == 0 and found.high is None  # it allows every value
        entry = Entry(found.estimate, None if is_void else found.low, found.high)
        rows.append((_TITLES[name], rounded(entry)[0] or "-", interval_text(entry), found.status))
    if truth is None:
        return HEADER, rows
    true = vars(truth) | parameters_of(truth)
    cells = ["none" if true.get(x) is None else f"{true[x]:.3g}" for x in result.parameters]
    return (*HEADER, "Truth"), [(*row, cell) for row, cell in zip(rows, cells, strict=True)]


def why_no_parameters(result: Identification) -> str | None:
    """In place of `parameter_table`, if that would hold no number."""
    if any(x.estimate is not None or x.low or x.high for x in result.parameters.values()):
        return None
    reason = result.table.columns[0].entries["ray_decay"].reason
    return f"All parameters of the cluster model are unidentified, because {reason}."


def show(result: Identification, truth: Channel | None, clusters: str) -> None:
    """Print the answer, and then what it rests on. `truth` adds a column."""
    terminal.say(f"Verdict: {verdict(result)}. {result.explanation}")
    if truth is None and (sentence := why_no_parameters(result)):
        terminal.say(sentence)
    else:
        terminal.table(*parameter_table(result, truth))
    _show_figures(result)
    for label, text in facts(result):
        terminal.say(f"{label}: {text}.")
    if clusters:
        terminal.say(f"Clusters: {clusters}")
    if found := radio(result):
        terminal.table(("The radio", ""), found)
    for note in result.notes:
        terminal.say(f"Note: {note}")
    terminal.say("Open report.html for the whole table and the plots.")


def _show_figures(result: Identification) -> None:
    """Those that need no clusters; or with groups, their columns of the table."""
    groups = tuple(column for column in result.table.columns if column.kind == "group")
    if not groups:
        known = {name: x for name, x in result.statistics.items() if x.estimate is not None}
        rows = [
            (label.title, rounded(known[name])[0], interval_text(known[name]))
            for name, label in ROWS.items()
            if name in known
        ]
        if rows:
            width = 3 if any(row[2] for row in rows) else 2
            terminal.table(("With no cluster model", *HEADER[1:width]), [x[:width] for x in rows])
        return
    layout = lay_out(result.table._replace(columns=groups))
    lines = [
        (
            label.title,
            *(cell.text.replace(NOT_MEASURABLE, "-").replace(" (", "\n(") for cell in cells),
        )
        for label, cells in layout.rows
        if any(cell.text not in ("", NOT_MEASURABLE) for cell in cells)
    ]
    terminal.table([f"By {result.table.by}", *layout.header[1:]], lines)


def _p(value: float | None) -> str:
    return "" if value is None else f" (p = {value:.2g})"
