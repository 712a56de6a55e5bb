"""Users' reporters, in any of Mesa's forms: attribute, function, method, or [function, args]."""

import copy
import inspect
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import mesa
import numpy as np

from auctionsim.errors import AuctionError, shown, suggest, users_code


class Reporters:
    """The reporters of one table, and what they reported in each round."""

    def __init__(
        self, argument: str, given: Mapping[str, Any] | None, taken: Collection[str]
    ) -> None:
        """`taken` are the table's built-in columns."""
        self.given, self._taken = dict(given or {}), taken
        for name, reporter in self.given.items():
            if name in taken:
                raise AuctionError(f"{argument} has {name!r}, a built-in column; rename it")
            if not (isinstance(reporter, str | list) or callable(reporter)):
                raise AuctionError(
                    f"{argument}[{name!r}] is {shown(reporter)}; give a function or the name of "
                    "an attribute"
                )
        #: By name, round and subject's key. A reporter that fails leaves its cells empty.
        self.reports: dict[str, dict[int, dict[int, Any]]] = {name: {} for name in self.given}
        self._found: set[str] = set()

    def run(self, round: int, subjects: Mapping[int, Any]) -> None:
        for name, reporter in self.given.items():
            if isinstance(reporter, str) and subjects and reporter not in self._found:
                self._require_known(name, reporter, list(subjects.values()))
            with users_code(f"reporter {name!r}"):
                given = {key: _report(reporter, each) for key, each in subjects.items()}
            self.reports[name][round] = given

    def column(
        self,
        name: str,
        rounds: Sequence[int],
        keys: Sequence[int],
        replications: Sequence[int],
        size: int,
    ) -> list[Any]:
        """The cell for each round, subject and replication. There are `size` replications."""
        reports = self.reports[name]
        return [
            _cell(reports.get(round, {}).get(key), replication, size)
            for round, key, replication in zip(rounds, keys, replications, strict=True)
        ]

    def forget(self) -> None:
        for reports in self.reports.values():
            reports.clear()

    def _require_known(self, name: str, attribute: str, subjects: list[Any]) -> None:
        """Once one subject has had the attribute, the others' cells are just empty."""
        if not any(hasattr(each, attribute) for each in subjects):
            known = {key for each in subjects for key in dir(each) if not key.startswith("_")}
            remedy = suggest(attribute, {*known, *self._taken})
            raise AuctionError(f"reporter {name!r} names the unknown {attribute!r}; {remedy}")
        self._found.add(attribute)


def _report(reporter: Any, subject: Any) -> Any:
    is_model = isinstance(subject, mesa.Model)
    if isinstance(reporter, str):
        call = partial(getattr, subject, reporter, None)
    elif isinstance(reporter, list):
        call = partial(reporter[0], *(() if is_model else (subject,)), *reporter[1])
    elif is_model and inspect.ismethod(reporter) and not inspect.signature(reporter).parameters:
        call = partial(reporter)
    else:
        call = partial(reporter, subject)
    report = call()
    return report if isinstance(report, float | int | str | None) else copy.deepcopy(report)


def _cell(report: Any, replication: int, size: int) -> Any:
    """One replication's entry if the report has one per replication; else the whole report."""
    if size > 1 and isinstance(report, np.ndarray) and report.shape == (size,):
        return report.tolist()[replication - 1]
    return report
