"""Averages over realizations or positions, as a table."""

from collections.abc import Sequence

from uwbjax.errors import InputError
from uwbjax.link.averages import Averages
from uwbjax.link.campaign import Campaign, Source
from uwbjax.report.sheets import Column, CurveTable


def averaged_table(
    source: Source,
    found: Averages,
    axis: Column,
    cases: Sequence[Column],
    quantities: Sequence[Column],
) -> CurveTable:
    """The first of the statistics that were `found` are the `quantities`."""
    columns = [
        quantity._replace(values=values, standard_error=error)
        for quantity, values, error in zip(
            quantities, found.values, found.standard_errors, strict=False
        )
    ]
    stated = source.assumptions() if isinstance(source, Campaign) else ()
    return CurveTable(axis, cases, columns, {}, found.method, found.sample_size, stated)


def require_two_positions(source: Source) -> None:
    if isinstance(source, Campaign) and source.cap < 2:
        raise InputError(
            "A variance over positions needs two or more, and these records are of one. If they "
            "are of several, set data.position."
        )
