"""What makes two sweeps the same, so that one may go on from the other's runs."""

import hashlib
import pickle
import re
import uuid
from collections.abc import Iterator
from datetime import date, time
from enum import Enum
from numbers import Number
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from auctionsim.errors import shown
from auctionsim.market.values.distributions import is_scipy_law
from auctionsim.scenario.schema import Scenario
from auctionsim.studies.sweep.plan import SweepPlan

from .plugin_code import packed_digest, source_file

# The text of these says all that there is to them.
_PLAIN = (str, Number, PurePath, Enum, date, time, type(None))
_POINTS, _QUANTILES = 4097, 64


class Identity:
    def __init__(self, plan: SweepPlan) -> None:
        #: A value in the plan that nothing can be compared with, if there is one.
        self.unknown: str | None = None
        self._marks: dict[tuple[int, float], bytes] = {}
        digest = hashlib.sha256(repr(plan.seeds).encode())
        for cell in plan.cells:
            portable = cell.scenario.with_overrides({"plugin_folder": None, "description": None})
            # An object's address in memory is no part of it.
            text = re.sub(r" at 0x[0-9a-fA-F]+>", ">", f"{cell.labels}{portable.to_toml()}")
            digest.update(text.encode())
            for item in _objects(portable.to_dict()):
                digest.update(self._mark(item, portable))
        #: The same for two plans exactly when they have the same runs, plug-ins' code apart.
        self.fingerprint = digest.hexdigest()[:16]
        #: A digest of each plug-in's code, by its file.
        self.plugins = {
            str(Path(file).resolve()): packed_digest(cls)
            for cls in plan.plugins
            if (file := source_file(cls))
        }

    def swapped_plugin(self, earlier: dict[str, str]) -> str | None:
        """A plug-in that is not among the `earlier` ones. One may be mended or moved, not both."""
        strangers = (
            file
            for file, code in self.plugins.items()
            if file not in earlier and code not in earlier.values()
        )
        return next(strangers, None) if earlier else None

    def _mark(self, item: Any, scenario: Scenario) -> bytes:
        """Bytes that differ for objects that a scenario file would show alike."""
        market = scenario.market
        key = id(item), market.ceiling or market.max_value
        if key not in self._marks:
            self._marks[key] = (
                _law_mark(item, key[1]) if is_scipy_law(item) else self._pickled(item)
            )
        return self._marks[key]

    def _pickled(self, item: Any) -> bytes:
        try:
            return pickle.dumps(item, protocol=5)
        except Exception:  # pickling raises whatever the object's own code does
            self.unknown = shown(item)
            return uuid.uuid4().bytes


def _law_mark(law: Any, top: float) -> bytes:
    """A law by what it does: its pickle would hold the state of a random generator."""
    below = law.cdf(np.linspace(0, top, _POINTS))
    quantiles = law.ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return np.concatenate([below, quantiles], dtype=float).tobytes()


def _objects(item: Any) -> Iterator[Any]:
    """Whatever in a scenario's tables a file cannot hold."""
    if isinstance(item, dict | list):
        for child in item.values() if isinstance(item, dict) else item:
            yield from _objects(child)
    elif not isinstance(item, _PLAIN):
        yield item
