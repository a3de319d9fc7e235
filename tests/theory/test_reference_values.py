"""Every row of the reference values, which come from quadrature of the defining integrals."""

import json

import jax
import pytest

import uwbjax as uwb
from uwbjax import theory


def errors(shared, least):
    """The relative error of each row whose value is above `least`."""
    rows = json.loads((shared / "reference-values.json").read_text())
    assert len(rows) == 171
    for row in rows:
        arguments, channel = dict(row), uwb.preset(row["channel"])
        if arguments.pop("independent", False):
            channel = channel.independent()
        if arguments.pop("force_los", False):
            channel = channel.replace(los=True).normalized()
        quantity, _, expected = (arguments.pop(key) for key in ("quantity", "channel", "value"))
        if expected > least:
            yield row, abs(float(getattr(theory, quantity)(channel, **arguments)) / expected - 1)


@pytest.mark.parametrize(("double", "least", "bar"), [(True, 0, 1e-6), (False, 1e-6, 1e-3)])
def test_every_reference_value(shared, double, least, bar):
    with jax.enable_x64(double):
        assert [(row, error) for row, error in errors(shared, least) if not error < bar] == []
