"""The JSON files that noir-sumo stores and later reads back. Each has a version, and a table of its keys.

Only the table decides what a file holds. An attribute that it does not name is not written, and has its default when
the file is read. A key that it does not name is passed over. Writing does not load Pydantic, which is slow to import.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from inspect import Parameter, signature
from operator import or_
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Generic, TypeVar, Union, get_args, get_origin

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_json

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class StoredFormat(Generic[T]):
    """How objects of one class become a JSON file, and come back from it."""

    kind: type[T]
    version: int
    """Written as `format_version`. A file with a higher one is refused."""
    keys: Mapping[type, Mapping[str, str]]
    """For `kind` and each class within it: the keys in their order, each with the attribute that it holds."""
    what: str
    """Completes "this is no ..." in an error."""
    advice: str = ""
    """What to do about such an error."""

    def text(self, value: T, **layout: Any) -> str:
        """The file's content, without a last line end. `layout` holds arguments of `json.dumps`."""
        data = {"format_version": self.version} | self._plain(value)
        return json.dumps(data, default=self._plain, check_circular=False, **layout)

    def read(self, path: Path) -> T:
        """The object that a file holds. Raises InputError if the file is damaged or of a newer format."""
        from pydantic import ValidationError

        from noir_sumo.networks.reading.schema import check_version

        data = read_json(path)
        check_version(data, self.version, path)
        try:
            value: T = self._validator.validate_python(data)
        except ValidationError as error:
            raise self.refusal(path, _reason(error.errors()[0])) from None
        return value

    def refusal(self, path: Path, reason: object) -> InputError:
        """The error for a file that is not in this format."""
        return InputError(f"{path}: this is no {self.what}: {reason}. {self.advice}".rstrip())

    def _plain(self, value: Any) -> Any:
        """What stands in JSON for an object that JSON does not know."""
        if isinstance(value, range):
            return [value.start, value.stop]
        return {key: getattr(value, attribute) for key, attribute in self.keys[type(value)].items()}

    @cached_property
    def _validator(self) -> Any:
        from pydantic import TypeAdapter

        return TypeAdapter(self._as_stored(self.kind))

    def _as_stored(self, hint: Any) -> Any:
        """The type by which Pydantic reads what was written for a value of the type `hint`."""
        from pydantic import AfterValidator

        if hint is range:
            return Annotated[tuple[int, int], AfterValidator(lambda ends: range(*ends))]
        if isinstance(hint, type) and hint in self.keys:
            return self._as_object(hint)
        parts = tuple(self._as_stored(part) for part in get_args(hint))
        if parts == get_args(hint):
            return hint
        if get_origin(hint) in (Union, UnionType):
            return reduce(or_, parts)
        return get_origin(hint)[parts]

    def _as_object(self, kind: type) -> Any:
        """A model with the table's keys, which turns into a `kind`. An attribute with a default may be absent."""
        from pydantic import AfterValidator, Field, create_model

        parameters = signature(kind).parameters
        fields: dict[str, Any] = {}
        for key, attribute in self.keys[kind].items():
            parameter = parameters[attribute]
            is_required = parameter.default is Parameter.empty
            field = Field(alias=key) if is_required else Field(None, alias=key)
            fields[attribute] = (self._as_stored(parameter.annotation), field)

        def construct(found: Any) -> Any:
            return kind(**{attribute: getattr(found, attribute) for attribute in found.model_fields_set})

        return Annotated[create_model(kind.__name__, **fields), AfterValidator(construct)]


def _reason(error: Mapping[str, Any]) -> str:
    """One of Pydantic's errors, in words."""
    place = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        return f"it lacks '{place}'"
    message = str(error["msg"]).removeprefix("Value error, ")
    return f"{place}: {message}" if place else message
