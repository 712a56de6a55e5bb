"""What makes two studies the same, so that one may go on from the other's runs."""

import hashlib
import pickle
import re
import uuid
from collections.abc import Iterable, Iterator
from datetime import date, time
from enum import Enum
from numbers import Number
from pathlib import Path, PurePath
from typing import Any, Self

import numpy as np

from auctionsim.errors import shown
from auctionsim.market.values.distributions import is_scipy_distribution
from auctionsim.scenario.schema import Scenario

from .plugin_code import packed_digest, source_file

# A scenario file holds values of these types in full.
_PLAIN = (str, Number, PurePath, Enum, date, time, type(None))
_POINTS, _QUANTILES = 4097, 64


class Identity:
    """A fingerprint of a study's seeds and settings, and digests of its plug-ins' code."""

    def __init__(
        self,
        seeds: list[int],
        settings: Iterable[tuple[dict[str, Any], Scenario]],
        plugins: Iterable[type],
    ) -> None:
        """Each of the `settings` is the labels of its varied keys, and its scenario."""
        #: A value in the scenarios that cannot be compared with another, if there is one.
        self.unknown: str | None = None
        self._signatures: dict[tuple[int, float], bytes] = {}
        digest = hashlib.sha256(repr(seeds).encode())
        for labels, scenario in settings:
            portable = scenario.with_overrides({"plugin_folder": None, "description": None})
            # An object's address in memory is no part of it.
            text = re.sub(r" at 0x[0-9a-fA-F]+>", ">", f"{labels}{portable.to_toml()}")
            digest.update(text.encode())
            for item in _objects(portable.to_dict()):
                digest.update(self._signature(item, portable))
        #: The same for two studies exactly when they have the same runs, plug-ins' code apart.
        self.fingerprint = digest.hexdigest()[:16]
        #: A digest of each plug-in's code, by its file.
        self.plugins = {
            str(Path(file).resolve()): packed_digest(cls)
            for cls in plugins
            if (file := source_file(cls))
        }

    def including(self, *facts: Any) -> Self:
        """Make the fingerprint depend on further facts too, through their repr."""
        text = repr((self.fingerprint, *facts))
        self.fingerprint = hashlib.sha256(text.encode()).hexdigest()[:16]
        return self

    def swapped_plugin(self, earlier: dict[str, str]) -> str | None:
        """A plug-in's file that matches no `earlier` one in either its path or its code."""
        strangers = (
            file
            for file, code in self.plugins.items()
            if file not in earlier and code not in earlier.values()
        )
        return next(strangers, None) if earlier else None

    def _signature(self, item: Any, scenario: Scenario) -> bytes:
        """Bytes that differ for objects that a scenario file would show alike."""
        market = scenario.market
        key = id(item), market.ceiling or market.max_value
        if key not in self._signatures:
            self._signatures[key] = (
                _distribution_signature(item, key[1])
                if is_scipy_distribution(item)
                else self._pickled(item)
            )
        return self._signatures[key]

    def _pickled(self, item: Any) -> bytes:
        try:
            return pickle.dumps(item, protocol=5)
        except Exception:  # pickling raises whatever the object's own code does
            self.unknown = shown(item)
            return uuid.uuid4().bytes


def _distribution_signature(distribution: Any, top: float) -> bytes:
    """A distribution by its values, as its pickle would hold the state of a random generator."""
    below = distribution.cdf(np.linspace(0, top, _POINTS))
    quantiles = distribution.ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return np.concatenate([below, quantiles], dtype=float).tobytes()


def _objects(item: Any) -> Iterator[Any]:
    """Whatever in a scenario's tables a file cannot hold."""
    if isinstance(item, dict | list):
        for child in item.values() if isinstance(item, dict) else item:
            yield from _objects(child)
    elif not isinstance(item, _PLAIN):
        yield item
