"""From a measured campaign to a link budget: python -m benchmarks.montreal_link [FOLDER].

A channel and an instrument are fitted to Montreal's fit.npy. The SNR that a rake on the 4 strongest
taps then needs for 1e-3 is judged against the records of check.npy, which the fit has not seen.
The standards' channels are recorded through the same instrument. The nearest is the one whose
median RMS delay spread is closest to that of fit.npy.
"""

import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import uwbjax as uwb

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "montreal-dw1000"
RAKE, TARGET, BAR_DB = uwb.link.Rake(4, strongest=True), 1e-3, 0.3
STANDARDS = [f"ieee3a_cm{n}" for n in range(1, 5)] + [f"ieee4a_cm{n}" for n in range(1, 10)]


def needed(source: uwb.Channel | uwb.Measurements, **options: object) -> uwb.link.Estimate:
    return uwb.link.required_snr_db(source, RAKE, TARGET, normalize="each", **options)


def delay_spread(data: uwb.Measurements) -> float:
    merit = uwb.figures_of_merit(data.axis, data.values, threshold_db=20)
    return float(np.nanmedian(merit.rms_delay_spread))


def main(folder: Path) -> None:
    fit, check = (uwb.load(folder / f"{name}.npy", device="dw1000") for name in ("fit", "check"))
    judge = needed(check)

    def show(name: str, snr: uwb.link.Estimate) -> None:
        off = snr.value - judge.value
        print(f"{name:32}{snr.value:.2f} ± {snr.standard_error:.2f} dB, {off:+.2f} from check.npy")

    show("check.npy", judge)
    show("fit.npy", needed(fit))
    result = uwb.identify(fit)
    fitted = needed(result.channel, instrument=result.instrument, relative_error=0.02)
    show("fitted channel and instrument", fitted)
    print("Within" if abs(fitted.value - judge.value) <= BAR_DB else "Beyond", f"{BAR_DB} dB.")

    def distance(name: str) -> float:
        records = uwb.observe(jax.random.key(0), uwb.preset(name), result.instrument, 256)
        return abs(np.log(delay_spread(records) / delay_spread(fit)))

    for rank, name in enumerate(sorted(STANDARDS, key=distance)[:3], start=1):
        show(
            f"nearest standard {rank}: {name}",
            needed(uwb.preset(name), instrument=result.instrument),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", uwb.UwbWarning)
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
