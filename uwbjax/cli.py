"""The command line: arguments -> Hydra -> one task."""

import os
import re
import sys
from collections.abc import Sequence
from importlib import resources
from unittest import mock

import hydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from uwbjax.errors import InputError, unknown

_OVERRIDE = re.compile(r"(\+{0,2}[A-Za-z_][\w./@-]*=|~[A-Za-z_][\w.@-]*(=|$))")
_FLAGS_WITH_VALUE = {"--cfg", "-c", "--package", "-p", "--info", "-i", "--experimental-rerun"}
_FLAGS_WITH_VALUE |= {"--config-path", "-cp", "--config-name", "-cn", "--config-dir", "-cd"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the task that `arguments` name, and return the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or words[0] in ("-h", "--help"):
        print(_usage())
        return 0
    try:
        # Hydra reads sys.argv, and only hands errors on when asked for them in full.
        with (
            mock.patch.object(sys, "argv", ["uwbjax", *_hydra_arguments(words[0], words[1:])]),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        ):
            hydra.main("pkg://uwbjax.conf", "config", version_base="1.3")(_run)()
    except (InputError, HydraException, OmegaConfBaseException) as error:
        return _refuse(error)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    return 0


def _run(config: DictConfig) -> None:
    from uwbjax.tasks.runner import run_task

    try:
        run_task(config)
    except InputError as error:
        sys.exit(_refuse(error))  # past Hydra, which would add a message of its own


def _refuse(error: Exception) -> int:
    from uwbjax.report.terminal import printable

    print(f"uwbjax: {printable(str(error).strip() or error.__cause__)}", file=sys.stderr)
    return 2


def _tasks() -> dict[str, tuple[str, str]]:
    """Each task's summary and example: the two comments after its config's package line."""
    tasks = {}
    for file in resources.files("uwbjax.conf").joinpath("task").iterdir():
        if file.name.endswith(".yaml"):
            _, summary, example = file.read_text(encoding="utf-8").splitlines()[:3]
            tasks[file.name.removesuffix(".yaml")] = (summary[2:], example[2:])
    return dict(sorted(tasks.items()))


def _usage() -> str:
    lines = ["Usage: uwbjax TASK [FILE or FOLDER ...] [key=value ...] [-m]", ""]
    for name, (summary, example) in _tasks().items():
        lines += [f"{name:<14}{summary}", f"{'':<14}  {example}"]
    return "\n".join([*lines, "", "`uwbjax TASK --help` lists a task's keys."])


def _hydra_arguments(task: str, words: list[str]) -> list[str]:
    """The task, its inputs and the overrides; then the flags, which may not stand among them."""
    if task not in _tasks():
        raise unknown("task", task, _tasks())
    flags, inputs, overrides = [], [], []
    for before, word in zip(["", *words], words, strict=False):
        if word.startswith("-") or (before in _FLAGS_WITH_VALUE and "=" not in word):
            flags.append(word)
        elif _is_override(word):
            overrides.append(_channel_override(word))
        else:
            inputs.append(_quoted(word))
    if inputs:
        overrides.insert(0, f"inputs=[{','.join(inputs)}]")
    return [f"task={task}", *overrides, *flags]


def _is_override(word: str) -> bool:
    return bool(_OVERRIDE.match(word)) and not os.path.lexists(word)


def _channel_override(word: str) -> str:
    """Let `channel=` take a preset or a file, and `channel.KEY=` any field of Channel."""
    key, _, value = word.partition("=")
    if key == "channel":
        return f"channel.base={_quoted(value) if os.path.lexists(value) else value}"
    return f"++{word}" if key.startswith("channel.") else word


def _quoted(text: str) -> str:
    """`text` as one literal Hydra value, with nothing in it interpolated."""
    literal = re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + r"\${", text)
    return QuotedString(literal, Quote.single).with_quotes()
