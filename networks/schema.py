"""Checks a parsed file against its Pydantic model, and words what is wrong."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from noir_sumo.networks.errors import InputError, suggestion


class Table(BaseModel):
    """A table of a user's file: unknown keys are refused, and a number may stand for a name."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def check_version(data: Mapping[str, Any], newest: int, source: object) -> None:
    version = data.get("format_version")
    if version is None:
        raise InputError(f"{source}: 'format_version' is missing. Put format_version = {newest} at the top.")
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format_version is {version!r}, but must be a whole number from 1 to {newest}.")
    if version > newest:
        raise InputError(
            f"{source}: format_version {version} is newer than this noir-sumo reads ({newest}). Upgrade noir-sumo."
        )


def validated(model: type[T], data: Mapping[str, Any], source: object) -> T:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(*(f"{source}: {problem}" for problem in _problems(model, error))) from None


def _problems(model: type[Table], error: ValidationError) -> Iterator[str]:
    schema = model.model_json_schema()
    keys = {key for table in (schema, *schema.get("$defs", {}).values()) for key in table.get("properties", {})}
    for item in error.errors():
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in item["loc"]).lstrip(".")
        if item["type"] == "extra_forbidden":
            yield f"unknown key '{place}'.{suggestion(str(item['loc'][-1]), keys)}"
        elif item["type"] == "missing":
            yield f"'{place}' is missing."
        else:
            yield f"'{place}' is {item['input']!r:.60}: {item['msg'].removeprefix('Value error, ')}."
