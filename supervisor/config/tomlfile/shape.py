"""Which table of the schema a place in a file is."""

from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from models.choice import Choice
from models.quantities import Settings


def unwrap(annotation: Any, raw: object) -> Any:
    """The type under `Annotated` and `| None`; for a `Choice`, the table that `raw` picks."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        choice = next((mark for mark in arguments if isinstance(mark, Choice)), None)
        return choice.pick(raw) if choice else unwrap(arguments[0], raw)
    if origin in (Union, UnionType):
        return unwrap(next(part for part in arguments if part is not NoneType), raw)
    return annotation


def is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Settings)


def keys(table: type[Settings]) -> dict[str, str]:
    """Each key as users write it, with the name of its field."""
    return {field.alias or name: name for name, field in table.model_fields.items()}


def value_at(raw: Any, place: tuple[str | int, ...]) -> Any:
    for key in place:
        try:
            raw = raw[key]
        except (LookupError, TypeError):
            return None
    return raw


def table_at(root: type[Settings], raw: Any, place: tuple[str | int, ...]) -> type[Settings] | None:
    kind: Any = root
    for key in place:
        raw = value_at(raw, (key,))
        if is_table(kind) and key in keys(kind):
            kind = unwrap(kind.model_fields[keys(kind)[str(key)]].rebuild_annotation(), raw)
        elif get_origin(kind) in (dict, list):
            kind = unwrap(get_args(kind)[-1], raw)
        else:
            return None
    return kind if is_table(kind) else None
