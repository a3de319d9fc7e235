"""The command line: arguments -> Hydra -> one task."""

import os
import re
import sys
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from uwbjax.errors import InputError, unknown
from uwbjax.report import terminal
from uwbjax.tasks.common.overrides import hydra_arguments
from uwbjax.tasks.sweep.sweeper import ResumingSweeper

_HELP = {"-h", "--help"}
_ACTIONS = {"--multirun", "--run", "--cfg", "--info"}
_SHORT_FLAGS = {"-m": "--multirun", "-r": "--run", "-c": "--cfg", "-i": "--info"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return the exit status: 1 for failed work, 2 for a user's mistake."""
    command, *words = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if answer := _help_text(command, words):
            terminal.say(answer)
        else:
            _run_hydra(command, words)
    except HydraException as error:
        return _refuse(_translate_hydra_error(error, command))
    except (InputError, OmegaConfBaseException, OSError) as error:
        return _refuse(error)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    return 0


def _run_hydra(command: str, words: list[str]) -> None:
    selection = f"study={words.pop(0)}" if command == "study" else f"task={command}"
    arguments = hydra_arguments(selection, words)
    if len(actions := _ACTIONS & {_SHORT_FLAGS.get(word, word) for word in arguments}) > 1:
        raise InputError(f"{' and '.join(sorted(actions))} cannot be used together.")
    if "--resolve" in arguments and "--cfg" not in actions:
        raise InputError("--resolve goes with --cfg job.")
    # Hydra reads sys.argv, and only hands errors on when asked for them in full. A sweeper given
    # as a plugin would be loaded by every other Hydra program in the environment.
    with (
        mock.patch.object(sys, "argv", ["uwbjax", *arguments]),
        mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        mock.patch.object(Plugins, "instantiate_sweeper", ResumingSweeper),
    ):
        hydra.main("pkg://uwbjax.conf", "config", version_base="1.3")(_run_job)()


def _run_job(composed: DictConfig) -> None:
    from uwbjax.tasks.common.runner import in_sweep, resolved, run_task

    folder = Path(HydraConfig.get().runtime.output_dir)
    if in_sweep():
        from uwbjax.tasks.sweep.point import run_point

        return run_point(composed, folder)
    try:
        config = resolved(composed)
        if "hosts" in config["runtime"]:
            from uwbjax.tasks.common.hosts import run_across_hosts

            return run_across_hosts(config, folder)
        failure = run_task(config, folder).failure
    except (InputError, OmegaConfBaseException, OSError) as error:
        sys.exit(_refuse(error))  # past Hydra, which would add a message of its own
    if failure:
        terminal.error(failure)
        sys.exit(1)
    return None


def _refuse(error: Exception) -> int:
    terminal.error(str(error).strip() or str(error.__cause__))
    return 2


def _translate_hydra_error(error: HydraException, command: str) -> Exception:
    """Hydra's complaints in the product's terms. Its advice to add a key would hide a typo."""
    text = str(error)
    if isinstance(error, OverrideParseException):
        return InputError(f"{error.override} cannot be read: {text}")
    if missing := re.search(r"Could not find 'hydra/launcher/(joblib|submitit)", text):
        return InputError(f"This launcher needs `pip install 'uwbjax[{missing[1]}]'`.")
    if "Ambiguous value for argument" in text:
        return InputError("Commas make a sweep: add -m. For a list, use brackets: key=[1,2].")
    if missing := re.search(r"Could not find '(study|launcher|runtime)/(.*)'", text):
        return unknown(missing[1], missing[2], _read_configs(missing[1]))
    if not (key := re.match(r"Could not override '(.*)'\.", text)):
        return error
    if key[1] == "inputs":
        return InputError(f"{command} takes no files or folders. Write settings as key=value.")
    return InputError(f"There is no key {key[1]!r}. `uwbjax {command} --help` lists the keys.")


def _help_text(command: str, words: list[str]) -> str | None:
    """The text for a command that asks a question; None for one that asks for work."""
    tasks = _read_configs("task")
    if command == "--version":
        return f"uwbjax {metadata.version('uwbjax')}"
    if command in _HELP:
        study = ("Run a ready study; without a name, list them.", "uwbjax study positions")
        return (
            "Usage: uwbjax TASK [FILE or FOLDER ...] [key=value ...] [-m] [--each]\n\n"
            f"{_format_listing({**_summaries(tasks), 'study': study})}\n\n"
            "-m sweeps over values with commas, and --each over the files or folders.\n"
            "`uwbjax TASK --help` lists a task's keys."
        )
    if command == "study":
        studies = _read_configs("study")
        if not words or words[0] in _HELP:
            return _format_listing(_summaries(studies))
        return studies.get(words[0]) if _HELP & set(words) else None
    if command not in tasks:
        raise unknown("task", command, [*tasks, "study"])
    return _format_keys(tasks[command]) if _HELP & set(words) else None


def _read_configs(group: str) -> dict[str, str]:
    """The text of each config in a group, by name."""
    package = "uwbjax.experiments" if group == "study" else "uwbjax.conf"
    files = sorted(resources.files(package).joinpath(group).iterdir(), key=str)
    return {f.name[:-5]: f.read_text(encoding="utf-8") for f in files if f.name.endswith(".yaml")}


def _summaries(configs: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """Each config's summary and example: the two comments after its package line."""
    return {name: tuple(x[2:] for x in text.splitlines()[1:3]) for name, text in configs.items()}


def _format_listing(headings: dict[str, tuple[str, ...]]) -> str:
    width = 2 + max(map(len, headings))
    return "\n".join(
        f"{name:<{width}}{summary}\n{'':<{width}}  {example}"
        for name, (summary, example) in headings.items()
    )


def _format_keys(config: str) -> str:
    """A task's keys and its groups', with their comments, which Hydra's own help would drop."""
    own = re.sub(r"(?m)^(# @package|defaults:|  - |task:|runtime:).*\n", "", config)
    groups = {
        name: _read_configs(name)["default"] for name in re.findall(r"- /(\w+): default", config)
    }
    groups["runtime"] = _read_configs("runtime")["default"]
    if precision := re.search(r"(?m)^runtime:.*(precision: \w+)", config):
        groups["runtime"] = re.sub(r"precision: \w+", precision[1], groups["runtime"])
    blocks = (f"{name}:\n" + re.sub(r"(?m)^(?=.)", "  ", text) for name, text in groups.items())
    return "\n".join([own + "seed: 0\n", *blocks]).rstrip()
