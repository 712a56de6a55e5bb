"""What mechanisms and strategies share: a name, a repr, and parameters that may be edited."""

import difflib
import inspect
import reprlib
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from auctionsim.errors import AuctionError, located, shown, suggest

from .registry import checked_parameters, is_built_in, parameters_of

_EQUITY_LEVELS = ("gamma", "share", "per_capita")


class Part:
    """The base of `Mechanism` and `Strategy`, which names them and checks edits to built-in ones.

    A parameter that is assigned is checked as the scenario's key would be. An assignment that
    would have no effect, such as a misspelt parameter, is refused.
    """

    name: str
    #: Attributes that are used up in preparing to play, so that a later edit would do nothing.
    _fixed: ClassVar[tuple[str, ...]] = ()
    #: The class is one of ours, and not a user's class or subclass.
    _built_in: ClassVar[bool] = False
    #: The parameters of this built-in class, and those of every built-in class.
    _keys: ClassVar[frozenset[str]] = frozenset()
    _keys_of_all: ClassVar[set[str]] = set()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__
        cls._built_in = is_built_in(cls)
        if cls._built_in:
            cls._keys = frozenset(parameters_of(cls))
            cls._keys_of_all.update(cls._keys)

    def __repr__(self) -> str:
        kind = next(cls for cls in type(self).__mro__ if Part in cls.__bases__)
        return f"<{kind.__name__} {as_made(self)}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if self._built_in and not name.startswith("_"):
            with located(self.name, "."):
                value = self._checked(name, value)
        super().__setattr__(name, value)

    def _checked(self, name: str, value: Any) -> Any:
        """The value to store for an assignment, unless the assignment is refused."""
        refusal = f"{name} cannot be set"
        if name in self._fixed and vars(self).get(name, value) is not value:
            raise AuctionError(f"{refusal} once it is made; make a new {self.name}, and assign it")
        if name in self._keys:
            return checked_parameters(type(self), {name: value})[name]
        if name in _EQUITY_LEVELS:
            raise AuctionError(f"{refusal}; for another equity level, set model.gamma")
        if not (hasattr(self, name) or name in self._fixed) and (
            name in self._keys_of_all or difflib.get_close_matches(name, self._keys, cutoff=0.8)
        ):
            raise AuctionError(f"{refusal}, as it is no parameter; {suggest(name, self._keys)}")
        return value


def call(name: str, arguments: Mapping[str, Any]) -> str:
    """Text that looks like a call, such as `shade(factor=0.8)`."""
    return f"{name}({', '.join(f'{key}={_brief(value)}' for key, value in arguments.items())})"


@reprlib.recursive_repr()
def as_made(part: Any) -> str:
    """An object as a `call`, with the parameters that it keeps as attributes of the same name."""
    kept = {key: getattr(part, key) for key in parameters_of(type(part)) if hasattr(part, key)}
    return call(part.name, {key: each for key, each in kept.items() if not inspect.ismethod(each)})


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        text = np.array2string(
            value,
            separator=", ",
            threshold=6,
            edgeitems=2,
            formatter={"float_kind": "{:.4g}".format},
        )
        return " ".join(text.split())
    return shown(value.item() if isinstance(value, np.generic) else value)
