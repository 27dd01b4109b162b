"""Declares the values that outlive a restart:

    @persistent("loop")
    class LoopState(Persistent):
        mode: Mode
        setpoint: Annotated[float, UNHURRIED]

Such a class is a dataclass. Once `StoredState.keep` has an instance, assigning to a field is all
that it takes to have it saved. The kind and the fields' names are the format of `state.db`: never
rename one, and give a new field a default.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, dataclass_transform

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import to_jsonable_python

Key = tuple[str, str]
"""The kind of a record, and the name of what it is about."""
OnChange = Callable[[Key, bool], None]
"""Is told whose value changed, and whether that must be saved at once."""

UNHURRIED = object()
"""Marks a value that may change on every scan. It is saved with the next write, and causes none."""

P = TypeVar("P", bound="Persistent")


class Persistent:
    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)

    KIND: ClassVar[str]
    FIELDS: ClassVar[tuple[str, ...]]
    _BARE: ClassVar[bool]
    _URGENT: ClassVar[dict[str, bool]]

    key: Key = ("", "")
    on_change: OnChange | None = None

    if not TYPE_CHECKING:  # or the type checker would let any attribute be set

        def __setattr__(self, name: str, value: object) -> None:
            if self.on_change and name in self._URGENT and getattr(self, name) != value:
                self.on_change(self.key, self._URGENT[name])
            object.__setattr__(self, name, value)

    @property
    def blank(self) -> bool:
        """True while there is nothing to remember, so that no record is needed."""
        return False

    def watch(self, key: Key, on_change: OnChange | None) -> None:
        """Report each change under this key, also those of a field that is itself persistent."""
        self.key, self.on_change = key, on_change
        for name in self.FIELDS:
            if isinstance(value := getattr(self, name), Persistent):
                value.watch(key, on_change)

    def to_record(self) -> Any:
        """Plain values for JSON; None if there is nothing to store."""
        if self.blank:
            return None
        record = {name: _plain(getattr(self, name)) for name in self.FIELDS}
        return record[self.FIELDS[0]] if self._BARE else record

    @classmethod
    def from_record(cls, record: object) -> Self:
        """Raises `ValueError` if the record is malformed."""
        kind: type = cls
        values = {cls.FIELDS[0]: record} if cls._BARE else record
        part: Self = _adapter(kind).validate_python(values)
        return part


@dataclass_transform(eq_default=False)
def persistent(kind: str, *, bare: bool = False) -> Callable[[type[P]], type[P]]:
    """A `bare` class has one field, and its record is that value alone."""

    def declare(cls: type[P]) -> type[P]:
        declared = fields(dataclass(eq=False)(cls))  # type: ignore[arg-type]
        cls.KIND, cls._BARE, cls.FIELDS = kind, bare, tuple(field.name for field in declared)
        if bare and len(declared) != 1:
            raise TypeError(f"{cls.__name__} is bare, so it must have exactly one field")
        cls._URGENT = {
            field.name: UNHURRIED not in getattr(field.type, "__metadata__", ())
            for field in declared
        }
        return cls

    return declare


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


def _plain(value: object) -> Any:
    """A dict, such as a twin's state, is plain already, and too large to be worth a copy."""
    return value if isinstance(value, dict) else to_jsonable_python(value)
