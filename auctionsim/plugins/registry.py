"""Finding a mechanism, strategy or agent by name, and checking the parameters given to it."""

import importlib
import inspect
import os
import pkgutil
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from auctionsim._util.typed import read_as, spelled_as_in
from auctionsim.errors import AuctionError, complaint, shown, suggest, users_code

from .imports import import_module, split_name

Plugin = TypeVar("Plugin")
Subclass = TypeVar("Subclass", bound=type)

# The simulator supplies these constructor arguments; the rest are the user's parameters.
_SUPPLIED = ("self", "market", "priors")


def is_built_in(cls: type) -> bool:
    """Whether a class is ours. Tests cover those, so only users' classes are checked in play."""
    return cls.__module__.startswith("auctionsim.") and split_name(cls.__module__)[0] is None


class ClassName(str):
    """The name of a class that was given as itself, and so need not be importable."""

    cls: type

    @classmethod
    def of(cls, named: type) -> "ClassName":
        address = f"{split_name(named.__module__)[1]}:{named.__qualname__}"
        name = cls(getattr(named, "name", address) if is_built_in(named) else address)
        name.cls = named
        return name


class Registry(Generic[Plugin]):
    """The classes of one kind: built-in, decorated, installed, or named as `module:Class`."""

    def __init__(self, kind: str, base: type[Plugin], package: str, home: str = "") -> None:
        """`package` is the name of the entry point group.

        The built-in classes are registered by importing the modules directly within `home`, which
        is `package` by default.
        """
        self.kind = kind
        self._base = base
        self._package = package
        self._home = home or package
        self._classes: dict[str, type[Plugin]] = {}
        # Two folders' modules may register the same name.
        self._by_folder: dict[tuple[str | None, str], type[Plugin]] = {}
        self._scanned = False

    def register(self, name: str) -> Callable[[Subclass], Subclass]:
        """Give a class of your own a short name, by which scenarios can refer to it.

        This is `register_mechanism` for a `Mechanism`, and `register_strategy` for a `Strategy`.

        Parameters
        ----------
        name : str
            Any text without a colon that is not the name of a built-in class.

        Returns
        -------
        callable
            A class decorator. It sets the class's `name`, and returns the class.

        Examples
        --------
        >>> import auctionsim as au
        >>> @au.register_mechanism("no_sale")
        ... class NoSale(au.AllocationRule):
        ...     def allocate(self, bids):
        ...         return bids > self.market.max_value
        >>> au.make_mechanism("no_sale", au.Market([1], [1], gamma=0.25))
        <Mechanism no_sale()>
        """
        if not isinstance(name, str) or not name or ":" in name:
            raise AuctionError(
                f"the {self.kind}'s name is {shown(name)}; give text without a colon, "
                f'as in @register_{self.kind}("my_{self.kind}")'
            )

        def add(cls: Subclass) -> Subclass:
            self._require_subclass(cls, name)
            if not is_built_in(cls):
                self._scan()
            if name in self._classes and is_built_in(self._classes[name]):
                raise AuctionError(f"{name!r} is a built-in {self.kind}; choose another name")
            # Another name for a built-in class is only an alias.
            if not (is_built_in(cls) and cls in self._classes.values()):
                cls.name = name  # type: ignore[attr-defined]
            self._classes[name] = self._by_folder[split_name(cls.__module__)[0], name] = cls
            return cls

        return add

    def names(self) -> list[str]:
        """The built-in, registered and installed names. No installed plug-in is imported."""
        self._scan()
        return sorted({*self._classes, *entry_points(group=self._package).names})

    def built_in(self, name: str) -> type[Plugin] | None:
        """The built-in class of that name, if there is one. Nobody else's code is imported."""
        self._scan()
        cls = self._classes.get(name)
        return cls if cls and is_built_in(cls) else None

    def spelling(self, name: str) -> str:
        """The registered name that differs from `name` only in capitals, spaces or hyphens."""
        self._scan()
        if name in self._classes or (registered := spelled_as_in(self._classes, name)) is name:
            return name
        return name if entry_points(group=self._package, name=name) else registered

    def find(self, name: str | type[Plugin], folder: str | Path | None = None) -> type[Plugin]:
        """The class for a name. `module:Class` imports code, also from `folder` and from here."""
        self._scan()
        name = getattr(name, "cls", name) if isinstance(name, ClassName) else name
        if isinstance(name, type):
            return self._require_subclass(name, name.__name__)
        name = self.spelling(name) if isinstance(name, str) else name
        if name in self._classes:
            latest = self._classes[name]
            if folder is None or split_name(latest.__module__)[0] is None:
                return latest
            return self._by_folder.get((os.path.realpath(folder), name), latest)
        if isinstance(name, str) and ":" in name:
            return self._require_subclass(self._import(name, folder), name)
        for entry in entry_points(group=self._package, name=str(name)):
            with users_code(f"{self.kind} {name!r}"):
                return self._require_subclass(entry.load(), name)
        raise AuctionError(
            f"name is {shown(name)}, which is no known {self.kind}; {suggest(name, self.names())}"
            ', or name your own as "my_module:MyClass"'
        )

    def _scan(self) -> None:
        if not self._scanned:
            package = importlib.import_module(self._home)
            for module in pkgutil.iter_modules(package.__path__, f"{self._home}."):
                importlib.import_module(module.name)
            self._scanned = True

    def _import(self, name: str, folder: str | Path | None) -> Any:
        module_name, _, class_name = name.partition(":")
        with users_code(f"name is {name!r}, and importing it"):
            try:
                module = import_module(module_name, folder)
            except ModuleNotFoundError as error:
                missing = split_name(error.name or "")[1]
                if not f"{split_name(module_name)[1]}.".startswith(f"{missing}."):
                    raise
                raise AuctionError(
                    f"name is {name!r}, but there is no module {module_name!r}; install it, or put "
                    "its .py file beside the scenario or in the current folder"
                ) from None
        if not hasattr(module, class_name):
            classes = [key for key, value in vars(module).items() if isinstance(value, type)]
            raise AuctionError(
                f"name is {name!r}, but {module_name} has no {class_name!r}; "
                f"{suggest(class_name, classes)}"
            )
        return getattr(module, class_name)

    def _require_subclass(self, cls: Any, name: str) -> type[Plugin]:
        if not (isinstance(cls, type) and issubclass(cls, self._base)):
            raise AuctionError(
                f"name is {name!r}, which is no {self.kind}; "
                f"make it a subclass of auctionsim.{self._base.__name__}"
            )
        return cls


def parameters_of(cls: type) -> dict[str, inspect.Parameter]:
    """The parameters that a user may give to a plug-in class."""
    return {
        name: parameter
        for name, parameter in _signature(cls).parameters.items()
        if name not in getattr(cls, "_supplied", _SUPPLIED)
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def checked_parameters(cls: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, checked against the names and annotations in the class's constructor."""
    known = parameters_of(cls)
    open_ended = cls.__init__ is not object.__init__ and any(  # type: ignore[misc]
        parameter.kind is parameter.VAR_KEYWORD for parameter in _signature(cls).parameters.values()
    )
    label = getattr(cls, "name", cls.__name__)
    checked = dict(given)
    for key, value in given.items():
        if key in known:
            try:
                checked[key] = validator_of(cls, key).validate_python(
                    read_parameter(cls, key, value)
                )
            except ValidationError as error:
                raise AuctionError(f"{key} {complaint(error.errors()[0])}") from None
            except ValueError as remedy:
                raise AuctionError(f"{key} is {shown(value)}; {remedy}") from None
        elif not open_ended:
            raise AuctionError(
                f"{key} = {shown(value)} is not a parameter of {label}; {suggest(key, known)}"
            )
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in given:
            raise AuctionError(f"{key} is missing; {label} needs it")
    return checked


def read_parameter(cls: type, key: str, value: Any) -> Any:
    """A parameter's value as it was meant, such as 0.5 for "0.5". A ValueError gives the remedy."""
    if (annotation := _annotations(cls).get(key)) is not None:
        return read_as(annotation, value)
    # Without an annotation the default suggests a type, but other values may be meant too.
    default = _signature(cls).parameters[key].default
    if type(default) is float and isinstance(value, bool):
        raise ValueError("give a number")
    with suppress(ValueError):
        if type(default) in (bool, int, float):
            return read_as(bool if type(default) is bool else float, value)
    return value


@cache
def _annotations(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls.__init__, include_extras=True)  # type: ignore[misc]
    except NameError:  # annotations that exist only for a type checker
        return {}


@cache
def _signature(cls: type) -> inspect.Signature:
    return inspect.signature(cls.__init__)  # type: ignore[misc]


@cache
def validator_of(cls: type, parameter: str) -> TypeAdapter[Any]:
    """What checks a value against the annotation of one of the constructor's parameters."""
    config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
    return TypeAdapter(_annotations(cls).get(parameter, Any), config=config)
