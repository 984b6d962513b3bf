"""Declares values that a user may set, and checks what is given for them.

The run's settings and a controller's own options are both dataclasses whose fields are read here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import lru_cache
from math import inf, isfinite
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from noir_sumo.networks.errors import InputError, suggestion

_TRUE = ("true", "on", "yes", "1")
_FALSE = ("false", "off", "no", "0")


def option(default: Any, *, low: float = -inf, high: float = inf, choices: Sequence[str] = ()) -> Any:
    """Declare a field of a controller's `Options` whose values are limited.

    Args:
        default: Its value unless it is set.
        low: The least number that it may be.
        high: The greatest.
        choices: For text, the words that it may be. For a `tuple[str, ...]`, those that it may hold; it is
            then a set, and so is sorted.
    """
    return field(default=default, metadata={"low": low, "high": high, "choices": tuple(choices)})


def same_as(setting: str) -> Any:
    """Declare an option that is also known as this key of `Settings`, which holds its default and its value."""
    return field(default=None, metadata={"setting": setting})


@dataclass(frozen=True)
class Declared:
    """What one key may be set to."""

    default: Any
    kind: type
    may_be_none: bool = False
    low: float = -inf
    high: float = inf
    choices: tuple[str, ...] = ()
    setting: str | None = None
    """The key of `Settings` that it stands for, if any."""

    def parse(self, given: object) -> Any:
        """The value that text or a TOML value stands for. The ValueError completes "but must be"."""
        word = str(given).strip().lower()
        if self.may_be_none and (word == "none" or (word == "off" and self.kind in (int, float))):
            return None
        if self.kind is tuple:
            items = given if isinstance(given, list | tuple) else str(given).split(",")
            words = [self._text(str(item).strip()) for item in items if item not in ("", "none")]
            return tuple(sorted(set(words)) if self.choices else words)
        if self.kind is str:
            return self._text(str(given))
        if self.kind is bool:
            if word not in _TRUE + _FALSE:
                raise ValueError("true or false.")
            return word in _TRUE
        return self._number(word)

    def _text(self, text: str) -> str:
        if not self.choices:
            return text
        for choice in self.choices:
            if choice.lower() == text.strip().lower():
                return choice
        raise ValueError(f"one of {', '.join(self.choices)}.{suggestion(text.strip(), self.choices)}")

    def _number(self, word: str) -> Any:
        try:
            number = float(word)
        except ValueError:
            number = float("nan")
        is_whole = isfinite(number) and number.is_integer()
        if self.low <= number <= self.high and (self.kind is float or is_whole):
            return self.kind(number)
        raise ValueError(f"a {'whole number' if self.kind is int else 'number'}{self._bounds()}.")

    def _bounds(self) -> str:
        if self.low > -inf and self.high < inf:
            return f" from {self.low:g} to {self.high:g}"
        if self.low > -inf:
            return f" of at least {self.low:g}"
        return f" of at most {self.high:g}" if self.high < inf else ""


def declarations(options: Any) -> dict[str, Declared]:
    """What each field of the dataclass may be set to. Raises InputError if no value could be read for one."""
    name = getattr(options, "__qualname__", repr(options))
    if not isinstance(options, type) or not is_dataclass(options):
        raise InputError(f"{name} must be a dataclass. Put @dataclass above it.")
    return dict(_declarations(options, name))


@lru_cache(maxsize=32)  # a run asks several times, and reading type hints is slow
def _declarations(options: Any, name: str) -> dict[str, Declared]:
    try:
        hints = get_type_hints(options)
    except NameError as error:
        raise InputError(f"The types in {name} cannot be read: {error}.") from None
    found = {}
    for item in fields(options):
        if item.init and not item.metadata.get("is_hidden"):
            if item.default is MISSING:
                raise InputError(f"{name}.{item.name} has no default. Give it one, as in {item.name}: float = 1.0.")
            found[item.name] = _declared(f"{name}.{item.name}", item.default, hints[item.name], item.metadata)
    return found


def _declared(name: str, default: Any, hint: Any, limits: Mapping[str, Any]) -> Declared:
    alternatives = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    kinds = [kind for kind in alternatives if kind is not NoneType]
    kind = kinds[0] if len(kinds) == 1 else None
    choices = limits.get("choices", ())
    if get_origin(kind) is Literal and all(isinstance(word, str) for word in get_args(kind)):
        choices = get_args(kind)
        kind = str
    elif kind == tuple[str, ...]:
        kind = tuple
    elif kind not in (bool, int, float, str):
        raise InputError(f"{name} cannot be set from text. Make it a bool, int, float, str or tuple[str, ...].")
    return Declared(
        default=default,
        kind=kind,
        may_be_none=NoneType in alternatives,
        low=limits.get("low", -inf),
        high=limits.get("high", inf),
        choices=choices,
        setting=limits.get("setting"),
    )
