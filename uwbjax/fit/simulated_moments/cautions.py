"""What a fit by simulation must tell its user."""

from collections.abc import Collection

from uwbjax.fit.result import ClusterTest, Resemblance
from uwbjax.fit.simulated_moments.goodness import LEVEL, Goodness
from uwbjax.measured.conditioning.campaign import ConditionedData

FAR = 0.85  # the AUC from which a channel is too unlike the records for its numbers to be quoted
_TOLD_APART = 0.6  # an AUC that a model which fits stays under
_SHALLOW_DB = 20


def of_the_data(campaign: ConditionedData, test: ClusterTest, free: Collection[str]) -> list[str]:
    warnings = []
    if (depth := campaign.report["dynamic_range_db"]) < _SHALLOW_DB:
        warnings.append(
            f"The median profile stands only {depth:.0f} dB over its floor. If that floor is not "
            "noise but the channel's own tail, as with a coarse frequency step, the fit is biased. "
            "Look at the profile with `uwbjax inspect`, and if so measure with a finer step."
        )
    if campaign.receiver.magnitude_only:
        warnings.append(
            "Power against frequency has no phase, so it says less: only the autocorrelation of "
            "the impulse response is fitted, and clusters cannot be tested for. Export the real "
            "and imaginary parts, if you have them."
        )
    if test.verdict == "inconclusive" and "cluster_rate" in free:
        warnings.append(
            "The parameters assume that there are clusters, which is not established. Say so if "
            "you quote Λ or Γ; the delay spread and the late decay time hold either way."
        )
    return warnings


def of_the_misfit(fit: Goodness, resemblance: Resemblance) -> list[str]:
    if fit.p_value > LEVEL:
        missed = (
            "The test does not reject the model, yet a classifier tells held-out records from "
            f"simulated ones with an AUC of {resemblance.auc:.2f}, where 0.5 is chance. The "
            "positions may share echoes, as along a track. Quote the parameters as those of the "
            "nearest channel, for this place alone."
        )
        return [missed] if resemblance.low > _TOLD_APART else []
    failing = [name for name, p in fit.aspects.items() if p <= LEVEL] or [
        min(fit.aspects, key=fit.aspects.__getitem__)
    ]
    aspects = ", ".join(failing).replace("_", " ").replace("texture", "fine structure")
    consequence = (
        "Quote the parameters as those of the nearest such channel; their intervals are widened "
        "for the misfit."
    )
    if resemblance.low > FAR:
        consequence = (
            "That is too far for any parameter to be quoted. Split the campaign by kind of room, "
            "or give no channel, so that the fit may add what the records show."
        )
    return [
        f"The model does not fit exactly (p = {fit.p_value:.2g}). It fails in: "
        f"{aspects}. A classifier tells held-out records from "
        f"simulated ones with an AUC of {resemblance.auc:.2f}, where 0.5 is chance. {consequence}"
    ]
