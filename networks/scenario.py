"""Opens whatever a user names as a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noir_sumo.networks.errors import InputError, suggestion
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.files import read_toml
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.signals.subset import with_only
from noir_sumo.networks.sumo.from_sumo import MeterSite, import_network
from noir_sumo.networks.sumo.sumo_ids import helper_id, name_of
from noir_sumo.networks.sumo.sumo_inputs import is_network
from noir_sumo.networks.sumo.sumocfg import SumoConfig, read_config

if TYPE_CHECKING:
    from noir_sumo.networks.describing.noir_file import NoirFile
    from noir_sumo.networks.noir import Noir

BUNDLED = ("noir53", "noir53-surge", "freeway", "freeway-corridor")
_ROAD_LISTS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".ods")


@dataclass(frozen=True)
class Scenario:
    """A checked description: a NOIR that is still to be built, or a user's own SUMO configuration."""

    name: str
    """What the user called it."""
    source: "Noir | Path"
    """The NOIR, or the path of the `.sumocfg` or `.net.xml`."""
    file: Path | None = None
    """The file that the user named; None for a bundled network."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The `[settings]` of its TOML file, not yet checked."""
    meters: tuple[str, ...] = ()
    """Edges or signals of a user's own scenario that are to be meters."""
    routes: tuple[str, ...] = ()
    """The route files that go with a `.net.xml`."""

    def name_of(self, identifier: str) -> str:
        """The name that the user knows for one of SUMO's ids. In a user's own SUMO files, that is the id itself."""
        return identifier if isinstance(self.source, Path) else name_of(identifier)


@dataclass(frozen=True)
class BuiltScenario:
    """A scenario that SUMO can run, with the network that was read from its files."""

    config: SumoConfig
    network: Network


def open_scenario(name: str | Path, routes: Sequence[str] = ()) -> Scenario:
    """Read a bundled name, a NOIR file, a road list, a `.sumocfg`, a `.net.xml`, or a TOML file that points at one.

    Args:
        name: The file, or the bundled name.
        routes: The route files that a `.net.xml` needs, and that nothing else takes.
    """
    scenario = _opened(name)
    is_bare_network = isinstance(scenario.source, Path) and is_network(scenario.source)
    if is_bare_network and not routes:
        raise InputError(
            f"{name}: a network alone has no demand. Add --routes FILE, or name the .sumocfg that uses it."
        )
    if routes and not is_bare_network:
        raise InputError(
            f"--routes goes with a .net.xml, but {name} has its own demand. "
            f"To replace that, write: -- --route-files {','.join(routes)}"
        )
    return replace(scenario, routes=tuple(routes))


def realise(
    scenario: Scenario,
    folder: Path,
    *,
    seed: int,
    arguments: Sequence[str] = (),
    auto_meters: bool = False,
    signals: Sequence[str] = (),
    min_green_s: float = MIN_GREEN_S,
) -> BuiltScenario:
    """Get the scenario ready for SUMO.

    Args:
        scenario: What `open_scenario` returned.
        folder: Where to write what must be generated: a NOIR's SUMO files, or a network with new meters.
        seed: Draws a NOIR's demand.
        arguments: SUMO options, as on its command line.
        auto_meters: Whether to look for places for meters in a user's own scenario.
        signals: The only signals to drive. With none, all are driven.
        min_green_s: The setting of that name.
    """
    config, sites = _built(scenario, folder, seed, arguments, auto_meters, signals)
    network = import_network(config, sites, scenario.name_of, min_green_s)
    return BuiltScenario(config, with_only(network, signals) if signals else network)


def _built(
    scenario: Scenario, folder: Path, seed: int, arguments: Sequence[str], auto_meters: bool, signals: Sequence[str]
) -> tuple[SumoConfig, list[MeterSite]]:
    if isinstance(scenario.source, Path):
        config = read_config(scenario.source, arguments, scenario.routes)
        sites: list[MeterSite] = []
        if scenario.meters or auto_meters:
            from noir_sumo.networks.sumo.meter_places import add_meters

            config, sites = add_meters(
                config, scenario.meters, folder, auto=auto_meters, source=scenario.name, driven=signals
            )
        return config, sites
    from noir_sumo.networks.building.to_sumo import build_scenario

    config = read_config(build_scenario(scenario.source, folder, seed=seed), arguments)
    metered = [road.id for road in scenario.source.roads.values() if road.storage_m is not None]
    sites = [MeterSite(road, helper_id("meter", road), helper_id("storage", road)) for road in metered]
    return config, sites


def is_bundled(name: str) -> bool:
    """Whether this names a network that comes with noir-sumo, and so is no path."""
    return name in BUNDLED or name.startswith("grid:")


def is_experiment(data: Mapping[str, Any]) -> bool:
    """Tells an experiment from the TOML files that are scenarios."""
    return "roads" not in data and "sumocfg" not in data and bool(data.keys() & {"scenarios", "controllers", "seeds"})


def _opened(name: str | Path) -> Scenario:
    path = Path(name)
    if isinstance(name, str) and is_bundled(name):
        from noir_sumo.networks.describing.bundled import bundled_file

        return _from_noir_file(name, bundled_file(name), None)
    if not path.is_file():
        raise InputError(_not_found(path))
    if path.suffix.lower() in _ROAD_LISTS:
        from noir_sumo.networks.describing.road_list import read_road_list

        return _from_noir_file(str(name), read_road_list(path), path)
    if path.suffix.lower() == ".toml":
        return _from_toml(path)
    return Scenario(str(name), path, path)


def _from_noir_file(name: str, file: "NoirFile", path: Path | None) -> Scenario:
    from noir_sumo.networks.describing.complete import complete

    return Scenario(name, complete(file, name), path, file.settings)


def _from_toml(path: Path) -> Scenario:
    """A NOIR file or a pointer to a `.sumocfg`, whichever its keys show it to be."""
    from noir_sumo.networks.describing.noir_checks import parse_noir_file
    from noir_sumo.networks.scenario_file import parse_scenario_file

    data = read_toml(path)
    if is_experiment(data):
        raise InputError(f"{path} is an experiment, not a scenario. Run it with: noir-sumo batch {path} --out DIR")
    if "sumocfg" not in data:
        return _from_noir_file(str(path), parse_noir_file(data, path), path)
    file = parse_scenario_file(data, path)
    return Scenario(str(path), path.parent / file.sumocfg, path, file.settings, tuple(file.meters))


def _not_found(path: Path) -> str:
    """The message for a name that is no file, with the nearest one that would do."""
    if path.is_dir():
        inside = sorted(path.glob("*.sumocfg"))
        return f"{path} is a folder. Name a scenario file" + (f", such as {inside[0]}." if inside else ".")
    near = [str(other) for other in path.parent.glob("*")] if path.parent.is_dir() else []
    hint = suggestion(str(path), [*BUNDLED, *near]) or f" Bundled: {', '.join(BUNDLED)} and grid:RxC."
    return f"'{path}' is neither a file nor a bundled network.{hint}"
