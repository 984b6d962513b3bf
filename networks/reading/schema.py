"""Checks a parsed file against its Pydantic model, and words what is wrong."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from noir_sumo.networks.errors import InputError, refuse, suggestion

_Place = tuple[str | int, ...]
_WORDING = {
    "model_type": "it must be a table",
    "dict_type": "it must be a table",
    "list_type": "it must be a list between [ and ]",
    "tuple_type": "it must be a pair between [ and ]",
    "string_type": "it must be text",
    "float_parsing": "it must be a number such as 1500 or 1.5, without a unit",
    "int_parsing": "it must be a whole number",
    "int_from_float": "it must be a whole number",
    "bool_parsing": "it must be true or false",
}


class Table(BaseModel):
    """A table of a user's file: unknown keys are refused, and a number may stand for a name."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def check_version(data: Mapping[str, Any], newest: int, source: object) -> None:
    """Refuse a file whose `format_version` is missing, malformed, or newer than `newest`."""
    version = data.get("format_version")
    if version is None:
        refuse_misspelt_key(data, "format_version", source)
        raise InputError(f"{source}: 'format_version' is missing. Put format_version = {newest} at the top.")
    if type(version) is not int or version < 1:
        raise InputError(
            f"{source}: format_version is {version!r}, but must be a whole number without quotes: {newest}."
        )
    if version > newest:
        raise InputError(
            f"{source}: format_version {version} is newer than this noir-sumo reads ({newest}). Upgrade noir-sumo."
        )


def refuse_misspelt_key(data: Mapping[str, Any], missing: str, source: object) -> None:
    """Refuse a file in which some key looks like a slip for the missing one."""
    for key in data:
        if suggestion(key, [missing]):
            raise InputError(f"{source}: unknown key '{key}'. Did you mean '{missing}'?")


def validated(model: type[T], data: Mapping[str, Any], source: object) -> T:
    """The data as the model, or an InputError with every problem in plain words."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        refuse(_problems(model, data, error), source)
        raise


def _problems(model: type[Table], data: Mapping[str, Any], error: ValidationError) -> Iterator[str]:
    """One message for each place in the file where Pydantic found something wrong."""
    at: dict[_Place, list[ErrorDetails]] = {}
    for item in error.errors(include_url=False):
        at.setdefault(_place(item, data), []).append(item)
    outer = {place[:length] for place in at for length in range(len(place))}
    for place, items in at.items():
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
        if items[0]["type"] == "extra_forbidden":
            yield f"unknown key '{name}'.{_key_advice(model, place)}"
        elif items[0]["type"] == "missing":
            yield f"'{name}' is missing."
        elif not place:
            yield _reason(items)
        elif place not in outer:  # of a value's alternatives, the one that fits furthest speaks
            yield f"'{name}' is {items[0]['input']!r:.60}: {_reason(items)}"


def _place(item: ErrorDetails, data: Any) -> _Place:
    """The error's location, without the labels that Pydantic adds for alternatives."""
    place: list[str | int] = []
    for part in item["loc"]:
        is_key = isinstance(data, Mapping) and part in data
        is_index = isinstance(data, list | tuple) and part in range(len(data))
        if is_key or is_index:
            data = data[part]
            place.append(part)
    return (*place, item["loc"][-1]) if item["type"] == "missing" else tuple(place)


def _reason(items: list[ErrorDetails]) -> str:
    """What a value must be, from the errors of all the alternatives that it was tried against."""
    reasons = dict.fromkeys(_WORDING.get(item["type"], item["msg"]).removeprefix("Value error, ") for item in items)
    words = [word for item in items for word in re.findall("'(.*?)'", item.get("ctx", {}).get("expected", ""))]
    reason = ", or ".join(reasons).replace("Input should be", "it must be").replace(", or it must be", " or")
    return f"{reason.rstrip('.')}.{suggestion(str(items[0]['input'])[:100], words)}"


def _key_advice(model: type[Table], place: _Place) -> str:
    """What to do about an unknown key: move it, spell it otherwise, or choose among those of its table."""
    table = model
    key = str(place[-1])
    for part in place[:-1]:
        fields = _keys(table)
        if part in fields:
            table = next(_tables(fields[str(part)]), table)
    if table is not model and key in _keys(model):
        return " It belongs at the top of the file, above the first [table]."
    return suggestion(key, _keys(table)) or f" The keys here are {', '.join(_keys(table))}."


def _keys(table: type[Table]) -> dict[str, Any]:
    """The table's keys as a file spells them, each with its type."""
    return {field.alias or name: field.annotation for name, field in table.model_fields.items()}


def _tables(annotation: Any) -> Iterator[type[Table]]:
    """The kinds of table within a type, such as `RoadEntry` in `list[RoadEntry] | None`."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)
