"""Reads what the source says of a function, a class or an attribute."""

import inspect
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import griffe

_LISTS = {"parameters": "Argument", "attributes": "Attribute", "raises": "Raises"}
"""The sections of a docstring that list things, each with the heading of its first column."""


class Described(NamedTuple):
    """A docstring, taken apart."""

    text: str
    lists: dict[str, dict[str, str]]
    """By heading, each name with its meaning."""
    returns: str


def source_of(thing: Any) -> Any:
    """Griffe's view of a function or a class, with its signature as it is written."""
    return _module(thing.__module__, inspect.getfile(inspect.unwrap(thing)))[thing.__qualname__]


@cache
def _module(name: str, path: str) -> Any:
    return griffe.visit(name.rpartition(".")[2], filepath=Path(path), code=Path(path).read_text("utf-8"))


def described(source: Any) -> Described:
    """A class's attributes may be explained in its docstring, or each under its own line."""
    paragraphs = []
    lists: dict[str, dict[str, str]] = {}
    returns = ""
    for section in source.docstring.parse("google", warnings=False) if source.docstring else ():
        kind = section.kind.value
        if kind == "text":
            paragraphs.append(section.value)
        elif kind == "returns":
            returns = " ".join(one_line(item.description) for item in section.value)
        elif kind in _LISTS:
            rows = lists.setdefault(_LISTS[kind], {})
            for item in section.value:
                rows[str(item.annotation) if kind == "raises" else item.name] = one_line(item.description)
    if source.is_class:
        for name, attribute in source.attributes.items():
            if attribute.docstring and not name.startswith("_"):
                lists.setdefault("Attribute", {}).setdefault(name, one_line(attribute.docstring.value))
    return Described("\n\n".join(paragraphs), lists, returns)


def attribute_meanings(kind: type) -> dict[str, str]:
    """What a class and its bases say of each of its attributes."""
    lists = (described(source_of(base)).lists for base in reversed(kind.__mro__[:-1]))
    return {name: meaning for found in lists for name, meaning in found.get("Attribute", {}).items()}


def one_line(text: str) -> str:
    """For a table's cell."""
    return " ".join(text.split())
