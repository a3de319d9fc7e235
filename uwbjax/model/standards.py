"""The IEEE channel models, from the parts of `Channel`. docs/channels.md gives the sources."""

import math

from uwbjax.errors import InputError
from uwbjax.model.arrivals import MixedPoisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal, Nakagami, RandomNakagami
from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.model.shapes import FirstRay, FrequencyGain, Rise

# Λ [1/ns], λ [1/ns], Γ [ns], γ [ns], and whether a cluster starts at delay 0.
_3A = {
    1: (0.0233, 2.5, 7.1, 4.3, True),
    2: (0.4, 0.5, 5.5, 6.7, False),
    3: (0.0667, 2.1, 14.0, 7.9, False),
    4: (0.0667, 2.1, 24.0, 12.0, False),
}

# PL0 [dB], its exponent n, σS [dB], κ, and the mean and deviation of ln m.
_4A = {
    1: (43.9, 1.79, 2.22, 1.12, 0.67, 0.28),
    2: (48.7, 4.58, 3.51, 1.53, 0.69, 0.32),
    3: (35.4, 1.63, 1.9, 0.03, 0.42, 0.31),
    4: (57.9, 3.07, 3.9, 0.71, 0.5, 0.25),
    5: (45.6, 1.76, 0.83, 0.12, 0.77, 0.78),
    6: (73.0, 2.5, 2.0, 0.13, 0.56, 0.25),
    7: (56.7, 1.2, 6.0, -1.103, 0.36, 1.13),
    8: (56.7, 2.15, 6.0, -1.427, 0.3, 1.15),
    9: (48.96, 1.58, 3.96, 0.0, 4.1, 2.5),
}
# The mean number of clusters, Λ [1/ns], Γ [ns], γ0 [ns], σc [dB], and line of sight.
_4A_CLUSTERS = {
    1: (3.0, 0.047, 22.61, 12.53, 2.75, True),
    2: (3.5, 0.12, 26.27, 17.5, 2.93, False),
    3: (5.4, 0.016, 14.6, 6.4, 3.0, True),
    5: (13.6, 0.0048, 31.7, 3.7, 3.0, True),
    6: (10.5, 0.0243, 104.7, 9.3, 3.0, False),
    7: (4.75, 0.0709, 13.47, 0.651, 4.32, True),
    9: (3.31, 0.0305, 56.0, 0.92, 3.0, False),
}
# λ2 [1/ns], with λ1 [1/ns] and its chance β. CM9 has β = 1, which is one Poisson rate.
_4A_RAYS = {
    1: (0.15, MixedPoisson(1.54, 0.095)),
    2: (0.15, MixedPoisson(1.77, 0.045)),
    3: (2.97, MixedPoisson(0.19, 0.0184)),
    5: (2.41, MixedPoisson(0.27, 0.0078)),
    6: (1.13, MixedPoisson(0.15, 0.062)),
    9: (0.0225, None),
}
_4A_RISING = {4: (11.84, Rise(0.86, 15.21)), 8: (85.36, Rise(1.0, 17.35))}  # γ1 [ns]; χ, γrise
DENSE_BANDWIDTHS = {4: 3.0, 7: 8.0, 8: 6.0}  # [GHz], as in the committee's code

# Loss [dB] = a·log10(d/1 mm) + b + N(0, s), as (a, b, s).
_6_CM3_LOSS = {"hospital": (19.2, 3.38, 4.40), "anechoic": (34.1, -31.4, 4.85)}
# By the body's direction [degrees]: Γ [ns], k and σ [dB].
_6_CM4 = {
    0: (44.6364, 5.111, 7.30),
    90: (54.2868, 4.348, 7.08),
    180: (53.4186, 3.638, 7.03),
    270: (83.9635, 3.983, 7.19),
}
_LIGHT = 0.299792458  # [m/ns]


def ieee3a_parameters(number: int, db: float = 3.3941) -> Channel:
    """802.15.3a's CM`number` with mean energy 1, and no horizon or shadowing."""
    return Channel(*_3A[number], cluster_fading_db=db, ray_fading=Lognormal(db)).normalized()


def ieee3a(number: int) -> Channel:
    """802.15.3a's CM`number` as the committee's generator draws it."""
    channel = ieee3a_parameters(number, db=4.8 / math.sqrt(2))
    return attenuated(channel.replace(horizon=10.0, fixed_energy=True, power=1.0), 0.0, 3.0)


def ieee4a(number: int, distance: float | None = None, bandwidth: float | None = None) -> Channel:
    """802.15.4a's CM`number`: of energy 1, or with the loss over `distance` [m]."""
    loss, exponent, shadowing_db, kappa, log_mean, log_deviation = _4A[number]
    ray_rate, arrivals = _4A_RAYS.get(number) or (bandwidth or DENSE_BANDWIDTHS[number], Regular())
    if number in _4A_RISING:
        decay, rise = _4A_RISING[number]
        channel = Channel(0.0, ray_rate, decay, decay, rise=rise)
    else:
        count, rate, cluster_decay, ray_decay, db, los = _4A_CLUSTERS[number]
        channel = Channel(rate, ray_rate, cluster_decay, ray_decay, los, cluster_fading_db=db)
        channel = channel.replace(cluster_count=count)
    if number == 7:
        channel = channel.replace(ray_decay_slope=0.926, first_ray=FirstRay(fading=Nakagami(12.99)))
    channel = channel.replace(
        ray_arrivals=arrivals or channel.ray_arrivals,
        ray_fading=RandomNakagami(log_mean, log_deviation),
        phase="uniform",
        frequency_gain=FrequencyGain(kappa) if kappa else None,
        fixed_energy=True,
    )
    if distance is None:
        return channel
    return attenuated(channel, loss + 10 * exponent * math.log10(distance), shadowing_db)


def ieee4a_path_loss(number: int) -> tuple[float, ...]:
    """The loss at 1 m [dB], its exponent, the shadowing [dB] and κ of 802.15.4a's CM`number`."""
    return _4A[number][:4]


def ieee6_cm3(room: str, distance: float | None = None) -> Channel:
    """802.15.6 along the body: of mean energy 1, or with the loss over `distance` [m]."""
    db = 5.02
    steady = FirstRay(10**0.46 / _mean_power(db), Lognormal(0.0), every_cluster=False)
    channel = _single_paths(38.1, 1.85, 59.7, db, steady).normalized()
    if distance is None:
        return channel
    slope, offset, shadowing_db = _6_CM3_LOSS[room]
    return attenuated(channel, slope * math.log10(1000 * distance) + offset, shadowing_db)


def ieee6_cm4(direction: int, distance: float | None = None) -> Channel:
    """802.15.6 from the body outwards: of mean energy 1, or over `distance` [m] of free space."""
    decay, k, db = _6_CM4[direction]
    channel = _single_paths(400.0, 0.50125, decay, db, FirstRay(math.exp(k), every_cluster=False))
    if distance is None:
        return channel.normalized()
    friis = FrequencyGain(1.0)
    channel = channel.replace(power=math.exp(-k) * _mean_power(db), frequency_gain=friis)
    return attenuated(channel, 20 * math.log10(4 * math.pi * friis.reference * distance / _LIGHT))


def _single_paths(count: float, gap: float, decay: float, db: float, first: FirstRay) -> Channel:
    """A Poisson number of lognormal paths, as clusters of one ray."""
    channel = Channel(1 / gap, 0.0, decay, decay, ray_fading=Lognormal(db), phase="uniform")
    return channel.replace(cluster_count=count, first_ray=first)


def attenuated(channel: Channel, loss_db: float, shadowing_db: float = 0.0) -> Channel:
    """`channel` behind a loss that is normal in dB, with mean `loss_db`."""
    if not 0 <= loss_db < 250:  # where float32 still holds a weak ray's power
        raise InputError(f"A path loss of {loss_db:.0f} dB is outside 0-250 dB. Distance is in m.")
    power = channel.power * 10 ** (-loss_db / 10) * _mean_power(shadowing_db)
    return channel.replace(power=power, shadowing_db=shadowing_db)


def _mean_power(db: float) -> float:
    """E 10^(X/10) for X ~ N(0, db): the standards do not scale their fading to a mean of 1."""
    return math.exp((NEPERS_PER_DB * db) ** 2 / 2)
