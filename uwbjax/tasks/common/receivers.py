"""The receivers that a config names, and their figures as a table."""

import itertools

import numpy as np

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.link.campaign import Source
from uwbjax.link.evaluation import NO_INTERFERENCE, evaluate, settled, warn_of_bounds
from uwbjax.link.extent import energy_window
from uwbjax.link.receivers import MatchedFilter, Rake, Receiver, Resolved, assumption
from uwbjax.link.results import Question, Values
from uwbjax.link.settings import Settings
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable, Row
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import numbers, summary
from uwbjax.theory.checks import NotCoveredError

RESOLVED_ASSUMPTIONS = assumption(Resolved()), NO_INTERFERENCE
_KEYS = {
    Resolved: ("window", "fraction"),
    MatchedFilter: ("bandwidth", "ieee_channel", "carrier", "pulse"),
    Rake: ("fingers", "spacing", "strongest"),
}
_CASES = {
    Resolved: {"window": "window {} ns"},
    MatchedFilter: {"bandwidth": "{} GHz wide", "carrier": "at {} GHz"},
    Rake: {"fingers": "{} fingers", "spacing": "{} ns apart"},
}
_STRONGEST = {"fingers": "the {} strongest taps", "spacing": "of {} ns"}


def exact_windows(channel: Channel, config: Config) -> np.ndarray:
    """The windows [..., cases, 1]: those that hold each `fraction`, then each `window`."""
    if _kind(config) is not Resolved:
        raise NotCoveredError("The theory's receiver resolves every path.")
    fraction, window = (numbers(config, name, optional=True) for name in ("fraction", "window"))
    if not len(fraction):
        return window[:, None] if len(window) else np.array([[np.inf]])
    opening = {"from_first_path": config["from_first_path"]}
    holding = theory.energy_window(channel, fraction[:, None], **opening)
    given = np.broadcast_to(window[:, None], (*holding.shape[:-2], len(window), 1))
    return np.concatenate([holding, given], axis=-2)


def estimated_rates(
    source: Source,
    config: Config,
    settings: Settings,
    question: Question,
    axis: Column,
    quantity: Column,
    summary_names: tuple[str, str, str],
) -> CurveTable:
    """Each receiver's curve. The summary's names are its own, its target's and its answer's."""
    receivers = [settled(source, receiver) for receiver in _receivers(source, config)]
    answers = [evaluate(source, receiver, question, settings) for receiver in receivers]
    warn_of_bounds(answers, settings)
    labels = _STRONGEST if config["strongest"] else _CASES[type(receivers[0])]
    cases = [
        Column(name, label, np.array([[getattr(receiver, name)] for receiver in receivers], float))
        for name, label in labels.items()
    ]
    curve = Values(*map(np.stack, zip(*(each.curve for each in answers), strict=True)))
    solved = Values(*map(np.stack, zip(*(each.solved for each in answers), strict=True)))
    name, target, answer = summary_names
    summaries: dict[str, list[Row]] = {}
    if len(question.targets):
        columns = {case.name: case.values for case in cases} | {target: question.targets}
        names = answer, f"{answer}_standard_error", f"{answer}_bound"
        summaries[name] = summary(**columns, **dict(zip(names, solved, strict=True)))
    sizes, methods = [each.sample_size for each in answers], {each.method for each in answers}
    method = "simulated" if "simulated" in methods else methods.pop()
    quantity = quantity._replace(
        values=curve.value, standard_error=curve.standard_error, bound=curve.bound
    )
    size = sizes[0] if method == "measured" else sum(sizes)
    return CurveTable(axis, cases, [quantity], summaries, method, size, answers[0].assumptions)


def _kind(config: Config) -> type:
    given = {
        kind: [key for key in keys if config[key] is not None and config[key] is not False]
        for kind, keys in _KEYS.items()
    }
    kinds = [kind for kind in given if given[kind]]
    if len(kinds) > 1:
        raise InputError(
            f"{given[kinds[0]][0]} and {given[kinds[1]][0]} belong to different receivers. Give "
            "a window, or a bandwidth, or fingers. A rake's bandwidth is 1/spacing."
        )
    return kinds[0] if kinds else Resolved


def _receivers(source: Source, config: Config) -> list[Receiver]:
    def listed(name: str) -> list:
        return numbers(config, name, optional=True).tolist()

    kind, opening = _kind(config), config["from_first_path"]
    if kind is Resolved:
        fraction = numbers(config, "fraction", optional=True)
        holding = energy_window(source, fraction, opening).tolist() if len(fraction) else []
        return [Resolved(window, opening) for window in [*holding, *listed("window")] or [np.inf]]
    if kind is Rake:
        if config["fingers"] is None:
            raise InputError("A rake needs its number of fingers, such as fingers=8.")
        rakes = itertools.product(finger_counts(config).tolist(), listed("spacing") or [None])
        return [Rake(*rake, config["strongest"], opening) for rake in rakes]
    if config["ieee_channel"] is not None:
        if config["bandwidth"] is not None or config["carrier"] is not None:
            raise InputError("ieee_channel sets the bandwidth and the carrier. Leave those out.")
        pulse = config["pulse"] or "rrc"
        channels = numbers(config, "ieee_channel").tolist()
        return [MatchedFilter.ieee_channel(number, pulse) for number in channels]
    if config["bandwidth"] is None:
        raise InputError("A matched filter needs a bandwidth [GHz], or an ieee_channel.")
    bands = itertools.product(numbers(config, "bandwidth").tolist(), listed("carrier") or [None])
    return [MatchedFilter(*band, config["pulse"] or "flat") for band in bands]


def finger_counts(config: Config) -> np.ndarray:
    """A range may fall between whole numbers."""
    fingers = numbers(config, "fingers")
    return np.unique(fingers.round()) if isinstance(config["fingers"], str) else fingers
