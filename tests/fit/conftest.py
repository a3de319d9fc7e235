import numpy as np
import pytest

import uwbjax as uwb
from benchmarks.plain_channels import CLUSTERED, FIELD_BAND, UNCLUSTERED, field_campaign


@pytest.fixture(scope="session")
def field():
    """A field campaign of a named law, from the generator that shares no code with the product."""

    def campaign(name, count, seed=0, repeats=1):
        law = (CLUSTERED | UNCLUSTERED)[name]
        values = field_campaign(np.random.default_rng(seed), law, count, repeats=repeats)
        position = np.repeat(np.arange(count), repeats)
        return uwb.Measurements.from_frequency_response(FIELD_BAND, values, position=position)

    return campaign
