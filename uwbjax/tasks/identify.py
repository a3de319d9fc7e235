"""Test measurements for clusters, and fit a channel to them."""

from pathlib import Path

from uwbjax.errors import InputError
from uwbjax.fit.identify import identify
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.loading.channel_file import read_channel
from uwbjax.measured.loading.load import load
from uwbjax.report import identification, identification_page, identification_plots, terminal
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.runner import Config, Outcome


def run(config: Config, folder: Path) -> Outcome:
    is_known = any(value is not None and value is not False for value in config["channel"].values())
    channel = channel_of(config["channel"]) if is_known else None
    truth = None if config["truth"] is None else read_channel(str(config["truth"]))
    if not isinstance(config["free"], list | str | None):
        raise InputError(f"free must be a list such as [cluster_rate]; got {config['free']!r}.")
    with terminal.progress() as progress:
        progress("Reading", 0.0)
        data = load(config["inputs"], **config["data"])
        result = identify(
            data,
            config["method"],
            channel,
            config["free"],
            int(config["seed"]),
            conditioning=_conditioning(config),
            cache=config["runtime"]["cache"],
            progress=progress,
        )
    identification.write_channel(folder / "channel.yaml", result)
    identification.write_instrument(folder / "instrument.yaml", result)
    identification_plots.write_curves(folder / "curves.csv", result)
    identification_plots.plot(folder / "identify.png", result)
    identification_page.write(folder / "report.html", result, folder / "identify.png")
    identification.show(result, truth)
    fields = result.to_dict()
    inputs = {item["path"]: item["sha256"] for item in fields.pop("provenance")["inputs"]}
    return Outcome(fields, tuple(fields.pop("warnings")), inputs)


def _conditioning(config: Config) -> Conditioning:
    given = dict(config["conditioning"])
    if given["calibration"] is not None:
        hints = config["data"] | {"position": None}
        given["calibration"] = load(str(given["calibration"]), **hints)
    return Conditioning(**given)
