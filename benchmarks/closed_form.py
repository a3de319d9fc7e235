"""The trial of Derpich and Feick: campaigns with calibrated gain, and λ, Γ and the power known."""

import argparse
from collections import Counter

import numpy as np

import uwbjax as uwb
from benchmarks.plain_channels import CLUSTERED, SET_F, responses

FREQUENCY = np.linspace(0, 5 / (2 * np.pi), 500)  # 0-5 rad/ns
FITTED = {"cluster_rate": "Λ", "ray_decay": "γ"}


def trial(name: str, records: int, campaigns: int, methods: list[str], seed: int) -> None:
    law = CLUSTERED.get(name, SET_F)
    truth = uwb.preset(name).replace(power=1.0)
    results: dict[str, list] = {method: [] for method in methods}
    for campaign in range(campaigns):
        rng = np.random.default_rng([seed, campaign, *name.encode()])
        values = responses(rng, law, records, FREQUENCY, signs=True)
        data = uwb.Measurements.from_frequency_response(FREQUENCY, values, position="record")
        for method in methods:
            results[method].append(uwb.identify(data, method, truth))
    for method, found in results.items():
        cells = [f"{name}, {records} records, {method}"]
        for parameter, symbol in FITTED.items():
            true = getattr(truth, parameter)
            fitted = [e for r in found if (e := r.parameters[parameter]).status == "fitted"]
            covering = sum(e.low <= true <= e.high for e in fitted)
            cell = f"{symbol}: {covering} of {len(fitted)} intervals cover"
            if true > 0:
                errors = np.abs([getattr(r.channel, parameter) / true - 1 for r in found])
                cell += f", error {errors.mean():.1%} mean and {errors.max():.1%} worst"
            cells.append(cell)
        print(*cells, dict(Counter(r.verdict for r in found)), sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", nargs="+", default=["set_e", "set_a", "set_f"])
    parser.add_argument("--methods", nargs="+", default=["autocovariance", "derpich_feick"])
    parser.add_argument("--records", type=int, default=4000)
    parser.add_argument("--campaigns", type=int, default=12)
    parser.add_argument("--seed", type=int, default=2026)
    given = parser.parse_args()
    for channel in given.channels:
        trial(channel, given.records, given.campaigns, given.methods, given.seed)
