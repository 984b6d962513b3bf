"""Turns a NOIR file into a NOIR: fills in the defaults, and reports every problem at once."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations

import networkx as nx

from noir_sumo.networks.describing.default_demand import default_demand
from noir_sumo.networks.describing.geometry import in_conflict
from noir_sumo.networks.describing.layout import lay_out
from noir_sumo.networks.describing.noir_file import JunctionEntry, NoirFile, PhaseEntry, roads_named
from noir_sumo.networks.errors import InputError, refuse, suggestion
from noir_sumo.networks.noir import Arrivals, Disturbance, Noir, NoirPhase, NoirRoad, Point, Turn

_SHARE_TOLERANCE = 0.011
"""Lets 0.33 stand for a third."""


class FlawedNoirError(InputError):
    """A file that was read but describes no network. Its settings can still be checked."""

    settings: Mapping[str, object] = {}
    """The file's `[settings]`."""


def complete(file: NoirFile, source: object) -> Noir:
    """The NOIR that the file describes. `source` is what messages call the file."""
    draft = _Draft(file)
    noir = draft.noir()
    try:
        refuse(draft.problems, source)
    except InputError as error:
        flawed = FlawedNoirError(*error.problems)
        flawed.settings = file.settings
        raise flawed from None
    return noir if file.demand is not None else replace(noir, demand=default_demand(noir))


class _Draft:
    """Reads past each problem, leaving out what it spoils, so that the later ones are found too."""

    def __init__(self, file: NoirFile) -> None:
        self.file = file
        self.problems: list[str] = []
        streets = nx.Graph((entry.start, entry.end) for entry in file.roads if entry.start != entry.end)
        self.boundary = {node for node, neighbours in streets.degree if neighbours == 1}
        """The nodes where inlets start and outlets end."""
        self.nodes = list(streets)
        self.roads = self._roads()

    def noir(self) -> Noir:
        """The NOIR, which is sound only if `problems` is empty afterwards."""
        file = self.file
        noir = Noir(
            roads=self.roads,
            positions=self._positions(),
            turns=self._turns(),
            cycles={},
            all_red_s=file.defaults.all_red_s,
            demand=self._demand(),
            disturbance=self._disturbance(),
            truck_share=file.truck_share,
            end_s=file.end_s,
        )
        self._check_ways_through(noir)
        return replace(noir, cycles=self._cycles(noir))

    def _disturbance(self) -> Disturbance | None:
        entry = self.file.disturbance
        if entry is None:
            return None
        return Disturbance(entry.mean, entry.deviation, entry.step_s, self._end_s(entry.end_s))

    def _end_s(self, given: float | None) -> float:
        return self.file.end_s if given is None else given

    def _known(self, road: str, place: str) -> bool:
        """Whether the road exists. If not, that is a problem of the place that names it."""
        if road not in self.roads:
            self.problems.append(f"{place} names the unknown road '{road}'.{suggestion(road, self.roads)}")
        return road in self.roads

    def _roads(self) -> dict[str, NoirRoad]:
        defaults = self.file.defaults
        roads = {}
        for road, times in Counter(entry.id for entry in self.file.roads).items():
            if times > 1:
                self.problems.append(f"road '{road}' is listed {times} times. Give each road its own id.")
        for entry in self.file.roads:
            is_inlet = entry.start in self.boundary
            if entry.start == entry.end:
                self.problems.append(f"road '{entry.id}' starts and ends at '{entry.end}'. Put a node in between.")
                continue
            if entry.meter and not is_inlet:
                self.problems.append(f"road '{entry.id}' asks for a meter, but only an inlet can have one.")
            roads[entry.id] = NoirRoad(
                entry.id,
                entry.start,
                entry.end,
                lanes=entry.lanes or defaults.lanes,
                length_m=entry.length_m or defaults.length_m,
                speed_m_per_s=(entry.speed_km_h or defaults.speed_km_h) / 3.6,
                storage_m=(entry.storage_m or defaults.storage_m) if is_inlet and entry.meter is not False else None,
            )
        return roads

    def _positions(self) -> Mapping[str, Point]:
        """The nodes' places as given, or a layout where the file does not place them all."""
        given = self.file.nodes
        nodes = set(self.nodes)
        for node in given:
            if node not in nodes:
                self.problems.append(f"[nodes] places '{node}', which no road touches.{suggestion(node, nodes)}")
        missing = [node for node in self.nodes if node not in given]
        if given and missing:
            self.problems.append(f"[nodes] has no position for {_listed(missing)}. Place every node, or none.")
        if missing:
            return lay_out(self.roads)
        for road in self.roads.values():
            if given[road.start] == given[road.end]:
                self.problems.append(f"road '{road.id}' has both its nodes at {list(given[road.end])}. Move one.")
        return given

    def _turns(self) -> dict[Turn, float]:
        """Each movement with its share. A road that `[turns]` does not list splits evenly, without a U-turn."""
        leaving = defaultdict(list)
        for road in self.roads.values():
            leaving[road.start].append(road)
        for name in self.file.turns:
            self._known(name, "[turns]")
        turns: dict[Turn, float] = {}
        for road in self.roads.values():
            if road.id in self.file.turns:
                shares = self._given_shares(road)
            else:
                shares = {onward.id: 1.0 for onward in leaving[road.end] if onward.end != road.start}
            total = sum(shares.values()) or 1.0
            turns |= {(road.id, onward): share / total for onward, share in shares.items()}
        return turns

    def _given_shares(self, road: NoirRoad) -> dict[str, float]:
        """The shares that `[turns]` gives for the road, without those of movements that cannot be made."""
        given = self.file.turns[road.id]
        shares = {}
        if abs(sum(given.values()) - 1) > _SHARE_TOLERANCE:
            self.problems.append(f"the turning fractions of road '{road.id}' sum to {sum(given.values()):g}, not 1.")
        for onward, share in given.items():
            if not self._known(onward, f"[turns] of road '{road.id}'"):
                continue
            if road.end in self.boundary:
                self.problems.append(f"road '{road.id}' is an outlet, so it cannot turn into '{onward}'.")
            elif self.roads[onward].start != road.end:
                self.problems.append(f"road '{road.id}' ends at '{road.end}', where '{onward}' does not start.")
            else:
                shares[onward] = share
        return shares

    def _check_ways_through(self, noir: Noir) -> None:
        """Find dead ends, roads that nothing enters, and roads from which no vehicle can leave the network."""
        for name in noir.outlets:
            road = self.roads[name]
            if road.end not in self.boundary:
                self.problems.append(
                    f"road '{road.id}' is a dead end: no movement leaves it at '{road.end}'. Add a road from there."
                )
        for name in noir.inlets:
            road = self.roads[name]
            if road.start not in self.boundary:
                self.problems.append(
                    f"no movement enters road '{road.id}' at '{road.start}'. An inlet needs a node of its own."
                )
        used = nx.DiGraph((onward, road) for (road, onward), share in noir.turns.items() if share > 0)
        used.add_nodes_from(noir.outlets)
        leads_out = {road for layer in nx.bfs_layers(used, list(noir.outlets)) for road in layer}
        trapped = [road for road in self.roads if road not in leads_out]
        if trapped:
            self.problems.append(f"no way leads from road {_listed(trapped)} to an outlet. Add a road that leaves.")

    def _cycles(self, noir: Noir) -> dict[str, tuple[NoirPhase, ...]]:
        """The phases of each junction that asks for a signal, or needs one because movements conflict."""
        unknown = [name for name in self.file.junctions if name not in noir.turns_at]
        for name in unknown:
            self.problems.append(f"[junctions] names the unknown junction '{name}'.{suggestion(name, noir.turns_at)}")
        cycles = {}
        for junction, turns in noir.turns_at.items():
            crossed = any(in_conflict(noir, *pair) for pair in combinations(turns, 2))
            entry = self.file.junctions.get(junction) or JunctionEntry(signal=crossed)
            if entry.signal:
                one_each = [PhaseEntry(go=[road]) for road in dict.fromkeys(road for road, _ in turns)]
                cycles[junction] = self._cycle(noir, junction, entry.phases or one_each)
            elif entry.phases:
                self.problems.append(f"junction '{junction}' has phases but no signal. Remove one of the two.")
        return cycles

    def _cycle(self, noir: Noir, junction: str, entries: list[PhaseEntry]) -> tuple[NoirPhase, ...]:
        """One junction's phases. None may hold a conflict, and together they must serve every movement."""
        turns = noir.turns_at[junction]
        phases = []
        for number, entry in enumerate(entries, 1):
            place = f"phase {number} of junction '{junction}'"
            give_way = self._selected(entry.give_way, turns, place)
            go = self._selected(entry.go, turns, place) - give_way
            for first, second in combinations(sorted(go), 2):
                if in_conflict(noir, first, second):
                    self.problems.append(
                        f"{place} has the conflicting movements {_arrow(first)} and {_arrow(second)}. "
                        "Move one to give_way, or to another phase."
                    )
            phases.append(NoirPhase(go, give_way, entry.green_s or self.file.defaults.green_s))
        for turn in turns:
            if not any(turn in phase.go | phase.give_way for phase in phases):
                self.problems.append(f"no phase of junction '{junction}' serves the movement {_arrow(turn)}.")
        return tuple(phases)

    def _selected(self, items: Iterable[str | Turn], turns: list[Turn], place: str) -> frozenset[Turn]:
        """Those of a junction's movements that the items of a phase name."""
        selected: list[Turn] = []
        for item in items:
            roads = roads_named(item)
            matches = [turn for turn in turns if turn[: len(roads)] == roads]
            known = [self._known(road, place) for road in roads]
            if all(known) and not matches:
                self.problems.append(f"{place} names {_arrow(roads)}, which has no movement through that junction.")
            selected += matches
        return frozenset(selected)

    def _demand(self) -> tuple[Arrivals, ...]:
        inlets = [road.id for road in self.roads.values() if road.start in self.boundary]
        arrivals = []
        for number, entry in enumerate(self.file.demand or [], 1):
            end_s = self._end_s(entry.end_s)
            if end_s <= entry.begin_s:
                self.problems.append(f"demand {number} begins at {entry.begin_s:g} s but ends at {end_s:g} s.")
            roads = inlets if entry.roads == "inlets" else entry.roads
            for road in roads:
                if self._known(road, f"demand {number}"):
                    arrivals.append(Arrivals(road, entry.begin_s, end_s, entry.veh_per_h))
        return tuple(arrivals)


def _arrow(roads: Iterable[str]) -> str:
    """A movement, as a message shows it."""
    return " → ".join(f"'{road}'" for road in roads)


def _listed(names: list[str], most: int = 8) -> str:
    """The first few names, as a message shows them."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more
