"""When a run may read its vehicles only for each decision, and not in every second between.

Following every vehicle costs about half as much as simulating it, and `SumoEnvironment` has no use for that. The safety
layer has, to know who waits. So it takes anyone near a red light to wait, and allows for those who have come since it
last looked.
"""

from noir_sumo.bridge.job import Prepared
from noir_sumo.controller.settings import is_ideal

_MOST_SHARE = 0.1
"""The time between two readings may be at most this share of `max_wait_s`."""


def glances_will_do(prepared: Prepared) -> bool:
    """Whether nothing in the run needs the ticks between two decisions, provided that its caller does not."""
    settings = prepared.settings
    network = prepared.network
    interval_s = prepared.controller_settings.tick_s
    decisions_in_step = settings.step_s / interval_s
    reacts_at_once = (
        network.meters
        or any(signal.crossings for signal in network.signals)
        or any(lane.opposite >= 0 for lane in network.lanes)
    )
    return (
        prepared.ticks_per_decision > 1
        and interval_s <= _MOST_SHARE * settings.max_wait_s
        and abs(decisions_in_step - round(decisions_in_step)) < 1e-6
        and is_ideal(settings)
        and not reacts_at_once
    )
