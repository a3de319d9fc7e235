"""One point of a sweep, in whichever process the launcher chose."""

import traceback
from contextlib import redirect_stdout
from pathlib import Path

from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from uwbjax.errors import InputError
from uwbjax.report import terminal
from uwbjax.report.files import remove_scratch
from uwbjax.tasks.common.runner import resolved, run_task
from uwbjax.tasks.sweep.identity import fingerprint
from uwbjax.tasks.sweep.records import LOG_FILE, Record, write_record


def run_point(composed: DictConfig, folder: Path) -> None:
    """Run the task and record how it ended. What it prints goes to the point's log."""
    remove_scratch(folder)
    record = Record("started")
    log = (folder / LOG_FILE).open("w", encoding="utf-8", errors="backslashreplace")
    with log, redirect_stdout(log):
        try:
            config = resolved(composed)
            record = record._replace(fingerprint=fingerprint(config))
            write_record(folder, record)
            failure = run_task(config, folder).failure
            record = record._replace(status="failed" if failure else "done", error=failure)
        except (InputError, OmegaConfBaseException) as error:
            record = record._replace(status="refused", error=str(error))
        except Exception as error:
            traceback.print_exc(file=log)
            record = record._replace(status="failed", error=f"{type(error).__name__}: {error}")
    write_record(folder, record)
    terminal.say(f"Point {folder.name}: {record.status}")
