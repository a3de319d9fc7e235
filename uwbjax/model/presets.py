"""Named channels."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import NamedTuple

from uwbjax.errors import InputError, unknown
from uwbjax.model import standards
from uwbjax.model.channel import Channel

# Λ [1/ns], λ [1/ns], Γ [ns] and γ [ns].
_DERPICH_FEICK = {
    "set_a": (0.0667, 2.1, 14.0, 7.9),
    "set_b": (0.03335, 1.05, 28.0, 15.8),
    "set_c": (0.0667, 2.1, 14.0, 1.975),
    "set_d": (0.00667, 2.1, 140.0, 0.79),
    "set_e": (1.1, 1.1, 14.0, 7.9),
    "set_f": (0.0, 16.94, 14.0, 14.0),
}
OPTION_UNITS = {"distance": "m", "bandwidth": "GHz"}


class _Preset(NamedTuple):
    build: Callable[..., Channel]
    options: tuple[str, ...] = ()


def _presets() -> dict[str, _Preset]:
    named = {f"cm{n}": _Preset(partial(standards.ieee3a_parameters, n)) for n in range(1, 5)}
    named |= {name: _Preset(partial(Channel, *row)) for name, row in _DERPICH_FEICK.items()}
    named["sv1987"] = _Preset(partial(Channel, 1 / 300, 1 / 5, 60.0, 20.0, phase="uniform"))
    named |= {f"ieee3a_cm{n}": _Preset(partial(standards.ieee3a, n)) for n in range(1, 5)}
    for n in range(1, 10):
        options = ("distance", "bandwidth") if n in standards.DENSE_BANDWIDTHS else ("distance",)
        named[f"ieee4a_cm{n}"] = _Preset(partial(standards.ieee4a, n), options)
    for name, room in (("ieee6_cm3", "hospital"), ("ieee6_cm3_anechoic", "anechoic")):
        named[name] = _Preset(partial(standards.ieee6_cm3, room), ("distance",))
    for angle in (0, 90, 180, 270):
        named[f"ieee6_cm4_{angle}"] = _Preset(partial(standards.ieee6_cm4, angle), ("distance",))
    return named


PRESETS = _presets()


def preset(name: str, *, distance: float | None = None, bandwidth: float | None = None) -> Channel:
    """A standard or published channel model, by its name.

    | name | model |
    | --- | --- |
    | `cm1` to `cm4` | the parameters of IEEE 802.15.3a, with mean energy 1 and no shadowing |
    | `ieee3a_cm1` to `ieee3a_cm4` | IEEE 802.15.3a as the committee's generator draws it |
    | `ieee4a_cm1` to `ieee4a_cm9` | IEEE 802.15.4a |
    | `ieee6_cm3`, `ieee6_cm3_anechoic` | IEEE 802.15.6, along the body |
    | `ieee6_cm4_0`, `_90`, `_180`, `_270` | IEEE 802.15.6, from the body, by its direction |
    | `set_a` to `set_f` | Derpich and Feick's parameter sets, with Ω = 1 |
    | `sv1987` | Saleh and Valenzuela's office, with Ω = 1 |

    Args:
        name: one of the above, in upper or lower case.
        distance: [m] adds the path loss and shadowing of an 802.15.4a or 802.15.6 model.
        bandwidth: [GHz] puts a ray every 1/bandwidth ns in 802.15.4a's dense CM4, CM7 and CM8.

    Returns:
        The channel model.

    Raises:
        InputError: if the name is unknown, or its model does not take an option that is given.

    Example:
        >>> cm3 = uwb.preset("cm3")
        >>> cm3.cluster_rate, cm3.ray_rate, cm3.cluster_decay, cm3.ray_decay
        (0.0667, 2.1, 14.0, 7.9)
        >>> uwb.preset("ieee4a_cm1", distance=10.0).shadowing_db
        2.22
    """
    if (entry := PRESETS.get(str(name).lower())) is None:
        raise unknown("preset", name, PRESETS)
    options = {"distance": distance, "bandwidth": bandwidth}
    given = {option: value for option, value in options.items() if value is not None}
    for option, value in given.items():
        if option not in entry.options:
            others = ", ".join(other for other in PRESETS if option in PRESETS[other].options)
            raise InputError(f"The preset {name} takes no {option}. These do: {others}.")
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 < value < math.inf):
            unit = OPTION_UNITS[option]
            raise InputError(f"{option} [{unit}] must be a finite number above 0; got {value!r}.")
    return entry.build(**given)
