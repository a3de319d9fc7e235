"""Warnings for the derivatives that differentiating a draw cannot give."""

import warnings
from functools import partial
from operator import attrgetter

import equinox as eqx
import jax
import numpy as np
from jax.custom_derivatives import SymbolicZero

from uwbjax.errors import UwbWarning
from uwbjax.model.arrivals import MixedPoisson
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number, is_traced

_RATES = ("cluster_rate", "ray_rate")


def flag_held_parameters(channel: Channel) -> Channel:
    """`channel`, which now warns if it is differentiated in what only decides counts."""
    reason = "comes out as 0, which is wrong: there it only decides which rays exist"
    names = ["cluster_count", "horizon", *(n for n in _RATES if _is_zero(getattr(channel, n)))]
    if isinstance(mixture := channel.ray_arrivals, MixedPoisson):
        chance = _flagged(mixture.probability, f"The gradient in probability {reason}.")
        channel = eqx.tree_at(lambda c: c.ray_arrivals.probability, channel, chance)
    return _flag(channel, names, f"{reason}. Use uwbjax.theory or a finite difference.")


def flag_rates(channel: Channel) -> Channel:
    """`channel`, which now warns if it is differentiated in a rate, since bins hide the delays."""
    reason = "misses the rays that cross from one bin to the next. Use bandlimited_taps."
    names = [*_RATES, "delay_scale_spread"]
    if channel.diffuse_tail is not None:
        names.append("diffuse_tail.rate")
    if channel.early_reflection is not None:
        names += ["early_reflection.delay", "early_reflection.delay_spread"]
    return _flag(channel, names, reason)


def _flag(channel: Channel, names: list[str], reason: str) -> Channel:
    for name in names:
        if is_traced(value := attrgetter(name)(channel)):
            flagged = _flagged(value, f"The gradient in {name} {reason}")
            channel = eqx.tree_at(attrgetter(name), channel, flagged)
    return channel


def _is_zero(value: Number) -> bool:
    known = jax.lax.stop_gradient(value)  # under grad alone, this uncovers the value
    return not is_traced(known) and bool(np.asarray(known) == 0)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _flagged(value: Number, message: str) -> Number:
    return value


@partial(_flagged.defjvp, symbolic_zeros=True)
def _warn(message: str, values: tuple[Number], tangents: tuple[Number]) -> tuple[Number, Number]:
    if not isinstance(tangents[0], SymbolicZero):
        warnings.warn(message, UwbWarning, stacklevel=1)
    return values[0], tangents[0]
