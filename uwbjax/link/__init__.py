"""Error rates, outage and margins of real receivers, on any channel or on measured records."""

from uwbjax.link.figures import (
    bit_error_probability,
    fade_margin_db,
    outage_probability,
    required_snr_db,
)
from uwbjax.link.receivers import MatchedFilter, Rake, Resolved
from uwbjax.link.results import Estimate

__all__ = [
    "Estimate",
    "MatchedFilter",
    "Rake",
    "Resolved",
    "bit_error_probability",
    "fade_margin_db",
    "outage_probability",
    "required_snr_db",
]
