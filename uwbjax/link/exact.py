"""The figures that the theory covers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uwbjax import theory
from uwbjax.link.results import Question
from uwbjax.model.channel import Channel


def resolved_figures(
    channel: Channel, window: np.ndarray | float, from_first_path: bool, question: Question
) -> list[np.ndarray]:
    """The rates, and the SNRs or margins. Arrays in the channel and `window` broadcast."""
    points, targets = question.points_db, question.targets
    functions: tuple[Callable[..., Any], ...] = theory.bit_error_probability, theory.required_snr_db
    if question.is_outage:
        total = np.asarray(theory.window_energy(channel, 0, np.inf))
        points = total * 10 ** (points / 10)
        functions = theory.outage_probability, theory.fade_margin_db
    return [
        np.asarray(function(channel, given, window, from_first_path=from_first_path), float)
        if np.size(given)
        else np.empty(0)
        for function, given in zip(functions, (points, targets), strict=True)
    ]
