"""Says where a lock is and who is in it, in the names that the user knows."""

from collections.abc import Sequence

from noir_sumo.bridge.locks.lock import Lock, Party
from noir_sumo.bridge.locks.moment import Moment, Standing
from noir_sumo.bridge.locks.streets import edge_of, is_inside
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.errors import named
from noir_sumo.networks.network import Network


def describe(members: Standing, moment: Moment, sumo: Sumo, network: Network) -> Lock:
    """The record of a lock that has just been found."""
    parties = sorted(members, key=lambda party: (round(members[party], 1), party))
    first = parties[0]
    x_m, y_m = (sumo.api.person if first.is_on_foot else sumo.api.vehicle).getPosition(first.name)
    return Lock(
        time_s=moment.time_s,
        since_s=round(max(members.values()), 3),
        place=_place([moment.lane(party) for party in parties], sumo, network),
        vehicles=tuple(party.name for party in parties if not party.is_on_foot),
        pedestrians=tuple(party.name for party in parties if party.is_on_foot),
        x_m=round(x_m, 1),
        y_m=round(y_m, 1),
    )


def in_words(lock: Lock) -> str:
    """When, where and who, in a sentence."""
    who = " and ".join(filter(None, [_named("vehicle", lock.vehicles), _named("pedestrian", lock.pedestrians)]))
    return (
        f"A lock was found at {lock.time_s:.0f} s, at {lock.place}: "
        f"the {who} had waited for each other since {lock.since_s:.0f} s."
    )


def standstill_in_words(party: Party, moment: Moment, sumo: Sumo, network: Network) -> str:
    """For somebody who has stood very long in no ring that could be found."""
    return (
        f"At {moment.time_s:.0f} s, the {'pedestrian' if party.is_on_foot else 'vehicle'} '{party.name}' had stood for "
        f"{moment.stood_s(party):.0f} s at {_place([moment.lane(party)], sumo, network)}. No lock was found that "
        "explains it. Unless it waits for a stopped vehicle, a light or a gap, that place may be blocked for good."
    )


def _place(lanes: list[str], sumo: Sumo, network: Network) -> str:
    road_names = {road.edge: road.id for road in network.edges}
    signal_names = {signal.sumo_id: signal.id for signal in network.signals}
    junctions = [sumo.api.edge.getToJunction(edge_of(lane)) for lane in lanes if is_inside(lane)]
    edges = [edge_of(lane) for lane in lanes if not is_inside(lane)]
    parts = [
        _named("junction", [signal_names.get(junction, junction) for junction in junctions]),
        _named("road", [road_names.get(edge, edge) for edge in edges]),
    ]
    return ", and ".join(filter(None, parts))


def _named(kind: str, names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return f"{kind}{'s' if len(names) > 1 else ''} {named(names)}" if names else ""
