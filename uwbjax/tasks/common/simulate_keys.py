"""What the keys of `uwbjax simulate` ask for. A key that would do nothing is refused."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uwbjax import simulate
from uwbjax.errors import InputError, UwbWarning, unknown
from uwbjax.measured.loading.load import load
from uwbjax.measured.radio.file import load_instrument
from uwbjax.measured.wording import Caution
from uwbjax.model.instrument import Instrument
from uwbjax.simulate.outputs.pulses import SHAPES, pulse
from uwbjax.tasks.common.runner import Config, whole_number

_MOST_POINTS = 2**24
_KEYS = ("frequency", "signal", "spacing", "length", "carrier", "pulse_width")
# Each output's sampler, the keys that it needs, and the others that it takes.
_OUTPUTS: dict[str, tuple[Callable[..., Any], set[str], set[str]]] = {
    "response": (simulate.frequency_response, {"frequency"}, set()),
    "waveform": (simulate.waveform, {"signal", "spacing"}, {"length", "carrier", "pulse_width"}),
    "taps": (simulate.taps, {"spacing"}, {"length"}),
    "bandlimited_taps": (simulate.bandlimited_taps, {"spacing"}, {"length", "carrier"}),
    "ieee3a_taps": (simulate.ieee3a_taps, {"spacing"}, {"length"}),
    "paths": (simulate.packed_paths, set(), set()),
}


class Order(NamedTuple):
    """An output, with its `sampler(key, channel, count, ...)` and its axis."""

    name: str
    sampler: Callable[..., Any]
    frequency: np.ndarray | None  # [GHz]
    spacing: Any  # [ns]
    inputs: dict[str, str]  # the SHA-256 of a signal's file


def order_of(config: Config) -> Order:
    """The output that `config` asks for."""
    values = config | {"frequency": _grid(config["frequency"])}
    given = {key: values[key] for key in _KEYS if values[key] is not None}
    name = config["output"]
    if name == "auto":
        implied = {"frequency": "response", "signal": "waveform", "spacing": "taps"}
        name = next((output for key, output in implied.items() if key in given), "paths")
    if not isinstance(name, str) or name not in _OUTPUTS:
        raise unknown("output", name, [*_OUTPUTS, "auto"])
    sampler, needed, optional = _OUTPUTS[name]
    if name == "ieee3a_taps":
        given.setdefault("spacing", 0.167)
    for key in sorted(needed - given.keys()):
        keys = "frequency.start, frequency.stop and frequency.points" if key == "frequency" else key
        raise InputError(f"output={name} needs {keys}.")
    for key in sorted(given.keys() - needed - optional):
        users = [output for output, (_, *keys) in _OUTPUTS.items() if key in set.union(*keys)]
        raise InputError(f"output={name} does not use {key}. These do: {', '.join(users)}.")
    if "length" in given:
        given["length"] = whole_number(given["length"], "length", low=1)
    inputs: dict[str, str] = {}
    if name == "waveform":
        width = given.pop("pulse_width", None)
        given["signal"], inputs = _signal(given["signal"], width, given["spacing"])
    return Order(
        name, partial(sampler, **given), given.get("frequency"), given.get("spacing"), inputs
    )


def instrument_of(config: Config) -> Instrument | None:
    """The instrument that `config` names, if any. It settles the axis and the output."""
    if config["instrument"] is None:
        return None
    values = config | {"frequency": _grid(config["frequency"])}
    unused = [key for key in _KEYS if values[key] is not None]
    if config["output"] != "auto":
        unused.append("output")
    if unused:
        raise InputError(
            f"An instrument has its own axis and form of record, so leave out {unused[0]}, or "
            "change it in the instrument's file."
        )
    return load_instrument(str(config["instrument"]))


def _grid(keys: Any) -> np.ndarray | None:
    if not isinstance(keys, dict):
        raise InputError("Give frequency.start, frequency.stop and frequency.points.")
    if all(value is None for value in keys.values()):
        return None
    for end in ("start", "stop"):
        if type(keys[end]) not in (int, float) or not math.isfinite(keys[end]):
            raise InputError(f"frequency.{end} [GHz] must be a finite number; got {keys[end]!r}.")
    points = whole_number(keys["points"], "frequency.points", low=1, high=_MOST_POINTS)
    if points > 1 and keys["stop"] <= keys["start"]:
        raise InputError("frequency.stop must be above frequency.start.")
    return np.linspace(keys["start"], keys["stop"], points)


def _signal(signal: Any, width: Any, spacing: Any) -> tuple[Any, dict[str, str]]:
    """The samples of a named pulse, of a list or of a file, and the file's digest."""
    if signal in SHAPES:
        return pulse(signal, width, spacing), {}
    if width is not None:
        raise InputError(f"pulse_width goes with a named signal: {', '.join(SHAPES)}.")
    if not isinstance(signal, str):
        return signal, {}
    if not Path(signal).is_file():
        raise InputError(f"signal={signal} is neither a file nor one of {', '.join(SHAPES)}.")
    data = load(signal, domain="delay", start=0.0, step=spacing, scale="linear")
    if len(data.values) != 1:
        raise InputError(f"{signal} holds {len(data.values)} records, but a signal is one.")
    for note in data.notes:
        if isinstance(note, Caution):
            warnings.warn(f"{signal}: {note}", UwbWarning, stacklevel=1)
    # Samples that are never negative have been taken for magnitudes, and squared.
    return data.values[0] if data.has_phase else np.sqrt(data.values[0]), data.sources
