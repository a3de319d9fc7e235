"""Path loss against distance and against frequency.

loss [dB] = at_1m_db + 10·exponent·log10(d/1 m) + 20·κ·log10(f/f0) + N(0, shadowing_db)
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uwbjax.measured.measurements import Measurements
from uwbjax.measured.statistics import intervals
from uwbjax.measured.statistics.intervals import TAIL, Entry, student
from uwbjax.measured.statistics.received_power import ReceivedPower, sweep_power
from uwbjax.measured.wording import Caution, counted, listed
from uwbjax.numerics.stats.censored import censored_regression
from uwbjax.numerics.stats.resampling import by_position, serial_inflation

_FEWEST_POSITIONS = 4
_LEAST_SPAN = 1.2  # of the longest distance over the shortest
_LEVEL_DB = 0.5  # if eight in ten peaks lie within this, the records were scaled alike
_LEAST_EXPONENT = 0.5  # even a tunnel's is about 1
_NOISE_RISE = 0.3  # as an exponent; a receiver's own noise does not grow with distance
_SUB_BANDS = 8
_CLEAR_SUB_BAND = 3.0  # signal over noise, in the weakest one


class LossPoints(NamedTuple):
    """[positions] each."""

    distance_m: np.ndarray
    loss_db: np.ndarray
    is_lost: np.ndarray  # in the noise, so that `loss_db` is only a lower bound
    line_db: np.ndarray  # the fit


class PathLoss(NamedTuple):
    """The fitted loss between the two ends of the measurement, the antennas included."""

    at_1m_db: Entry
    exponent: Entry
    shadowing_db: Entry
    frequency_exponent: Entry  # κ; amplitudes fall as f^-κ
    reference_ghz: float | None = None  # f0, at which the loss equals the band's
    points: LossPoints | None = None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The field `path_loss` of a result."""
        fields = {name: getattr(self, name)._asdict() for name in self._fields[:4]}
        fields["reference_ghz"] = self.reference_ghz
        if self.points is None:
            return fields | {"positions": 0, "positions_in_noise": 0, "distance_range_m": None}
        distance = self.points.distance_m
        return fields | {
            "positions": len(distance),
            "positions_in_noise": int(self.points.is_lost.sum()),
            "distance_range_m": [distance.min(), distance.max()],
        }


def fit_path_loss(data: Measurements, power: ReceivedPower) -> PathLoss:
    """Fit a line to the positions' losses; those lost in the noise count as lower bounds."""
    if data.gain == "controlled":
        return _refused("the receiver's gain control has set the records' levels", data)
    found = _against_distance(data, power)
    if found.frequency_exponent.reason is not None:
        return found
    kappa, reference = _against_frequency(data, power)
    return found._replace(frequency_exponent=kappa, reference_ghz=reference)


def _refused(reason: str, data: Measurements, notes: tuple[str, ...] = ()) -> PathLoss:
    """No figure at all, since the levels are not path gain."""
    if data.distance is not None:
        remedy = "If the levels are path gain after all, give data.gain=calibrated."
        notes += (Caution(f"There is no path loss, because {reason}. {remedy}"),)
    missing = Entry(reason=reason)
    return PathLoss(missing, missing, missing, missing, notes=notes)


def _against_distance(data: Measurements, power: ReceivedPower) -> PathLoss:
    def lacking(reason: str, notes: tuple[str, ...] = ()) -> PathLoss:
        missing = Entry(reason=reason)
        return PathLoss(missing, missing, missing, Entry(), notes=notes)

    if data.distance is None:
        return lacking("the records have no distances; give data.distance or data.metadata")
    is_usable = np.isfinite(data.distance) & (data.distance > 0)
    notes = _unusable_distances(data, is_usable)
    position = data.position[is_usable]
    too_few = f"it needs {_FEWEST_POSITIONS} positions with a distance, clear of the noise"
    if len(np.unique(position)) < _FEWEST_POSITIONS:
        return lacking(too_few, notes)
    log_distance = by_position(10 * np.log10(data.distance[is_usable]), position)
    signal, noise, limit = (by_position(part[is_usable], position) for part in power)
    is_lost = signal <= limit
    if np.sum(~is_lost) < _FEWEST_POSITIONS:
        return lacking(too_few, notes)
    if np.ptp(log_distance[~is_lost]) < 10 * np.log10(_LEAST_SPAN):
        return lacking("the distances are all about the same", notes)

    loss = -10 * np.log10(np.maximum(signal, limit))
    peak = by_position(np.abs(data.values).max(axis=1)[is_usable], position)
    peak = peak.astype(float) ** 2 if data.has_phase else peak
    at_1m, exponent, shadowing = _line(log_distance, loss, is_lost)
    sign = _sign_of_gain_control(exponent, *(x[~is_lost] for x in (log_distance, peak, noise)))
    if sign and data.gain != "calibrated":
        return _refused(f"{sign}, as with gain control or normalized records", data, notes)
    if sign:
        remedy = "Check the receiver's gain before you quote the path loss."
        notes += (Caution(f"The gain is said to be calibrated, yet {sign}. {remedy}"),)
    elif data.gain is None:
        notes += ("The path loss takes the records' levels for path gain, antennas included.",)
    if is_lost.any():
        notes += (
            Caution(
                f"{counted(int(is_lost.sum()), 'position')} of {len(loss):,}, the nearest at "
                f"{10 ** (log_distance[is_lost].min() / 10):.3g} m, are lost in the noise. The "
                "path loss takes them as lower bounds, assuming lognormal shadowing. Keep them "
                "in: without them the exponent would come out too small."
            ),
        )
    elif not noise.any():
        notes += ("No noise floor was found, so the path loss takes all power for signal.",)
    line = np.polyval(np.array([exponent.estimate, at_1m.estimate]), log_distance)
    if (redundancy := serial_inflation((loss - line)[~is_lost, None])) > 1:
        at_1m, exponent = at_1m.for_fewer(redundancy), exponent.for_fewer(redundancy)
        shadowing = shadowing.for_fewer(redundancy, is_scale=True)
        notes += (f"Successive positions are shadowed alike, so {redundancy:.1f} count as one.",)
    points = LossPoints(10 ** (log_distance / 10), loss, is_lost, line)
    if data.device is not None:
        at_1m = Entry(reason="a chip's levels have an unknown offset")
    return PathLoss(at_1m, exponent, shadowing, Entry(), points=points, notes=notes)


def _line(x: np.ndarray, y: np.ndarray, is_bound: np.ndarray) -> tuple[Entry, Entry, Entry]:
    """The intercept, the slope, and the standard deviation about the line."""
    fit = censored_regression(np.column_stack([np.ones(len(x)), x]), y, is_bound)
    freedom = fit.degrees_of_freedom
    intercept, slope = (
        student(value, error, freedom)
        for value, error in zip(fit.coefficients, fit.standard_errors, strict=True)
    )
    low, high = fit.scatter * np.sqrt(freedom / special.chdtri(freedom, [TAIL, 1 - TAIL]))
    return intercept, slope, Entry(fit.scatter, float(low), float(high))


def _sign_of_gain_control(
    exponent: Entry, log_distance: np.ndarray, peak: np.ndarray, noise: np.ndarray
) -> str | None:
    """What shows that the levels are not path gain, if anything does."""
    if np.ptp(np.quantile(10 * np.log10(peak), [0.1, 0.9])) < _LEVEL_DB:
        return "most records have the same peak"
    if exponent.high is not None and exponent.high < _LEAST_EXPONENT:
        return "the received power hardly falls with distance"
    if noise.all():
        rise = _line(log_distance, 10 * np.log10(noise), np.zeros(len(noise), bool))[1]
        if rise.low is not None and rise.low > _NOISE_RISE:
            return "the noise floor rises with distance"
    return None


def _unusable_distances(data: Measurements, is_usable: np.ndarray) -> tuple[str, ...]:
    if is_usable.all() or data.distance is None:
        return ()
    records, files = np.flatnonzero(~is_usable), data.labels.get("file")

    def named(record: int, distance: float) -> str:
        place = "" if files is None or not files[record] else f" in {files[record]}"
        return f"record {record}{place} ({'missing' if np.isnan(distance) else f'{distance:g} m'})"

    names = listed(map(named, records.tolist(), data.distance[records]))
    return (
        Caution(
            f"The path loss leaves out {counted(len(records), 'record')} whose distance is "
            f"missing, zero or negative: {names}. All other figures use them. Correct their "
            "distances to include them."
        ),
    )


def _against_frequency(data: Measurements, power: ReceivedPower) -> tuple[Entry, float | None]:
    """κ from each position's slope over sub-bands, and the reference frequency [GHz]."""
    frequency = data.axis
    if data.domain == "delay":
        return Entry(reason="taps hold the pulse's spectrum as well; it needs sweeps"), None
    if frequency[0] <= 0 or len(frequency) < 2 * _SUB_BANDS:
        return Entry(reason=f"it needs {2 * _SUB_BANDS} or more frequencies, all above 0"), None
    bands = np.array_split(np.arange(len(frequency)), _SUB_BANDS)
    spectrum = by_position(sweep_power(data), data.position)
    noise = by_position(power.noise, data.position)[:, None]
    level = np.column_stack([spectrum[:, band].mean(axis=1) for band in bands]) - noise
    # Choosing positions by their own weakest sub-band would favour the flat ones.
    mean = np.maximum(level.mean(axis=1, keepdims=True), 1e-300)
    weakest = np.median(level / mean, axis=0).min() * mean
    level = np.maximum(level, noise / _CLEAR_SUB_BAND)
    level = level[(weakest > _CLEAR_SUB_BAND * noise)[:, 0] & (level > 0).all(axis=1)]
    if len(level) < _FEWEST_POSITIONS:  # the slope of one is mostly its own fading
        reason = f"it needs {_FEWEST_POSITIONS} positions that are clear of the noise over the band"
        return Entry(reason=reason), None
    x = np.array([np.log(frequency[band]).mean() for band in bands])
    x -= x.mean()
    slopes = np.log(level) @ x / (x @ x)
    slope = float(slopes.mean())
    reference = np.mean(frequency**slope) ** (1 / slope) if abs(slope) > 1e-6 else frequency.mean()
    return intervals.mean(-slopes / 2), float(reference)
