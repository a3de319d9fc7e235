"""Named channels."""

from uwbjax.errors import unknown
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal

# Λ [1/ns], λ [1/ns], Γ [ns], γ [ns], and whether a cluster starts at delay 0.
_IEEE_3A = {
    "cm1": (0.0233, 2.5, 7.1, 4.3, True),
    "cm2": (0.4, 0.5, 5.5, 6.7, False),
    "cm3": (0.0667, 2.1, 14.0, 7.9, False),
    "cm4": (0.0667, 2.1, 24.0, 12.0, False),
}
_DERPICH_FEICK = {
    "set_a": (0.0667, 2.1, 14.0, 7.9),
    "set_b": (0.03335, 1.05, 28.0, 15.8),
    "set_c": (0.0667, 2.1, 14.0, 1.975),
    "set_d": (0.00667, 2.1, 140.0, 0.79),
    "set_e": (1.1, 1.1, 14.0, 7.9),
    "set_f": (0.0, 16.94, 14.0, 14.0),
}


def _ieee_3a(name: str) -> Channel:
    db = 3.3941
    return Channel(*_IEEE_3A[name], cluster_fading_db=db, ray_fading=Lognormal(db)).normalized()


PRESETS = {name: _ieee_3a(name) for name in _IEEE_3A} | {
    name: Channel(*row) for name, row in _DERPICH_FEICK.items()
}


def preset(name: str) -> Channel:
    """The channel of that name, such as "cm3" or "set_a"."""
    if str(name).lower() not in PRESETS:
        raise unknown("preset", name, PRESETS)
    return PRESETS[name.lower()]
