"""What an identification found."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uwbjax.measured.radio.file import instrument_mapping
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument
from uwbjax.model.mapping import to_mapping
from uwbjax.provenance import result_document

Progress = Callable[[str, float], None]  # takes a stage's name and the fraction of all work done


@dataclass(frozen=True)
class Estimate:
    """One parameter. `low` and `high` bound a 95 % interval; None is a side with no bound.

    `status` is "fitted", "given" or "unidentified". An unidentified parameter has no estimate.
    """

    estimate: float | None
    low: float | None
    high: float | None
    status: str


@dataclass(frozen=True)
class ClusterTest:
    """Whether there are clusters.

    Attributes:
        verdict: "clusters", "no_clusters" or "inconclusive".
        p_value: against a channel without clusters; None if the test could not be made.
        explanation: the grounds, and for "no_clusters" what is ruled out.
        positions_needed: if inconclusive, about how many positions would settle it.
    """

    verdict: str
    p_value: float | None
    explanation: str
    positions_needed: int | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Part:
    """Whether the fitted channel has a direct path, a diffuse tail or a varying delay scale.

    Attributes:
        kept: whether the data need it, so that the channel has it.
        probability: that the room has it, starting from even odds.
    """

    kept: bool
    probability: float


@dataclass(frozen=True)
class Resemblance:
    """How well records that the fit has not seen can be told from simulated ones.

    Attributes:
        auc: the area under a linear classifier's ROC curve. At 0.5 it cannot tell them apart,
            and at 1 it always can. `low` and `high` bound its 95 % interval.
        ks: the Kolmogorov-Smirnov distance of each figure, by its name.
        ks_by_chance: the distance that a perfect model would stay under 19 times in 20.
    """

    auc: float
    low: float
    high: float
    ks: dict[str, float]
    ks_by_chance: float


class Curve(NamedTuple):
    """A statistic as measured, beside the fitted channel's and the 95 % band that it allows."""

    name: str
    x: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray | None = None
    low: np.ndarray | None = None
    high: np.ndarray | None = None


class Finding(NamedTuple):
    """The part of an identification that a method supplies."""

    channel: Channel
    instrument: Instrument
    parameters: dict[str, Estimate]
    test: ClusterTest
    warnings: tuple[str, ...]
    curves: tuple[Curve, ...]
    fit_p_value: float | None = None
    model_fits: bool | None = None
    notes: tuple[str, ...] = ()
    conditioning: dict[str, Any] | None = None
    checks: dict[str, Any] | None = None
    parts: dict[str, Part] | None = None
    resemblance: Resemblance | None = None


@dataclass(frozen=True, eq=False)
class Identification:
    """The result of `identify`.

    Attributes:
        channel: the best fit. Where a parameter is unidentified, it holds one of many values
            that fit as well.
        instrument: the radio, as estimated. With `channel`, `observe` gives records like the
            campaign's. The closed-form methods take the radio to be ideal.
        parameters: an `Estimate` of each of the channel's parameters, by name.
        parts: a `Part` for each of "direct_path", "delay_scale_spread" and "diffuse_tail" that
            was open to the fit; None if there was no fit by simulation.
        resemblance: the size of the misfit, as a `Resemblance`; None likewise.
        verdict: "clusters", "no_clusters" or "inconclusive"; `explanation` gives the grounds.
        positions_needed: if inconclusive, about how many would settle it, where that is known.
        p_value: of the test against a channel without clusters; None if it could not be made.
        model_fits, fit_p_value: the goodness-of-fit test, likewise.
        checks: the fit's p-value for each aspect of the data, and the median RMS delay spread
            as measured and as fitted; method simulation only, like `conditioning`.
        conditioning: the band, the noise and the first paths that were found.
        warnings: the assumptions that the data break.
        notes: how the data were read and prepared.
    """

    method: str
    records: int
    independent_records: int
    channel: Channel
    parameters: dict[str, Estimate]
    verdict: str
    p_value: float | None
    fit_p_value: float | None
    model_fits: bool | None
    explanation: str
    positions_needed: int | None
    checks: dict[str, Any] | None
    conditioning: dict[str, Any] | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    instrument: Instrument
    parts: dict[str, Part] | None
    resemblance: Resemblance | None
    _curves: tuple[Curve, ...] = field(repr=False)
    _provenance: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        hidden = ("warnings", "_curves", "_provenance")
        fields = {name: value for name, value in vars(self).items() if name not in hidden}
        fields["parameters"] = {name: asdict(value) for name, value in self.parameters.items()}
        fields["parts"] = self.parts and {name: asdict(part) for name, part in self.parts.items()}
        fields["resemblance"] = self.resemblance and asdict(self.resemblance)
        fields["instrument"] = instrument_mapping(self.instrument)
        fields["channel"] = to_mapping(self.channel)
        return result_document("identify", fields, self.warnings, self._provenance)
