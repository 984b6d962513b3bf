"""Imports libsumo and traci so that they work whatever the environment says, and stay as the caller had them."""

import os
import sys
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from typing import Any

from noir_sumo.networks.errors import RunError

_STAND_INS = ("LIBSUMO_AS_TRACI", "LIBTRACI_AS_TRACI")
"""With one of these set, `import traci` gives that library."""
_first_equipped: dict[str, str] = {}
"""For each option such as `device.rerouting.explicit`, the vehicles that libsumo was first given in this process."""


def libsumo_can_equip(options: Mapping[str, str]) -> bool:
    """Whether libsumo would give devices to the vehicles that these options name. If so, this notes them.

    It reads each such list once in a process, and silently uses that one in all later simulations.
    """
    lists = {name: value for name, value in options.items() if name.endswith(".explicit") and "tripinfo" not in name}
    if any(_first_equipped.get(name, value) != value for name, value in lists.items()):
        return False
    _first_equipped.update(lists)
    return True


def import_traci() -> Any:
    """The package, with its own `connection.Connection` ready for use even where another library stands in for it."""
    traci = _as_the_caller_would_get_it()
    import_module("traci.main")  # a connection has only the domains that this module has made
    return traci


def import_libsumo() -> Any:
    """The library. Raises RunError if the system lacks what it needs."""
    exceptions = sys.modules.get("traci.exceptions")
    if any(name in os.environ for name in _STAND_INS):
        _as_the_caller_would_get_it()  # the two import each other, and traci is whole only if it comes first
    callers_error = exceptions and exceptions.TraCIException
    try:
        import libsumo
    except ImportError as error:
        raise RunError(f"libsumo cannot be loaded: {error}. Run `noir-sumo doctor` for the remedy.") from None
    if exceptions:  # libsumo puts its own class there, with which the caller would no longer catch traci's errors
        vars(exceptions)["TraCIException"] = callers_error
    return libsumo


def _as_the_caller_would_get_it() -> Any:
    """Import traci, without its words on a stand-in, which say nothing about the run."""
    if "traci" in sys.modules or not any(name in os.environ for name in _STAND_INS):
        return import_module("traci")
    with redirect_stdout(StringIO()), warnings.catch_warnings(action="ignore"):
        return import_module("traci")
