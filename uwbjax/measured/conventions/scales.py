"""From the numbers of a response to amplitudes or linear power."""

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.conventions.names import Name, vocabulary
from uwbjax.measured.hints import Hints
from uwbjax.measured.wording import Caution, choice

PAIRS = {"ri": ("re", "im"), "ma": ("magnitude", "phase"), "db": ("db", "phase")}

_LOWEST_DB = -400
_LOSSES = vocabulary("loss pathloss attenuation")
_LINEAR = vocabulary("lin linear linmag mlin mw w watt watts v")
_AMPLITUDES = vocabulary(
    "h cir cirs ir impulse taps amp ampl amplitude amplitudes alpha a gain gains"
)


def polar(size: np.ndarray, part: str, radians: np.ndarray) -> np.ndarray:
    """Complex values from their phase and their "magnitude", "power" or "db"."""
    with np.errstate(over="ignore", invalid="ignore"):
        magnitude = (
            10 ** (size / 20) if part == "db" else np.sqrt(size) if part == "power" else size
        )
        return magnitude * np.exp(1j * radians)


def rectangular(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Complex values from their parts."""
    values = np.empty(real.shape, complex)
    values.real, values.imag = real, imaginary
    return values


def in_radians(phase: np.ndarray, unit: str, notes: list[str]) -> np.ndarray:
    """`phase` in radians. With no `unit`, its range must tell."""
    phase = np.asarray(phase, float)
    if not unit:
        known = np.nan_to_num(phase, posinf=0, neginf=0)
        # Unwrapped radians pass 2π too, but never by a jump of more than π.
        steps = [np.abs(np.diff(known, axis=a)).max() for a, n in enumerate(known.shape) if n > 1]
        if np.abs(known).max() <= 2 * np.pi + 0.01:
            unit = "rad"
        elif min(steps, default=np.inf) > np.pi + 0.01:
            unit = "deg"
        else:
            raise InputError(f"The phase names no unit. Add {choice('angle', ['deg', 'rad'])}.")
        notes.append(f"Took the phase to be in {unit}, from its range; data.angle sets it.")
    return np.radians(phase) if unit == "deg" else phase


def paired(
    first: np.ndarray, second: np.ndarray, pair: str, hints: Hints, notes: list[str]
) -> np.ndarray:
    """Complex values from two parts that no name explains, in the way of `PAIRS`."""
    if not hints.pair:
        what = {"ri": "real and imaginary parts", "ma": "magnitude and phase", "db": "dB and phase"}
        notes.append(f"Took each pair of columns as {what[pair]}; data.pair sets it.")
    if pair == "ri":
        return rectangular(first, second)
    if pair == "ma" and (first < 0).any():
        raise InputError("Some magnitudes are negative. If they are in dB, give data.pair=db.")
    return polar(
        np.asarray(first, float), PAIRS[pair][0], in_radians(second, hints.angle or "", notes)
    )


def unclear_pairs(title: str) -> InputError:
    """The refusal of columns that may or may not be the two parts of complex values."""
    return InputError(
        f"The columns of {title} could pair up or be records of their own. Add data.pair=ri (real, "
        "imaginary), data.pair=ma (magnitude, angle), data.pair=db (dB, angle) or data.pair=none."
    )


def as_gain(values: np.ndarray, name: Name, notes: list[str]) -> np.ndarray:
    """dB of gain, from dB that may be of loss."""
    if name.words & _LOSSES and np.sum(values > 0) > values.size / 2:
        notes.append("Took the loss in dB as the negative of the gain.")
        return -values
    return values


def scale_of(values: np.ndarray, name: Name, title: str, domain: str, notes: list[str]) -> str:
    """Whether real values are "linear", "power" or "db"."""
    known = values[np.isfinite(values)]
    is_positive = not (known < 0).any()
    if name.part == "db":
        return "db"
    if name.words & _LOSSES and is_positive and known.size and 3 < np.median(known) < 300:
        notes.append(f"Took {title} to be in dB, as a loss; data.scale sets it.")
        return "db"
    if is_positive and not name.words & _LINEAR and _are_levels(known, domain):
        raise InputError(
            f"The values of {title} are all positive, yet vary as levels in dB do. "
            f"Add {choice('scale', ['db', 'linear', 'power'])}."
        )
    if is_positive and name.part in ("power", "magnitude"):
        return "power" if name.part == "power" else "linear"
    is_amplitude = bool(name.words & _AMPLITUDES or name.parameter or name.response == "frequency")
    # H2 may be |H|², and the gain of an antenna or a band is as often a power.
    is_amplitude &= "2" not in name.words and not ("gain" in name.words and domain == "frequency")
    if not is_positive and np.quantile(known, 0.9) < 0 and np.median(known) < -3:
        scale, reason = "db", "dB, as nearly all its values are negative"
    elif not is_positive and domain == "delay" and not name.part and _swings(known):
        scale, reason = "linear", "real amplitudes, as its values have both signs"
        reason += " (if I and Q alternate, add data.pair=ri)"
    elif is_positive and is_amplitude and (domain == "delay" or known.max(initial=0) <= 2):
        scale, reason = "linear", "linear amplitudes, not power or dB, from its name"
    else:
        pairs = " If columns pair up as real and imaginary, add data.pair=ri." * (not is_positive)
        raise InputError(
            f"The values of {title} are real, and could be amplitudes, powers or dB. "
            f"Add {choice('scale', ['linear', 'power', 'db'])}.{pairs}"
        )
    notes.append(f"Took {title} as {reason}; data.scale sets it.")
    return scale


def scaled(
    values: np.ndarray,
    name: Name,
    title: str,
    domain: str,
    hints: Hints,
    notes: list[str],
    *,
    are_paths: bool = False,
) -> tuple[np.ndarray, bool]:
    """Amplitudes and True, or linear power and False."""
    if np.iscomplexobj(values):
        if hints.scale not in (None, "linear") and not name.part:
            raise InputError(f"The values of {title} are complex, so not data.scale={hints.scale}.")
        return values, True
    values = np.asarray(values, float)
    scale, is_signed = hints.scale, bool((values < 0).any())
    if not scale and hints.device and name.part not in ("db", "power") and not is_signed:
        scale = "linear"
    scale = scale or scale_of(values, name, title, domain, notes)
    if name.part == "db" and scale != "db":
        notes.append(Caution(f"The name of {title} says dB, but data.scale={scale} was followed."))
    if scale == "db":
        notes.append("The values are in dB with no phase, and are used as power.")
        with np.errstate(over="ignore"):
            return 10 ** (as_gain(values, name, notes) / 10), False
    if is_signed and (scale == "power" or domain == "frequency"):
        kind = "a power" if scale == "power" else "the magnitude of a frequency response"
        raise InputError(
            f"The values of {title} reach {np.nanmin(values):g}, which {kind} cannot. If they are "
            "in dB, add data.scale=db; if columns pair up as real and imaginary, data.pair=ri."
        )
    if scale == "power":
        return values, False
    if is_signed or (are_paths and name.part != "magnitude"):
        return values, True
    notes.append("The values are magnitudes with no phase; their squares are used as power.")
    return values**2, False


def evident_pair(first: np.ndarray, second: np.ndarray, domain: str, is_chip: bool = False) -> str:
    """How two real arrays make a complex one ("ri", "ma" or "db"), if their values tell."""
    first, second = first[np.isfinite(first)], second[np.isfinite(second)]
    if not first.size or not second.size:
        return ""
    is_few_degrees = second.size < 16 and second.min() >= -180 and 30 <= second.max() <= 180
    is_phase = _fills_a_turn(second) or (is_few_degrees and first.max() <= 1)
    if is_phase and first.min() >= 0:
        return "ma"
    if is_phase and np.quantile(first, 0.9) < 0:
        return "db"
    if is_chip and all(part.min() < 0 < part.max() for part in (first, second)):
        return "ri"
    is_signed = min(first.min(), second.min()) < 0
    if domain != "frequency" or not is_signed or _could_be_db(first) or _could_be_db(second):
        return ""
    return "ri" if 1 / 4 < np.linalg.norm(first) / np.linalg.norm(second) < 4 else ""


def _fills_a_turn(values: np.ndarray) -> bool:
    """Whether values spread over one turn of radians or degrees, about 0 or from 0."""
    for half in (np.pi, 180):
        for centred in (values / half, values / half - 1):
            reaches = -1.001 <= centred.min() < -0.7 and 0.7 < centred.max() <= 1.001
            if reaches and centred.std() > 0.35:  # an even spread has 0.58
                return True
    return False


def _could_be_db(values: np.ndarray) -> bool:
    """Whether values lie well below zero, or reach below it as fades do."""
    return bool(_LOWEST_DB < values.min() < -3 and (_dips(values) or np.quantile(values, 0.9) < 0))


def _are_levels(values: np.ndarray, domain: str) -> bool:
    """Whether positive values look like dB: a profile with no real peak, or a sweep that dips."""
    if len(values) < 32 or np.median(values) < 10 or values.max() > 300:
        return False
    return bool(values.max() < 4 * np.median(values)) if domain == "delay" else _dips(values)


def _dips(values: np.ndarray) -> bool:
    return bool(np.mean((values - values.mean()) ** 3) < -0.4 * values.std() ** 3)


def _swings(values: np.ndarray) -> bool:
    """Whether values swing about zero, as amplitudes do and levels in dB do not."""
    has_both_signs = values.min() < 0 < values.max()
    return (
        has_both_signs and abs(np.median(values)) <= (0.5 if len(values) > 15 else 2) * values.std()
    )
