"""The standards' channels as the papers treat them."""

from uwbjax.model.channel import Channel
from uwbjax.theory.checks import IDEALIZED_AWAY, caution, require_covered


def idealized(channel: Channel) -> Channel:
    """A standard's channel with endless clusters and rays, as the papers analyse it.

    It has no `horizon`, `cluster_count`, `ray_decay_slope` or `fixed_energy`, and the same mean
    energy wherever that has a closed form. The spectral functions then cover the channels of
    802.15.4a and 802.15.6, and all functions those of 802.15.3a.

    It is another channel: without `fixed_energy` the energy fades, so error rates are far higher.
    For the standard's own figures use `uwbjax.link`.

    Args:
        channel: the channel model.

    Returns:
        The idealized channel.

    Example:
        >>> channel = uwb.theory.idealized(uwb.preset("ieee4a_cm1"))
        >>> channel.extensions, round(channel.mean_energy(), 6)
        (('ray_arrivals', 'frequency_gain'), 1.0)
    """
    require_covered(channel, "endless clusters", getattr(channel, "extensions", ()))
    caution(
        channel.ray_decay_slope is not None,
        "This channel's ray decay grows with a cluster's delay. The idealized one keeps the first "
        "cluster's throughout, and so is shorter.",
    )
    endless = channel.replace(**IDEALIZED_AWAY)
    has_closed_form = channel.horizon is None and channel.ray_decay_slope is None
    if not (channel.fixed_energy or has_closed_form):
        return endless
    return endless.replace(power=endless.power * channel.mean_energy() / endless.mean_energy())
