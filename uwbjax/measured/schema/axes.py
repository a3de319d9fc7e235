"""An axis in GHz or ns, from a file's numbers, its names and the hints."""

import re

import numpy as np
from scipy import fft

from uwbjax.errors import InputError
from uwbjax.measured import grid
from uwbjax.measured.content import Variable
from uwbjax.measured.conventions.names import name_of
from uwbjax.measured.hints import DELAY_UNITS, FREQUENCY_UNITS, Hints
from uwbjax.measured.pdp import transforms
from uwbjax.measured.wording import UNITS, Caution, choice

_SIZES = FREQUENCY_UNITS | DELAY_UNITS
_ANGULAR = re.compile(r"(?i)omega|ω|rad/s|angular|(^|/)w$")


def is_counter(values: np.ndarray) -> bool:
    """Whether `values` merely count, from 0 or 1."""
    if values.dtype.kind not in "iuf":
        return False
    distinct = np.unique(values)
    counts = np.array_equal(distinct, distinct[0] + np.arange(len(distinct)))
    return len(distinct) > 1 and distinct[0] in (0, 1) and counts


def is_monotonic(values: np.ndarray) -> bool:
    """Whether a real vector only rises or only falls, but for a few joints."""
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        return False
    steps = np.diff(values.astype(float))
    return bool(((steps >= 0).all() or (steps <= 0).all()) and 3 * np.sum(steps == 0) <= len(steps))


def regularity(values: np.ndarray) -> float:
    """The fraction of a vector's steps that are within 5 % of their median."""
    steps = np.diff(values.astype(float))
    return float(np.isclose(steps, np.median(steps), rtol=0.05, atol=0).mean())


def plain_domain(values: np.ndarray) -> str:
    """The domain of an unnamed axis, if its size leaves no doubt: Hz or seconds."""
    largest, span = np.nanmax(np.abs(values)), np.nanmax(values) - np.nanmin(values)
    if 1e8 <= largest < 1e13 and (span >= 1e6 or len(values) == 1):
        return "frequency"
    return "delay" if 0 < largest < 1e-4 else ""


def is_delay_sized(time: Variable) -> bool:
    """Whether the values and the unit of a time are those of a channel's delays."""
    is_short = name_of(time).unit in ("ns", "ps") and np.ptp(time.values) < 1e6
    return bool(is_short or plain_domain(time.values.ravel()) == "delay")


def is_epoch(values: np.ndarray) -> bool:
    """Whether times are as large as a calendar's or a counter's, and so are no delays."""
    return bool(np.min(values) > 1e8)


def domain_of(variable: Variable) -> str:
    """The domain that an axis's name gives."""
    return name_of(variable).axis.replace("time", "delay")


def converted(variable: Variable, domain: str, hints: Hints, notes: list[str]) -> np.ndarray:
    """The values of an axis in GHz or ns."""
    name, values = name_of(variable), np.asarray(variable.values, float)
    if variable.fault or variable.gap or not np.isfinite(values).all():
        place = variable.fault or variable.gap or f"{variable.name!r} holds NaN or infinity"
        raise InputError(f"{place}, where a {domain} is needed.")
    if name.axis and domain_of(variable) != domain:
        raise InputError(
            f"{variable.name!r} is an axis of {domain_of(variable)}, but data.domain is {domain}."
        )
    unit = hints.unit or name.unit
    if not unit:
        unit = _guessed_unit(variable, values, domain)
        note = f"Took {variable.name!r} to be in {unit}, from its size; data.unit sets it."
        is_doubtful = values.size >= 16 and is_counter(values)
        notes.append(Caution(f"{note} If it counts taps, give data.step.") if is_doubtful else note)
    if values.ndim == 1:
        stored, values = values, grid.snap_to_uniform(values)
        notes += grid.rounding_notes(stored, values)
    if domain == "frequency" and not hints.unit and _ANGULAR.search(variable.name):
        notes.append(f"Took {variable.name!r} as an angular frequency, and divided it by 2π.")
        values = values / (2 * np.pi)
    size = _SIZES[unit]
    values = grid.in_units(values, size)
    largest = np.abs(values).max()
    is_low = 0 < largest < 1e-4
    if is_low and domain == "frequency":
        doubt = f"{variable.name!r} reaches only {largest / size:g} {unit}, far below radio."
        notes += [Caution(f"{doubt} If that is wrong, add data.unit=GHz.")] * (not hints.unit)
    elif is_low or largest > (1e4 if domain == "frequency" else 1e8):
        raise InputError(
            f"{variable.name!r} reaches {largest / size:g} {unit}, which is no {domain} of a radio "
            f"channel. Give its true unit: {choice('unit', _units(domain))}."
        )
    return values


def missing(subject: str, domain: str) -> InputError:
    """The refusal of values with no axis."""
    sweep = "data.domain=frequency data.start=<GHz> data.step=<GHz>"
    taps = "data.domain=delay data.step=<ns>"
    wanted = {"frequency": sweep, "delay": taps}.get(domain, f"{sweep} or {taps}")
    return InputError(f"{subject} has no frequency or delay axis. Add {wanted}.")


def unclear_domain(axis: Variable) -> InputError:
    """The refusal of an axis with no telling name."""
    options = choice("domain", UNITS)
    problem = f"{axis.name!r} could be frequency or delay. Add {options}."
    if axis.name == "column 1" and not grid.is_even(grid.snap_to_uniform(axis.values)):
        problem += (
            ' For a list of paths, name the columns, as in "data.columns=[delay_ns,power_dB]".'
        )
    return InputError(problem)


def hinted(points: int, domain: str, hints: Hints, notes: list[str], subject: str) -> np.ndarray:
    """The axis that the hints give to values that have none."""
    if not domain or hints.step is None:
        raise missing(subject, domain)
    if hints.unit not in (None, UNITS[domain]):
        notes.append(Caution(f"It has no axis for data.unit; data.step is in {UNITS[domain]}."))
    if hints.start is None and domain == "frequency":
        notes.append(Caution("Took the first frequency as 0 GHz; data.start sets it."))
    return (hints.start or 0.0) + hints.step * np.arange(points)


def from_scalars(scalars: dict[str, Variable], count: int, domain: str) -> Variable | None:
    """The axis [count] that a start with a stop or a step, a sampling rate or a spacing gives."""
    number = {role: float(variable.values.item()) for role, variable in scalars.items()}
    unit = {role: name_of(variable).unit for role, variable in scalars.items()}
    if "start" in number and domain != "delay":
        for role in (r for r in ("step", "stop") if r in number and unit[r] == unit["start"]):
            span = number[role] * (count - 1) if role == "step" else number[role] - number["start"]
            name = f"frequency from {scalars['start'].name} and {scalars[role].name}"
            return Variable(
                name.replace("/", "."), number["start"] + np.linspace(0, span, count), unit[role]
            )
    if domain != "frequency" and "spacing" in number:
        name = f"delay in steps of {scalars['spacing'].name.replace('/', '.')}"
        return Variable(name, number["spacing"] * np.arange(count), unit["spacing"])
    if domain != "frequency" and "rate" in number:
        rate = number["rate"] * FREQUENCY_UNITS.get(unit["rate"], 1e-9)
        if rate >= 0.01:  # else its unit was not Hz
            name = f"delay in steps of 1/{rate:g} ns, from the sampling rate"
            return Variable(name.replace("/", " over "), np.arange(count) / rate, "ns")
    return None


def overridden(axis: np.ndarray, domain: str, hints: Hints, notes: list[str]) -> np.ndarray:
    """A file's own axis, with `start` and `step` laid over it."""
    if hints.start is None and hints.step is None:
        return axis
    offsets = axis - axis[0] if hints.step is None else hints.step * np.arange(len(axis))
    new = (axis[0] if hints.start is None else hints.start) + offsets
    if not grid.same_grid(axis, new):
        was, now = grid.describe(axis, domain), grid.describe(new, domain)
        notes.append(Caution(f"The hints replace the file's own axis, {was}, by {now}."))
    return new


def contrast(records: np.ndarray, transformed: bool) -> float:
    """How uneven [dB] the mean power of records [records, points], or of their transform, is.

    A channel's energy is bunched in delay but spread in frequency, and from record to record.
    """
    some = records[:: len(records) // 64 + 1]
    some = transforms.unit_peak(some[np.isfinite(some).all(axis=1)].astype(complex))
    if transformed:
        window = transforms.taper(np.arange(some.shape[1]), "hann")
        some = fft.ifft((some - some.mean(axis=1, keepdims=True)) * window)
    power = np.abs(some[np.abs(some).max(axis=1, initial=0) > 1e-9]) ** 2
    if not len(power):
        return 0.0
    profile = np.mean(power / power.mean(axis=1, keepdims=True), axis=0)
    return float(-10 * np.mean(np.log10(profile + 1e-6)))


def evident_domain(records: np.ndarray) -> str:
    """The domain of amplitudes [records, points], if their shape leaves no doubt."""
    if records.shape[1] < 32 or not np.iscomplexobj(records):
        return ""
    direct, transformed = contrast(records, False), contrast(records, True)
    if max(direct, transformed) < 10 or min(direct, transformed) > 4:
        return ""
    return "delay" if direct > transformed else "frequency"


def _units(domain: str) -> list[str]:
    return list(FREQUENCY_UNITS if domain == "frequency" else DELAY_UNITS)


def _guessed_unit(variable: Variable, values: np.ndarray, domain: str) -> str:
    """The one unit in which `values` could belong to a wideband radio channel."""
    largest = np.abs(values).max()
    if domain == "frequency":
        ranges = {"Hz": (2e7, np.inf), "MHz": (330, 3.3e5), "GHz": (0, 330)}
        # From 0, a few hundred could be a baseband in MHz as well.
        is_clear = not (20 < largest < 330 and values.min() < largest / 4)
    else:
        ranges = {"s": (0, 1e-4), "ns": (2, 2e4)}
        steps = np.diff(np.unique(values))
        is_clear = not (largest > 2e3 and len(steps) and steps.min() >= 5)  # or ps
    if values.size >= 16 and is_counter(values) and name_of(variable).axis != "delay":
        raise InputError(
            f"{variable.name!r} only counts {values.min():g}, {values.min() + 1:g}, ... If those "
            f"are {UNITS[domain]}, add data.unit={UNITS[domain]}; else give data.step (and "
            f"data.start) in {UNITS[domain]}."
        )
    for unit, (low, high) in ranges.items():
        if low <= largest < high and is_clear:
            return unit
    raise InputError(
        f"{variable.name!r} runs from {values.min():g} to {values.max():g} and names no unit. "
        f"Add {choice('unit', _units(domain))}."
    )
