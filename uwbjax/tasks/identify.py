"""Test measurements for clusters, fit a channel to them, and find each position's clusters."""

from pathlib import Path

from uwbjax.errors import InputError
from uwbjax.fit.cluster_starts.find import ClusterStarts, find_clusters
from uwbjax.fit.cluster_starts.priors import has_fit
from uwbjax.fit.identify import identify
from uwbjax.fit.result import Identification
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.loading.channel_file import read_channel
from uwbjax.measured.loading.load import load
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.wording import Caution, listed
from uwbjax.model.channel import Channel
from uwbjax.report import cluster_report, identification, identification_files, terminal
from uwbjax.report.figure import figure_formats
from uwbjax.report.identification_page import write_page
from uwbjax.report.identification_plots import plot_fit, plot_path_loss
from uwbjax.report.table_files import write_table
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.runner import Config, Outcome, whole_number

_NOT_ALWAYS_WRITTEN = ("clusters.csv", "clusters.json", "clusters.png", "path_loss.png")


def run(config: Config, folder: Path) -> Outcome:
    is_known = any(value is not None and value is not False for value in config["channel"].values())
    channel = channel_of(config["channel"]) if is_known else None
    truth = None if config["truth"] is None else read_channel(str(config["truth"]))
    if not isinstance(config["free"], list | str | None):
        raise InputError(f"free must be a list such as [cluster_rate]; got {config['free']!r}.")
    if not isinstance(config["clusters"], bool):
        raise InputError(f"clusters must be true or false; got {config['clusters']!r}.")
    formats, seed = figure_formats(config["figure_format"]), int(config["seed"])
    with terminal.progress() as progress:
        progress("Reading", 0.0)
        data = load(config["inputs"], **config["data"])
        requested = _requested(config["show_positions"], data)
        result = identify(
            data,
            config["method"],
            channel,
            config["free"],
            seed,
            by=None if config["by"] is None else str(config["by"]),
            conditioning=_conditioning(config),
            cache=config["runtime"]["cache"],
            progress=progress,
        )
        starts, notes = None, tuple[str, ...]()
        if config["clusters"]:
            progress("Finding each position's clusters", 0.97)
            starts, notes = _clusters(data, result, channel, seed)

    for name in _NOT_ALWAYS_WRITTEN:  # an earlier run's must not pass for this one's
        (folder / name).unlink(missing_ok=True)
    identification_files.write_files(folder, result)
    write_table(folder / "table", result.table)
    figures = {
        "fit": plot_fit(folder / "identify.png", result, formats),
        "path_loss": plot_path_loss(folder / "path_loss.png", result.table, formats),
    }
    if starts is not None:
        cluster_report.write_clusters(folder / "clusters", starts, data, result.table.by)
        figures["clusters"] = cluster_report.plot_clusters(
            folder / "clusters.png", starts, data, requested, formats
        )
    warnings = (*result.warnings, *(note for note in notes if isinstance(note, Caution)))
    summary = " ".join(note for note in notes if not isinstance(note, Caution))
    write_page(folder / "report.html", result, truth, warnings, summary, figures)
    identification.show(result, truth, summary)
    fields = result.to_dict()
    inputs = {item["path"]: item["sha256"] for item in fields.pop("provenance")["inputs"]}
    del fields["warnings"]
    return Outcome(fields, warnings, inputs)


def _clusters(
    data: Measurements, result: Identification, given: Channel | None, seed: int
) -> tuple[ClusterStarts | None, tuple[str, ...]]:
    """The starts, if the records can show any, and what to say of them."""
    try:
        starts = find_clusters(data, result, channel=None if has_fit(result) else given, seed=seed)
    except InputError as error:
        return None, (f"No clusters are marked. {error}",)
    return starts, (cluster_report.count_text(starts), *starts.notes)


def _requested(given: object, data: Measurements) -> list[int]:
    """The config's `show_positions`."""
    values = given if isinstance(given, list) else [] if given is None else [given]
    if len(values) > cluster_report.MOST_REQUESTED:
        raise InputError(
            f"show_positions takes up to {cluster_report.MOST_REQUESTED} positions; got "
            f"{len(values)}: {listed(values)}. clusters.csv lists them all."
        )
    last = data.independent_records - 1
    return [whole_number(value, "Each of show_positions", high=last) for value in values]


def _conditioning(config: Config) -> Conditioning:
    given = dict(config["conditioning"])
    if given["calibration"] is not None:
        hints = config["data"] | {"position": None}
        given["calibration"] = load(str(given["calibration"]), **hints)
    return Conditioning(**given)
