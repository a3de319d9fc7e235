"""The fit's lattice is an approximation, so it is held against rays drawn in plain NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from benchmarks.plain_channels import FIELD_BAND, OFFICE, disturbed_campaign
from uwbjax.fit.forward_model.features import features_of
from uwbjax.fit.forward_model.program import simulate_profiles
from uwbjax.measured.conditioning.campaign import condition

PLAIN = uwb.Channel(*OFFICE[:4], cluster_fading_db=OFFICE.cluster_db, phase="uniform")
ROOM = PLAIN.replace(
    direct_path=uwb.DirectPath(0.0, 4.0),
    delay_scale_spread=0.3,
    diffuse_tail=uwb.DiffuseTail(0.25, 20.0),
)


@pytest.mark.parametrize(
    ("channel", "names"),
    [pytest.param(PLAIN, (), marks=pytest.mark.study), (ROOM, ("direct", "stretch", "tail"))],
)
def test_the_lattice_gives_the_mean_features_of_true_rays(channel, names):
    values = disturbed_campaign(np.random.default_rng(0), OFFICE, 1000, names)
    data = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
    campaign = condition(data, uwb.Conditioning())
    measured = features_of(campaign.receiver, campaign.profiles.power).values

    def worst_z(channel):
        set_up = campaign.equivalent, campaign.receiver
        features = simulate_profiles(jax.random.key(0), channel, *set_up, 128)
        simulated = features.values[features.is_detected]
        error = np.hypot(stats.sem(measured), stats.sem(simulated)) + 1e-4
        return np.max(np.abs(measured.mean(axis=0) - simulated.mean(axis=0)) / error)

    assert worst_z(channel) < 4.5
    assert worst_z(channel.replace(ray_decay=1.5 * channel.ray_decay)) > 4.5
