"""A campaign split by a label, such as LOS and NLOS, with a fit and a column for each group."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from uwbjax.errors import InputError, unknown
from uwbjax.fit.result import Identification
from uwbjax.fit.simulated_moments.estimator import FEWEST_POSITIONS
from uwbjax.fit.table import TOO_FEW, assemble_table, unfitted_column
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.statistics.model_free import model_free_figures
from uwbjax.measured.wording import Caution, listed, shown

_MOST_GROUPS = 24  # each takes a fit, and a column of a printed table
_NO_LABEL = "(no label)"


def split_by(data: Measurements, by: str | None) -> dict[str, Measurements]:
    """The records of each value of the label `by`, in the order of their first appearance."""
    if by is None:
        return {}
    if not data.labels:
        raise InputError(f"The records have no labels, so none is {by!r}. Give data.metadata.")
    if not isinstance(by, str) or by not in data.labels:
        raise unknown("label", by, data.labels)
    labels = data.labels[by]
    values = list(dict.fromkeys(labels.tolist()))
    if len(values) > _MOST_GROUPS:
        raise InputError(
            f"The label {by!r} has {len(values):,} values, and a table takes {_MOST_GROUPS} "
            "groups. Split by a coarser one, such as a column of classes in data.metadata."
        )
    bare = replace(data, notes=())  # the whole campaign's result has them
    return {str(value) or _NO_LABEL: bare.select(labels == value) for value in values}


def with_groups(
    whole: Identification,
    by: str,
    groups: Mapping[str, Measurements],
    identify: Callable[[int, str, Measurements], Identification],
) -> Identification:
    """`whole` with its `groups`. `identify` takes a group's number from 1, name and records."""
    if len(groups) == 1:
        warning = f"All records have the same {by!r}, so there is one group. Try another label."
        return replace(whole, warnings=(*whole.warnings, warning))
    results, columns, warned = {}, [whole.table.columns[0]], dict[str, list[str]]()
    for number, (name, data) in enumerate(groups.items(), 1):
        reason, warnings = TOO_FEW, [f"There is no fit, since {TOO_FEW}. Merge small groups."]
        if data.independent_records >= FEWEST_POSITIONS:
            try:
                results[name] = identify(number, name, data)
            except InputError as error:  # one bad group must not cost the others their result
                reason, warnings = "its records could not be fitted", [str(error)]
        if name in results:
            column, warnings = results[name].table.columns[0], list(results[name].warnings)
        else:
            figures = model_free_figures(data)
            column = unfitted_column(data, figures, reason)
            warnings += [note for note in figures.notes if isinstance(note, Caution)]
        columns.append(column._replace(name=name, kind="group"))
        for warning in warnings:
            if warning not in whole.warnings:
                warned.setdefault(warning, []).append(shown(name))
    return replace(
        whole,
        groups=results,
        table=assemble_table(columns, by),
        warnings=(*whole.warnings, *(f"In {listed(x)}: {text}" for text, x in warned.items())),
    )
