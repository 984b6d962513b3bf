"""Road networks: the NOIR, its files, and the way to and from SUMO's files."""

from noir_sumo.networks.errors import InputError, NoirSumoError, RunError
from noir_sumo.networks.network import Network

__all__ = ["InputError", "Network", "NoirSumoError", "RunError"]
