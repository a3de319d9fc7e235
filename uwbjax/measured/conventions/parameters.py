"""Which S-parameter is the channel."""

from collections.abc import Callable

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.hints import Hints, parameter_name
from uwbjax.measured.wording import Caution, choice, hint, listed

_UNMEASURED = 1e-8  # analysers fill what they did not measure with 0, or with -200 dB or so
# For each port, 1 if the parameters give its voltage from its current, and -1 for the reverse.
_SIGNS = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}


def to_scattering(matrix: np.ndarray, kind: str, ohms: float | np.ndarray) -> np.ndarray:
    """S from "z", "y", "h" or "g" parameters [..., ports, ports], for a real reference.

    Going by way of Z, as scikit-rf does, fails for a series element.
    """
    identity = np.eye(matrix.shape[-1])
    sign = np.broadcast_to(_SIGNS[kind], len(identity))
    scale = ohms ** (-sign / 2)
    matrix = scale[:, None] * matrix * scale
    return sign[:, None] * ((matrix - identity) @ np.linalg.inv(matrix + identity))


def from_matrix(matrix: np.ndarray, hints: Hints, notes: list[str]) -> np.ndarray:
    """The channel's entry of a scattering matrix [ports, ports, ...]."""
    if len(matrix) == 1:  # a transmission that is saved alone also ends up here
        notes.append(Caution("It has one port, whose only parameter was taken as the channel."))
        return matrix[0, 0]
    ports = range(len(matrix))
    entries = {parameter_name(i + 1, j + 1): matrix[i, j] for i in ports for j in ports}
    return entries[transmission(list(entries), lambda p: is_measured(entries[p]), hints, notes)]


def is_measured(values: np.ndarray) -> bool:
    """Whether a trace, linear or in dB, is more than a filler."""
    first = values.flat[0]
    is_filler = values.dtype.kind in "iufc" and (abs(first) < _UNMEASURED or first.real < -150)
    return not (is_filler and (values == first).all())


def transmission(
    parameters: list[str], was_measured: Callable[[str], bool], hints: Hints, notes: list[str]
) -> str:
    """The one of `parameters` that is asked for, or else S21 or the only transmission."""
    if hints.parameter:
        if hints.parameter not in parameters:
            raise InputError(f"It holds no {hints.parameter}, only {listed(parameters, 16)}.")
        return hints.parameter
    across = {p: _ports(p) for p in parameters if len(set(_ports(p))) == 2}
    if "S21" in across and was_measured("S21"):
        chosen = ["S21"]
    else:
        across = {p: ports for p, ports in across.items() if was_measured(p)} or across
        # Of S43 and S34, which are one channel, the forward one.
        pairs = set(across.values())
        chosen = [p for p, (i, j) in across.items() if i > j or (j, i) not in pairs]
    if len(chosen) != 1:
        problem = "several transmissions" if chosen else "only reflections, and no transmission"
        raise InputError(f"It holds {problem}. Add {choice('parameter', chosen or parameters)}.")
    others = [p for p in across if p != chosen[0]]
    example = f"; a hint such as {hint('parameter', others[-1])} takes another" if others else ""
    notes.append(f"Took {chosen[0]} as the channel{example}.")
    return chosen[0]


def _ports(parameter: str) -> tuple[int, ...]:
    return tuple(map(int, parameter[1:].split("_") if "_" in parameter else parameter[1:]))
