"""Narrows a network to the signals that a run is to drive."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from noir_sumo.networks.errors import refuse, suggestion
from noir_sumo.networks.network import Network

NOT_NAMED = "the setting signals does not name it"


def with_only(network: Network, names: Collection[str]) -> Network:
    """The network with every other signal left to SUMO. Its meters stay. Raises InputError for a name that won't do."""
    refuse(_problems(network, names))
    kept = [index for index, signal in enumerate(network.signals) if signal.id in names]
    new_index = {old: new for new, old in enumerate(kept)}
    left = tuple((signal.id, NOT_NAMED) for signal in network.signals if signal.id not in names)
    return replace(
        network,
        links=tuple(replace(link, signal=new_index.get(link.signal, -1)) for link in network.links),
        signals=tuple(network.signals[index] for index in kept),
        meters=tuple(replace(meter, signal=new_index.get(meter.signal, -1)) for meter in network.meters),
        left_to_sumo=network.left_to_sumo + left,
    )


def _problems(network: Network, names: Collection[str]) -> Iterator[str]:
    known = {signal.id for signal in network.signals}
    reasons = dict(network.left_to_sumo)
    meters = {name for meter in network.meters for name in (meter.id, meter.sumo_id)}
    for name in dict.fromkeys(names):
        if name in known:
            continue
        if name in reasons:
            yield f"The setting signals names '{name}', which cannot be driven, because {reasons[name]}."
        elif name in meters:
            yield f"The setting signals names '{name}', which is a meter. Meters work whether they are named or not."
        else:
            hint = suggestion(name, known) or " `noir-sumo inspect` lists them."
            yield f"The setting signals names '{name}', which is no signal of this scenario.{hint}"
    for meter in network.meters:
        if meter.signal >= 0 and (signal := network.signals[meter.signal].id) not in names:
            yield f"The meter '{meter.id}' uses lights of the signal '{signal}'. Add that to the setting signals."
