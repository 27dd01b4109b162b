"""The tables that a key such as `law` can name: built in, registered by a script, or installed."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Generic, Literal, NamedTuple, TypeVar, cast, get_args, get_origin

from models.errors import InputError
from models.quantities import Settings

T = TypeVar("T", bound=Settings)


class Plugin(NamedTuple):
    """A table that an installed package offers. It is not imported until `load` is called."""

    name: str
    package: str
    load: Callable[[], object]


class Registry(Mapping[str, type[T]], Generic[T]):
    """Subclasses of `base`, by the value of their field `key`.

    A built-in name cannot be replaced, and looking one up never searches for plug-ins. Looking up
    a plug-in loads it, once, and raises `InputError` if it cannot be used.
    """

    def __init__(self, key: str, base: type[T], built_in: Mapping[str, type[T]]) -> None:
        self._key, self._base, self._built_in = key, base, dict(built_in)
        self._added: dict[str, type[T]] = {}
        self._failures: dict[str, str] = {}
        self.discover: Callable[[], Sequence[Plugin]] = tuple
        """Lists the installed plug-ins. That reads the disk, so the application provides it."""

    def __getitem__(self, name: str) -> type[T]:
        if table := self._built_in.get(name) or self._added.get(name):
            return table
        if name not in self._failures:
            try:
                self._added[name] = self._load(name)
                return self._added[name]
            except InputError as error:
                self._failures[name] = str(error)
        raise InputError(self._failures[name])

    def __contains__(self, name: object) -> bool:
        return name in self._built_in or name in self._names()

    def __iter__(self) -> Iterator[str]:
        return iter(self._names())

    def __len__(self) -> int:
        return len(self._names())

    def register(self, table: type[T]) -> None:
        """Adds a table under the names that it states, in place of any added under them before."""
        if problem := self._problem(table):
            raise InputError(f"the {self._key} cannot be registered: {problem}")
        names = self._stated_names(table)
        if taken := [name for name in names if name in self._built_in]:
            raise InputError(f'"{taken[0]}" is a built-in {self._key}; choose another name')
        self._added |= dict.fromkeys(names, table)

    def ignored(self) -> list[str]:
        """A sentence for each installed plug-in that is not used because its name is built in."""
        return [
            f'the package {plugin.package} offers a {self._key} "{plugin.name}", which is ignored: '
            "that name is built in"
            for plugin in self.discover()
            if plugin.name in self._built_in
        ]

    def _names(self) -> list[str]:
        others = {*self._added, *(plugin.name for plugin in self.discover())}
        return [*self._built_in, *sorted(others - set(self._built_in))]

    def _load(self, name: str) -> type[T]:
        offers = [plugin for plugin in self.discover() if plugin.name == name]
        if not offers:
            raise KeyError(name)
        packages = " and ".join(sorted(plugin.package for plugin in offers))
        if len(offers) > 1:
            raise InputError(f'{packages} each offer the {self._key} "{name}"; keep one installed')
        origin = f'the {self._key} "{name}" from the package {packages}'
        try:
            found = offers[0].load()
        except (Exception, SystemExit) as error:  # importing runs the package's own code
            raise InputError(
                f"{origin} could not be imported: {type(error).__name__}: {error}"
            ) from error
        if problem := self._problem(found):
            raise InputError(f"{origin} cannot be used: {problem}")
        table = cast(type[T], found)
        if name not in self._stated_names(table):
            raise InputError(
                f'{origin} cannot be used: {table.__name__} needs {self._key}: Literal["{name}"]'
            )
        return table

    def _problem(self, table: object) -> str | None:
        if not (isinstance(table, type) and issubclass(table, self._base)):
            what = getattr(table, "__name__", f"an object of type {type(table).__name__}")
            return f"{what} is not a subclass of {self._base.__name__}"
        if inspect.isabstract(table):
            return f"{table.__name__} lacks {' and '.join(sorted(table.__abstractmethods__))}"
        if not self._stated_names(table):
            return f'{table.__name__} must state its name, as {self._key}: Literal["NAME"]'
        return None

    def _stated_names(self, table: type[T]) -> list[str]:
        field = table.model_fields.get(self._key)
        if field is None or get_origin(field.annotation) is not Literal:
            return []
        return [name for name in get_args(field.annotation) if isinstance(name, str)]
