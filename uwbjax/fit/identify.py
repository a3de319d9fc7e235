"""Whether measurements show clusters, and which channel describes them."""

from collections.abc import Iterable

import jax
import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.fit.closed_form.method import RATE_AND_DECAY, closed_form
from uwbjax.fit.closed_form.search import NAMES
from uwbjax.fit.result import Identification, Progress
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.provenance import provenance

METHODS = ("auto", "autocovariance", "derpich_feick")


def identify(
    data: Measurements,
    method: str = "auto",
    channel: Channel | None = None,
    free: Iterable[str] | None = None,
    seed: int = 0,
    *,
    progress: Progress | None = None,
) -> Identification:
    """Test `data` for clusters and fit a channel to them. The same seed gives the same answer.

    Args:
        method: "autocovariance", "derpich_feick" (the paper's baseline) or "auto".
        channel: the family, and the values of what is known. Without it nothing is known.
        free: the names of the parameters to fit. With a channel they default to cluster_rate
            and ray_decay; the channel's own values of them are not used.
        progress: called with a stage's name and the fraction of the work done.
    """
    if not isinstance(data, Measurements):
        raise InputError(f"data must be Measurements, as uwbjax.load gives; got {type(data)}.")
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    names = _free(channel, free)
    method = "autocovariance" if method == "auto" else method
    finding = closed_form(
        data,
        channel,
        names,
        as_in_paper=method == "derpich_feick",
        seed=seed,
        progress=progress or (lambda stage, done: None),
    )._asdict()
    return Identification(
        method=method,
        records=data.records,
        independent_records=data.independent_records,
        notes=data.notes,
        _curves=finding.pop("curves"),
        _provenance=provenance(seed, data.sources),
        **finding,
    )


def _free(channel: Channel | None, free: Iterable[str] | None) -> tuple[str, ...]:
    is_one = isinstance(channel, Channel) and not any(map(np.ndim, jax.tree.leaves(channel)))
    if channel is not None and not is_one:
        raise InputError(f"channel must be one Channel, such as preset('cm3'); got {channel!r}.")
    if free is None:
        return NAMES if channel is None else RATE_AND_DECAY
    names = (free,) if isinstance(free, str) else tuple(free)
    for name in names:
        if name not in NAMES:
            raise unknown("free parameter", name, NAMES)
    if channel is None and (held := [name for name in NAMES if name not in names]):
        raise InputError(f"Give a channel for the values of what is not free: {', '.join(held)}.")
    return names
