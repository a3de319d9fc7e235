import numpy as np
import pytest

from uwbjax import InputError, load
from uwbjax.measured.pdp.transforms import path_sums

# Λ, λ, Γ, γ, and the first ray's extra power.
LAWS = {
    "cm1": (0.0233, 2.5, 7.1, 4.3, 1),
    "cm3": (0.0667, 2.1, 14.0, 7.9, 1),
    "set_d": (0.00667, 2.1, 140.0, 0.79, 1),
    "strong_first_ray": (0.0233, 2.5, 7.1, 4.3, 100),
    "few_rays": (0.0, 0.1, 10.0, 10.0, 1),
}


@pytest.fixture(scope="session")
def draw():
    """Frequency responses [count, points] of a clustered channel, on an even grid."""

    def responses(rng, law, count, frequency):
        cluster_rate, ray_rate, cluster_decay, ray_decay, first = LAWS[law]

        def arrivals(rate, horizon):
            return np.append(0, rng.uniform(0, horizon, rng.poisson(rate * horizon)))

        rows = []
        for _ in range(count):
            starts = arrivals(cluster_rate, 12 * cluster_decay)
            lags = [arrivals(ray_rate, 12 * ray_decay) for _ in starts]
            start, lag = np.repeat(starts, list(map(len, lags))), np.concatenate(lags)
            power = np.exp(-start / cluster_decay - lag / ray_decay)
            power[0] *= first
            gain = np.sqrt(power / 2) * rng.normal(size=(len(lag), 2)).view(complex)[:, 0]
            turns = (start + lag) * (frequency[1] - frequency[0])
            rows.append(path_sums(turns, gain, np.zeros(len(lag), int), len(frequency))[0])
        return np.array(rows)

    return responses


@pytest.fixture(scope="session")
def campaign(draw):
    """Frequency [GHz] and three records of CM1."""
    frequency = np.linspace(3.1, 3.5, 81)
    return frequency, draw(np.random.default_rng(0), "cm1", 3, frequency) / 100


@pytest.fixture
def write(tmp_path):
    """Write text or bytes under a name, and return the path."""

    def written(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture(scope="session")
def refused():
    """The message with which `load` refuses its arguments."""

    def message(*arguments, **hints):
        with pytest.raises(InputError) as refusal:
            load(*arguments, **hints)
        return str(refusal.value)

    return message
