"""Adds to a run's staged configuration what loading or saving a state needs. The user's state is only read."""

from collections.abc import Collection
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from noir_sumo.bridge.states.mending import Mender
from noir_sumo.bridge.states.notes import notes_type
from noir_sumo.bridge.sumo.staging import STATE_ADDITIONS_FILE, STATE_FILE
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_xml, write_xml
from noir_sumo.networks.sumo.sumocfg import SumoConfig, read_with_includes


def stage_state(staged: Path, config: SumoConfig, driven: Collection[str]) -> None:
    """Change the configuration at `staged`, which was made from `config`. `driven` holds SUMO's ids of signals."""
    paths = config.inputs.get("load-state")
    if not paths and not config.saves_states:
        return
    options = read_xml(staged)

    def files(option: str) -> list[Path]:
        """What SUMO will read, which may be the run's own copies."""
        return [staged.parent / unquote(name) for name in options.find(option).get("value").split(",")]

    additions = etree.Element("additional")
    if config.saves_states:
        additions.append(notes_type())
    if paths:
        state = read_xml(files("load-state")[0])
        loaded = [read_with_includes(path) for path in files("net-file") + files("additional-files")]
        mender = Mender(state, config, loaded)
        try:
            mender.mend(driven)
        except ValueError as error:
            raise InputError(f"{paths[0]}: a <tlLogic> is damaged: {error}.") from None
        additions.extend(mender.additions)
        write_xml(state, staged.with_name(STATE_FILE))
        options.find("load-state").set("value", STATE_FILE)
    write_xml(additions, staged.with_name(STATE_ADDITIONS_FILE))
    listed = options.find("additional-files")
    listed.set("value", f"{listed.get('value')},{STATE_ADDITIONS_FILE}")
    write_xml(options, staged)
