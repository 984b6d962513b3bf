"""What a user should know about a run before it starts, beyond the guesses made in reading its inputs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from noir_sumo.bridge.actuation.wait_limits import tight_limits
from noir_sumo.bridge.sumo.departures import PATIENCE_OPTION, is_patience_lifted
from noir_sumo.controller.catalogue import Entry
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import named
from noir_sumo.networks.network import Network
from noir_sumo.networks.signals.subset import NOT_NAMED
from noir_sumo.networks.sumo.sumocfg import SumoConfig


def left_signal_warnings(network: Network, entry: Entry) -> Iterator[str]:
    """A sentence for each reason why signals are left to SUMO, unless the user or this controller asks for that."""
    if entry.sumo_programs == "own":
        return
    by_reason = defaultdict(list)
    for signal, reason in network.left_to_sumo:
        if reason != NOT_NAMED:
            by_reason[reason].append(signal)
    for reason, signals in by_reason.items():
        if len(signals) == 1:
            yield f"The signal {named(signals)} is left to SUMO, because {reason}."
        else:
            yield f"The signals {named(signals)} are left to SUMO, each because {reason}."


def demand_warnings(config: SumoConfig) -> Iterator[str]:
    """How the run's demand differs from plain SUMO's."""
    if is_patience_lifted(config):
        yield (
            f"The scenario's {PATIENCE_OPTION} is ignored: vehicles that find no room wait and count, and are not "
            f"discarded. To discard them, add: -- --{PATIENCE_OPTION} {config.options[PATIENCE_OPTION]}"
        )


def driven_signal_warnings(network: Network, entry: Entry) -> Iterator[str]:
    """Where driving the signals departs from their programs; or, where SUMO runs them, which meters cannot work."""
    if entry.sumo_programs is not None:
        if entry.module is not None and not network.meters:
            yield "This controller sets only meters, and the scenario has none. Add them with --set meters=auto."
        if idle := [meter.id for meter in network.meters if meter.signal >= 0]:
            yield f"Nothing is metered at {named(idle)}: the light belongs to a junction's signal, which SUMO runs."
        return
    if entry.keeps_a_cycle and not network.signals:
        yield "This controller times only signals, and the scenario has none that can be driven."
    by_remark = defaultdict(list)
    for signal in network.signals:
        for remark in signal.remarks:
            by_remark[remark].append(signal.id)
    yield from at_signals(by_remark)


def wait_limit_warnings(network: Network, entry: Entry, settings: Settings) -> Iterator[str]:
    """Where the longest wait is too short for a signal's clearances. `paper` has a limit of its own."""
    if entry.sumo_programs is None and not entry.holds_whole_steps:
        yield from at_signals(tight_limits(network.signals, settings))


def at_signals(by_remark: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """A sentence for each remark, which names the signals at which it holds."""
    for remark, signals in by_remark.items():
        yield f"At the signal{'s' * (len(signals) > 1)} {named(signals)}, {remark}."
