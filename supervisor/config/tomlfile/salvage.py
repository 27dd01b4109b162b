"""The valid part of a table that has mistakes, so that the checks across keys can still run."""

from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from models.quantities import Settings
from supervisor.config.tomlfile.problems import nearest
from supervisor.config.tomlfile.shape import is_table, keys, unwrap

T = TypeVar("T", bound=Settings)


def salvage(table: type[T], raw: dict[str, Any], context: dict[str, Any]) -> T:
    """An instance without the keys that are wrong: reading one raises `AttributeError`."""
    known = keys(table)
    misspelt = {nearest(key, known) for key in raw if key not in known}
    result = cast(T, table.model_construct())
    for key, name in known.items():
        if key in raw or key in misspelt:
            vars(result).pop(name, None)
        if key in raw:
            with suppress(ValidationError):
                vars(result)[name] = _value(_annotation(table, name), raw[key], context)
    return result


def _value(annotation: Any, raw: Any, context: dict[str, Any]) -> Any:
    try:
        return _adapter(annotation).validate_python([raw], context=context)[0]
    except ValidationError:
        kind = unwrap(annotation, raw)
        if is_table(kind) and isinstance(raw, dict):
            return salvage(kind, raw, context)
        if get_origin(kind) is dict and isinstance(raw, dict):
            return {key: _entry(get_args(kind)[1], item, context) for key, item in raw.items()}
        if get_origin(kind) is list and isinstance(raw, list):
            return [_entry(get_args(kind)[0], item, context) for item in raw]
        raise


def _entry(annotation: Any, raw: Any, context: dict[str, Any]) -> Any:
    try:
        return _value(annotation, raw, context)
    except ValidationError:
        return object()  # its name still counts as defined


@cache
def _annotation(table: type[Settings], name: str) -> Any:
    return table.model_fields[name].rebuild_annotation()


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    # In a list, since an adapter of a table itself takes no config.
    return TypeAdapter(list[annotation], config=ConfigDict(strict=True, allow_inf_nan=False))
