"""Ids that SUMO accepts for names that people choose."""

import re
from functools import lru_cache

_AFTER_ROLE = "~~"
"""No name's id holds this, because a ~ in one is always followed by a digit or a letter."""


@lru_cache(maxsize=4096)  # each route asks again
def sumo_id(name: str) -> str:
    """The name itself where it is plain. Other characters become ~ and their bytes in hexadecimal."""
    return re.sub(r"[^A-Za-z0-9_.#-]", lambda found: "".join(f"~{byte:02X}" for byte in found[0].encode()), name)


def name_of(identifier: str) -> str:
    """The inverse of `sumo_id`. The id of something built for a road keeps its role, as in `storage~~West 1`."""
    return _AFTER_ROLE.join(_unescaped(part) for part in identifier.split(_AFTER_ROLE, 1))


def helper_id(role: str, road: str) -> str:
    """The id of something that is built for a road. It cannot be the id of any name."""
    return f"{role}{_AFTER_ROLE}{sumo_id(road)}"


def _unescaped(text: str) -> str:
    return re.sub(r"(~[0-9A-F]{2})+", lambda found: bytes.fromhex(found[0].replace("~", "")).decode(), text)
