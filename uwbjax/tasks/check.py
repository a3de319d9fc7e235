"""Check the sampler, the theory and the fit on a device, and time them beside the CPU."""

import platform
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from uwbjax import simulate, theory
from uwbjax.errors import unknown
from uwbjax.fit.identify import identify
from uwbjax.measured.measurements import Measurements
from uwbjax.model.presets import preset
from uwbjax.numerics.runtime import devices
from uwbjax.provenance import versions
from uwbjax.report import terminal
from uwbjax.tasks.common import runtime
from uwbjax.tasks.common.runner import Config, Outcome, whole_number

_METHODS = ("simulation", "autocovariance")
_FREQUENCY = np.linspace(0, 0.7958, 500)
_FITTED = ("cluster_rate", "ray_decay")
_SUMMED, _POSITIONS = 16, 1000


class Check(NamedTuple):
    what: str
    error: float
    limit: float


def run(config: Config, folder: Path) -> Outcome:
    if config["method"] not in _METHODS:
        raise unknown("method", config["method"], _METHODS)
    seed, count = int(config["seed"]), whole_number(config["count"], "count", low=_POSITIONS)
    on_cpu = config["runtime"] | {"device": "cpu"}
    with terminal.progress() as progress:
        progress("Sampler", 0)
        responses, sampler_time = _timed(partial(_responses, seed, count))
        checks = _check_sampler(seed, responses)
        progress("Theory", 0.1)
        rates, theory_time = _timed(_error_rates)
        with runtime.applied(on_cpu | {"precision": "float64"}):
            error = np.abs(rates / _error_rates() - 1).max()
        checks.append(Check("error rates against the CPU's float64, relative", error, 1e-3))
        progress("Fit", 0.2)
        fit = partial(_fit, responses[:_POSITIONS], config["method"], seed)
        found, fit_time = _timed(fit)
        truth = np.log([getattr(preset("set_a"), name) for name in _FITTED])
        checks.append(
            Check(
                "fit against the truth, in half-widths of its 95 % interval",
                _error_in_half_widths(found, truth),
                2,
            )
        )

        times = {"sampler": [sampler_time], "theory": [theory_time], "fit": [fit_time]}
        local = devices.local()
        if not devices.on_cpu():
            progress("The same on the CPU", 0.6)
            with runtime.applied(on_cpu):
                checks += _compare_with_cpu(seed, responses, fit, found, times)
    return _report(checks, times, f"{len(local)} × {local[0].device_kind}")


def _responses(seed: int, count: int) -> np.ndarray:
    key, channel = jax.random.key(seed), preset("set_a")
    return np.asarray(simulate.frequency_response(key, channel, count, _FREQUENCY))


def _error_rates() -> np.ndarray:
    channels = preset("cm3").replace(ray_decay=np.linspace(4, 12, 32)[:, None])
    return np.asarray(theory.bit_error_probability(channels, np.arange(0, 11.0), 30.0), float)


def _fit(responses: np.ndarray, method: str, seed: int) -> np.ndarray:
    """[parameters, 3]: the logarithms of each estimate and its bounds; NaN where there is none."""
    data = Measurements.from_frequency_response(_FREQUENCY, responses)
    result = identify(data, method, preset("set_a"), _FITTED, seed)
    found = (result.parameters[name] for name in _FITTED)
    return np.log(np.array([[each.estimate, each.low, each.high] for each in found], float))


def _check_sampler(seed: int, responses: np.ndarray) -> list[Check]:
    channel = preset("set_a")
    paths = simulate.paths(jax.random.key(seed), channel, _SUMMED)
    phases = (np.outer(np.asarray(delay, float), _FREQUENCY) for delay in paths.delay)
    gains = np.where(paths.mask, paths.gain, 0)
    sums = np.array([g @ np.exp(-2j * np.pi * p) for g, p in zip(gains, phases, strict=True)])
    error = _row_errors(responses[:_SUMMED], sums).max()
    power = np.mean(np.abs(responses) ** 2, axis=1, dtype=float)
    z_score = abs(power.mean() - float(channel.mean_energy())) / power.std() * len(power) ** 0.5
    return [
        Check("responses against NumPy's sums of their paths, relative", error, 1e-3),
        Check("mean power against the theory, in standard errors", z_score, 5),
    ]


def _compare_with_cpu(
    seed: int,
    responses: np.ndarray,
    fit: Callable[[], np.ndarray],
    found: np.ndarray,
    times: dict[str, list[float]],
) -> list[Check]:
    """Repeat the work on the CPU, and add its times to `times`."""
    draw = partial(_responses, seed, len(responses))
    jobs: list[Callable[[], np.ndarray]] = [draw, _error_rates, fit]
    (drawn, _, fitted), seconds = zip(*map(_timed, jobs), strict=True)
    for known, spent in zip(times.values(), seconds, strict=True):
        known.append(spent)
    # Rounding may tip a rare draw to one path more or less.
    differing = float(np.mean(~(_row_errors(responses, drawn) < 1e-3)))
    return [
        Check("fraction of responses that differ from the CPU's", differing, 0.01),
        Check(
            "fit against the CPU's, in half-widths of its 95 % interval",
            _error_in_half_widths(found, fitted[:, 0]),
            0.5,
        ),
    ]


def _row_errors(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)


def _error_in_half_widths(found: np.ndarray, other: np.ndarray) -> float:
    estimate, low, high = found.T
    return np.max(2 * np.abs(estimate - other) / (high - low))


def _timed(job: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the seconds of a second call, which has nothing to compile or train."""
    job()
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def _report(checks: list[Check], times: dict[str, list[float]], device: str) -> Outcome:
    rows = [(what, float(error), limit, bool(error <= limit)) for what, error, limit in checks]
    failed = [what for what, *_, passed in rows if not passed]
    terminal.say(f"{len(rows) - len(failed)} of {len(rows)} checks passed on {device}.")
    terminal.table(["check", "error", "limit", "passed"], rows)
    columns = [device, "CPU"][: len(times["fit"])]
    terminal.table(["seconds", *columns], ([name, *spent] for name, spent in times.items()))
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    terminal.say(f"{software}, on {platform.system()} {platform.machine()}")
    fields = {
        "devices": device,
        "checks": [dict(zip((*Check._fields, "passed"), row, strict=True)) for row in rows],
        "seconds": {k: dict(zip(("device", "cpu"), v, strict=False)) for k, v in times.items()},
    }
    failure = f"Do not trust this device's results. It failed: {'; '.join(failed)}."
    return Outcome(fields, failure=failure if failed else None)
