"""Which variables hold the response, and how its parts go together."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.measured.content import Variable
from uwbjax.measured.conventions import dumps, scales
from uwbjax.measured.conventions.names import Name, leaf, name_of, vocabulary
from uwbjax.measured.conventions.parameters import is_measured, transmission
from uwbjax.measured.hints import Hints
from uwbjax.measured.wording import Caution

T = TypeVar("T")

# Traces that stand beside the records: stored or derived ones, and an antenna's own reflection.
_ASIDES = vocabulary("mem memory mean avg average median min max return reflection")


@dataclass(frozen=True, eq=False)
class Signal:
    """One variable, or two that are the parts of a complex one."""

    first: Variable
    name: Name
    second: Variable | None = None

    @property
    def title(self) -> str:
        """Its name in messages."""
        return repr(self.first.name) + (f" with {self.second.name!r}" if self.second else "")

    @property
    def is_complex(self) -> bool:
        """Whether it has phase."""
        return self.second is not None or np.iscomplexobj(self.first.values)

    def values(self, hints: Hints, notes: list[str]) -> np.ndarray:
        """Its numbers: complex if it has phase, else as they are stored."""
        for variable in filter(None, (self.first, self.second)):
            if variable.fault:
                raise InputError(f"{variable.fault}, where a number is needed.")
        if self.second is None:
            if self.name.part in ("re", "im", "phase") and not (self.is_complex or hints.scale):
                raise InputError(
                    f"{self.title} is one part of a complex response, and the other is missing."
                )
            return dumps.signed(self.first.values, notes)
        size, part = np.asarray(self.first.values.real, float), self.name.part
        if part == "re":
            return scales.rectangular(
                *(dumps.signed(p, notes) for p in (size, self.second.values.real))
            )
        if part != "db":
            scale = hints.scale or scales.scale_of(size, _sized(self.name), self.title, "", notes)
            part = "magnitude" if scale == "linear" else scale
        size = scales.as_gain(size, self.name, notes) if part == "db" else size
        unit = hints.angle or name_of(self.second).angle
        return scales.polar(size, part, scales.in_radians(self.second.values.real, unit, notes))


def named(variables: Sequence[Variable], wanted: str) -> list[Variable]:
    """The variables that a hint names: in full, by their last level, or by a group or a stem."""
    key, stem = wanted.strip("/").casefold(), name_of(Variable(wanted, np.empty(0))).stem
    tests: list[Callable[[Variable], bool]] = [
        lambda v: wanted.strip("/") in (v.name, v.name.replace("/", ".")),
        lambda v: leaf(v.name) == wanted,
        lambda v: key in (v.name.casefold(), leaf(v.name).casefold()),
        lambda v: v.name.casefold().startswith(key.replace(".", "/") + "/"),
        lambda v: bool(stem) and name_of(v).stem[-len(stem) :] == stem,
    ]
    for test in tests:
        if found := list(filter(test, variables)):
            return found
    raise unknown("variable or column", wanted, [v.name for v in variables[:40]])


def narrowed(items: list[T], *tests: Callable[[T], object]) -> list[T]:
    """`items` that pass each test in turn, skipping any test that none would pass."""
    for test in tests:
        items = (list(filter(test, items)) or items) if len(items) > 1 else items
    return items


def signals_of(variables: Sequence[Variable]) -> list[Signal]:
    """`variables` with real and imaginary parts, and sizes and phases, paired up."""
    names = _names(variables)
    waiting: dict[tuple, list[int]] = defaultdict(list)
    partner: dict[int, int] = {}
    kinds = [_kind(variable, name) for variable, name in zip(variables, names, strict=True)]
    # First by a shared stem; then what is left, in order, as in LOGMAG1, PHASE2.
    keys: list[Callable[[Name], object]] = [lambda n: n.stem, lambda n: n.parameter]
    for key in keys:
        waiting.clear()
        taken = {*partner, *partner.values()}
        for index in (i for i in range(len(names)) if i not in taken):
            name, kind = names[index], kinds[index]
            if kind != "size" or key is keys[0] or name.is_response:
                waiting[key(name), variables[index].values.shape, kind].append(index)
        for (*common, kind), firsts in list(waiting.items()):
            seconds = waiting.get((*common, {"re": "im", "size": "phase"}.get(kind)), [])
            if len(firsts) == len(seconds) or (key is keys[0] and len(seconds) == 1):
                partner |= zip(firsts, seconds, strict=False)
    for index in range(len(names) - 1):  # S21 (dB), then a bare "phase"
        is_bare = kinds[index + 1] == "phase" and not names[index + 1].stem
        if is_bare and kinds[index] == "size" and index not in partner and names[index].parameter:
            partner[index] = index + 1
    taken = set(partner.values())
    return [
        Signal(variable, name, variables[partner[index]] if index in partner else None)
        for index, (variable, name) in enumerate(zip(variables, names, strict=True))
        if index not in taken
    ]


def best(signals: list[Signal], hints: Hints, notes: list[str]) -> list[Signal]:
    """Those of `signals` that are the channel: the transmission, and with phase if any has it."""
    if hints.variable is None:
        signals = [s for s in signals if not s.name.is_other]
        signals = narrowed(signals, lambda s: s.name.is_response or s.is_complex)
    by_parameter = defaultdict(list)
    for signal in signals:
        by_parameter[signal.name.parameter].append(signal)
    by_parameter.pop("", None)
    if by_parameter and (hints.variable is None or len(by_parameter) > 1):

        def was_measured(parameter: str) -> bool:
            parts = (part for s in by_parameter[parameter] for part in (s.first, s.second))
            return any(is_measured(part.values) for part in parts if part)

        signals = by_parameter[transmission(list(by_parameter), was_measured, hints, notes)]
    elif hints.parameter and not by_parameter and signals:
        notes.append(f"No name says which S-parameter this is; took it as {hints.parameter}.")
    if hints.variable is None:
        signals = narrowed(signals, lambda s: not s.name.words & _ASIDES)
        if signals and all({"return", "loss"} <= s.name.words for s in signals):
            notes.append(Caution("A return loss is a reflection, yet was taken as the channel."))
    whole = [s for s in signals if s.is_complex]
    stems = {s.name.stem for s in whole}
    # A lone part beside whole responses is a record that lost its other half, and must be told.
    halves = [s for s in signals if s.name.part in ("re", "im") and s.name.stem not in stems]
    signals = whole + [s for s in halves if not s.is_complex] if whole else signals
    forms: dict[tuple, str] = {}  # one response may be stored as re and im, and as dB and phase
    ranked = sorted(signals, key=lambda s: s.name.part not in ("", "re"))
    for signal in ranked:
        forms.setdefault(signal.name.stem, signal.name.part)
    return [s for s in signals if forms[s.name.stem] == s.name.part or s.name.part == "phase"]


def _names(variables: Sequence[Variable]) -> list[Name]:
    names = [name_of(variable) for variable in variables]
    if any(re.match(r"s_?(\d|\d0)(?![\d,_]\d|\d)", leaf(v.name), re.I) for v in variables):
        names = [dataclasses.replace(name, parameter="") for name in names]  # s1, s2, ... s21
    if any(name.part == "re" for name in names):  # alone, img would be an image
        names = [_by_letter(name, {"img": "im"}) for name in names]
    for real, imaginary in ("iq", "ri"):  # as in CIR_I with CIR_Q, or CIR_R with CIR_I
        stems = [
            {tuple(w for w in n.stem if w != x) for n in names if x in n.words and not n.part}
            for x in (real, imaginary)
        ]
        if stems[1] if imaginary == "q" else stems[0] & stems[1]:
            names = [_by_letter(name, {real: "re", imaginary: "im"}) for name in names]
    return names


def _by_letter(name: Name, parts: dict[str, str]) -> Name:
    for letter, part in parts.items():
        if letter in name.words and not name.part:
            stem = tuple(word for word in name.stem if word != letter)
            return dataclasses.replace(name, part=part, stem=stem)
    return name


def _kind(variable: Variable, name: Name) -> str:
    if np.iscomplexobj(variable.values) or name.is_other:
        return ""
    return name.part if name.part in ("re", "im", "phase") else "size"


def _sized(name: Name) -> Name:
    """Beside a phase, a size with no unit is a magnitude unless its values say dB."""
    return name if name.part else dataclasses.replace(name, part="magnitude")
