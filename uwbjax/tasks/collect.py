"""Rebuild the tables and plots of a sweep from its points."""

from collections import Counter
from pathlib import Path

from uwbjax.errors import InputError
from uwbjax.tasks.common.runner import Config, Outcome
from uwbjax.tasks.sweep.tables import collect


def run(config: Config, folder: Path) -> Outcome:
    if len(config["inputs"]) != 1:
        raise InputError("Name the folder of one sweep: uwbjax collect FOLDER.")
    sweep = Path(config["inputs"][0]).expanduser()
    statuses, files = collect(sweep)
    counts = Counter(statuses)
    lacking = len(statuses) - counts["done"]
    warning = f"{lacking} of {len(statuses)} points have no result. Run the sweep's command again."
    fields = {"sweep": str(sweep), "points": counts, "files": files}
    return Outcome(fields, (warning,) if lacking else ())
