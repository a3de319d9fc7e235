"""The words of a command, in the form that Hydra's parser takes."""

import hashlib
import os
import re

from hydra.core.override_parser.types import Quote, QuotedString

from uwbjax.errors import InputError

_OVERRIDE = re.compile(r"(\+{0,2}[A-Za-z_][\w./@-]*=|~[A-Za-z_][\w./@-]*(=|$))")
_FLAGS_WITH_VALUE = {"--cfg", "-c", "--package", "-p", "--info", "-i", "--experimental-rerun"}
_FLAGS_WITH_VALUE |= {"--config-path", "-cp", "--config-name", "-cn", "--config-dir", "-cd"}
_FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir", "runtime.cache")
_WITHOUT_EFFECT = re.compile(r"[+~]*(hydra[./]|launcher=|runtime\.(cache|hosts\.))")


def hydra_arguments(selection: str, words: list[str]) -> list[str]:
    """`selection`, the inputs and the overrides; then the flags, which may not stand among them."""
    flags, inputs, overrides = [], [], []
    for before, word in zip(["", *words], words, strict=False):
        is_file = os.path.lexists(word)
        is_flags_value = before in _FLAGS_WITH_VALUE and (is_file or "=" not in word)
        if is_flags_value or (word.startswith("-") and not is_file):
            flags.append(word)
        elif _OVERRIDE.match(word) and not is_file:
            overrides.append(_override(word))
        else:
            inputs.append(quoted(word))
    if "--each" in flags:
        if not inputs:
            raise InputError("--each sweeps over files or folders, and none is given.")
        flags = ["--multirun" if flag == "--each" else flag for flag in flags]
        overrides.insert(0, f"inputs={','.join(inputs)}")
    elif inputs:
        overrides.insert(0, f"inputs=[{','.join(inputs)}]")
    return [f"hydra.job.name={_name([selection, *overrides])}", selection, *overrides, *flags]


def quoted(text: str) -> str:
    """`text` as one literal Hydra value, with nothing in it interpolated."""
    literal = re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + r"\${", text)
    return QuotedString(literal, Quote.single).with_quotes()


def unquoted(value: str) -> str:
    """The text behind a value that came from `quoted`, once Hydra has parsed it."""
    return re.sub(r"(\\*)\1\\\$\{", r"\1${", value)


def _override(word: str) -> str:
    """Let paths be as awkward as they like, `channel=` take a preset or a file, and
    `channel.KEY=` any field of Channel."""
    key, _, value = word.partition("=")
    if not value or key.startswith("~"):
        return word
    if not re.fullmatch(r"[\w./,-]*", value, re.ASCII) or os.path.lexists(value):
        is_new_folder = key in _FOLDER_KEYS and not re.search(r"^['\"]|\$\{", value)
        paths = [value] if is_new_folder or os.path.lexists(value) else value.split(",")
        if is_new_folder or all(map(os.path.lexists, paths)):
            value = ",".join(p if re.fullmatch(r"\w+", p, re.ASCII) else quoted(p) for p in paths)
    if key == "channel":
        return f"channel.base={value}"
    return f"{'++' * key.startswith('channel.')}{key}={value}"


def _name(overrides: list[str]) -> str:
    """The same for the same work, so that a command finds the folder that it left."""
    work = sorted(word for word in overrides if not _WITHOUT_EFFECT.match(word))
    return quoted(hashlib.sha256(ascii(work).encode()).hexdigest()[:10])
