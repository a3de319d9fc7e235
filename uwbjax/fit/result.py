"""What an identification found."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.radio.file import instrument_mapping
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.measured.statistics.path_loss import PathLoss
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
    """Whether the fitted channel has one of a room's further parts, such as a direct path.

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


class Column(NamedTuple):
    """Of a `Table`. A preset has no counts and no verdict."""

    name: str
    kind: str  # "campaign", "group" or "preset"
    entries: dict[str, Entry]  # by the name of their row
    positions: int | None = None
    records: int | None = None
    verdict: str | None = None
    model_fits: bool | None = None
    ray_fading: str | None = None  # its distribution, in words
    nearest: tuple[str, ...] = ()  # a preset of each standard
    path_loss: PathLoss | None = None  # for its plot

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in self._asdict().items() if name != "path_loss"}
        return fields | {"entries": {name: x._asdict() for name, x in self.entries.items()}}


class Table(NamedTuple):
    """What a measurement paper reports: the campaign, its groups, and the nearest presets."""

    by: str | None  # the label that makes the groups
    columns: tuple[Column, ...]
    notes: tuple[str, ...]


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
    posterior: Channel | None = (
        None  # draws from it, as one channel whose fitted numbers are arrays
    )


@dataclass(frozen=True, eq=False)
class Identification:
    """The result of `identify`.

    Attributes:
        channel: the best fit. Where a parameter is unidentified, it holds one of many values
            that fit as well.
        instrument: the radio, as estimated. With `channel`, `observe` gives records like the
            campaign's. The closed-form methods take the radio to be ideal.
        parameters: an `Estimate` of each of the channel's parameters, by name.
        parts: a `Part` for each of "direct_path", "early_reflection", "delay_scale_spread",
            "diffuse_tail" and "rise" that was open to the fit; None without a fit by simulation.
        resemblance: the size of the misfit, as a `Resemblance`; None likewise.
        statistics: the figures that need no clusters, such as "rms_delay_spread_ns". Each has an
            `estimate`, `low` and `high`, and the `reason` for any that is None.
        path_loss: its `at_1m_db`, `exponent`, `shadowing_db` and `frequency_exponent`, likewise;
            None if the records have no distances.
        table: all of these as a paper reports them, with a column for each group of `by`.
        groups: the result of each group that had enough positions for a fit, by its label.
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
    statistics: dict[str, Entry]
    path_loss: PathLoss | None = field(repr=False)
    table: Table = field(repr=False)
    groups: dict[str, "Identification"] = field(repr=False)
    _posterior: Channel | None = field(repr=False)
    _options: Conditioning = field(repr=False)
    _curves: tuple[Curve, ...] = field(repr=False)
    _provenance: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        fields = self._own_fields()
        del fields["warnings"]
        fields["instrument"] = instrument_mapping(self.instrument)
        columns = [column.to_dict() for column in self.table.columns]
        fields["table"] = self.table._asdict() | {"columns": columns}
        fields["groups"] = {name: group._own_fields() for name, group in self.groups.items()}
        return result_document("identify", fields, self.warnings, self._provenance)

    def _own_fields(self) -> dict[str, Any]:
        """Those that each group has too."""
        shared = ("instrument", "table", "groups")
        fields = {k: x for k, x in vars(self).items() if k not in shared and not k.startswith("_")}
        fields["parameters"] = {name: asdict(value) for name, value in self.parameters.items()}
        fields["parts"] = self.parts and {name: asdict(part) for name, part in self.parts.items()}
        fields["resemblance"] = self.resemblance and asdict(self.resemblance)
        fields["channel"] = to_mapping(self.channel)
        fields["statistics"] = {name: entry._asdict() for name, entry in self.statistics.items()}
        fields["path_loss"] = self.path_loss and self.path_loss.to_dict()
        return fields
