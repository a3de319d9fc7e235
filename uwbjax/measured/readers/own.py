"""The files that `uwbjax simulate` writes, in any of their containers."""

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Part, Paths, Records

FORMAT = 1

_AXES = {"response": "frequency", "taps": "delay", "waveform": "delay"}


def read(content: Arrays) -> Part | None:
    """The realizations, each its own position; None if the arrays are not in this format."""
    arrays = {variable.name: variable.values for variable in content.variables}
    if "uwbjax_format" not in arrays:
        return None
    if (version := arrays["uwbjax_format"].ravel().tolist()) != [FORMAT]:
        raise InputError(
            f"Its uwbjax_format is {', '.join(map(str, version[:3]))}, and this version of uwbjax "
            f"reads only {FORMAT}. Upgrade uwbjax."
        )

    def numbers(name: str, kinds: str = "iuf") -> np.ndarray:
        if name not in arrays or arrays[name].dtype.kind not in kinds:
            raise InputError(f"It is marked as a file of uwbjax, but has no valid {name!r}.")
        return arrays[name]

    notes = ("Read realizations that uwbjax simulated; each is its own position.",)
    domains = _AXES | {"recorded_power": "frequency" if "frequency" in arrays else "delay"}
    for name, domain in domains.items():
        if name in arrays:
            values, axis = np.atleast_2d(numbers(name, "iufc")), numbers(domain).ravel()
            if values.ndim != 2 or values.shape[1] != len(axis) or not values.size:
                raise InputError(
                    f"{name!r}, {list(values.shape)}, does not fit {len(axis)} points."
                )
            has_phase, position = name in _AXES, np.arange(len(values))
            return Records(values, axis.astype(float), domain, has_phase, notes, position)
    if "path_delay" not in arrays:  # other results of uwbjax are read like anyone's arrays
        return None
    delay, gain = numbers("path_delay").ravel(), numbers("path_gain", "iufc").ravel()
    count = numbers("path_count").ravel()
    is_count = len(count) and (count >= 0).all() and (count % 1 == 0).all()
    if not (is_count and count.sum() == len(delay) == len(gain) and np.isfinite(delay).all()):
        raise InputError("'path_count' does not add up to the paths' finite delays and gains.")
    return Paths(delay.astype(float), gain, count.astype(int), True, notes, np.arange(len(count)))
