"""The rake paper's appendix D, as printed and as docs/papers.md mends it, beside the theory."""

import numpy as np
import pytest

import uwbjax as uwb
from uwbjax import theory

C, R, TAU0, S0, SIGMA_DB = 0.0667, 2.1, 14.0, 7.9, 4.8  # CM3, with Ω0 = 1
CHANNEL = uwb.Channel(C, R, TAU0, S0, ray_fading=uwb.Lognormal(SIGMA_DB))
K4 = np.exp((SIGMA_DB * np.log(10) / 10) ** 2)


class Bin:
    """The paper's symbols for the tap of 1 ns around `delay`."""

    def __init__(self, delay):
        self.a, self.b = delay - 0.5, delay + 0.5
        self.left, mu = np.exp(-self.b / S0), S0 * TAU0 / (S0 - TAU0)
        self.rays, self.hat = self.beta(S0), self.beta(S0 * TAU0 / (2 * S0 - TAU0))
        self.tilde, self.bar = self.beta(mu / 2), -mu / 2 * np.expm1(-2 * self.a / mu)
        within = S0 * (self.beta(TAU0) - self.beta(mu) * self.left)
        later = self.beta(TAU0) + R * (within - self.rays * mu * np.expm1(-self.a / mu))
        self.power = R * self.rays + C * later  # (8); `later` is the mended -η

    def beta(self, mu):
        return mu * (np.exp(-self.a / mu) - np.exp(-self.b / mu))


def test_the_fourth_moment_of_equation_25():
    def moment(sign):
        tap, first = Bin(3), Bin(3).beta(TAU0 / 2)
        once, twice = tap.left * tap.hat, tap.left**2 * tap.tilde
        minus_eta_bar = (
            K4 * first
            + 6 * R * S0 * (first - once)
            + 3 * R**2 * (tap.rays**2 * tap.bar + S0**2 * (first - 2 * once + twice))
            + R * K4 * (tap.beta(S0 / 2) * tap.bar + sign * S0 / 2 * (first - twice))
        )
        return 3 * tap.power**2 + R * K4 * tap.beta(S0 / 2) + C * minus_eta_bar

    exact = float(theory.tap_moment(CHANNEL, (0, 0, 0, 4), 1.0))
    assert moment(+1) == pytest.approx(exact, rel=1e-8)
    assert moment(-1) != pytest.approx(exact, rel=0.01)


def test_the_joint_moment():
    def moment(missing, stray):
        i, j = Bin(3), Bin(6)
        within = R * C * S0 * (i.hat - stray * i.tilde * i.left)
        return i.power * j.power + R * j.rays * (C * i.hat + R * missing * i.rays * i.bar + within)

    exact = float(theory.tap_moment(CHANNEL, (0, 0, 0, 2, 0, 0, 2), 1.0))
    assert moment(C, 1) == pytest.approx(exact, rel=1e-8)
    assert moment(1, 1) != pytest.approx(exact, rel=0.01)
    assert moment(C, R) != pytest.approx(exact, rel=0.01)
