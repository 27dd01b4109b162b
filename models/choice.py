"""A table of a user's file whose keys depend on one of them, as `control` depends on `law`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler, ValidationError, ValidationInfo
from pydantic_core import CoreSchema, InitErrorDetails, core_schema

from models.errors import InputError
from models.quantities import Settings


@dataclass(frozen=True, eq=False)
class Choice:
    """Use as `Annotated[Base, Choice("kind", {...})]`. Unlike a tagged union it has a default,
    and an error's place holds the user's keys only."""

    key: str
    tables: Mapping[str, type[Settings]]
    default: str | None = None

    def pick(self, raw: object) -> type[Settings] | None:
        """The table that `raw` names; None if there is none, or it is a plug-in that is broken."""
        try:
            return self._named(raw)
        except InputError:
            return None

    def _named(self, raw: object) -> type[Settings] | None:
        name = raw.get(self.key, self.default) if isinstance(raw, dict) else None
        return self.tables.get(name) if isinstance(name, str) else None

    def __get_pydantic_core_schema__(self, base: Any, _: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda raw, info: raw if isinstance(raw, base) else self._validate(raw, info)
        )

    def _validate(self, raw: object, info: ValidationInfo) -> object:
        if not isinstance(raw, dict):
            raise self._error(InitErrorDetails(type="dict_type", input=raw))
        try:
            table = self._named(raw)
        except InputError as broken:
            raise self._key_error("value_error", raw, error=broken) from None
        if table is None:
            expected = ", ".join(repr(name) for name in self.tables)
            raise self._key_error("literal_error", raw, expected=expected)
        return table.model_validate(raw, context=info.context)

    def _key_error(self, kind: str, raw: dict[str, Any], **context: object) -> ValidationError:
        name = raw.get(self.key)
        return self._error(InitErrorDetails(type=kind, loc=(self.key,), input=name, ctx=context))

    def _error(self, details: InitErrorDetails) -> ValidationError:
        return ValidationError.from_exception_data(self.key, [details])
