"""The policies of a scenario, one after another."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from auctionsim.errors import AuctionError, located
from auctionsim.market.goals import Goals
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms import MECHANISMS, Mechanism, make_mechanism
from auctionsim.plugins.registry import checked_parameters

from .checks import goals_by_period
from .tables import Choice, PolicyChange, Tables


class Period(NamedTuple):
    """A stretch of rounds with one mechanism and one set of goals."""

    #: Counted from 0.
    number: int
    first_round: int
    goals: Goals
    choice: Choice
    mechanism_class: type[Mechanism]
    #: The change that begins it; None for the first period.
    change: PolicyChange | None

    def mechanism(self, market: Market, priors: Sequence[Distribution]) -> Mechanism:
        """A new instance of the period's mechanism."""
        with _at_change(self.number, ": "):
            return make_mechanism(self.mechanism_class, market, priors, **self.choice.parameters)


def periods_of(tables: Tables) -> list[Period]:
    periods, choice = [], tables.mechanism
    changes = [None, *(tables.changes or [])]
    for number, (change, goals) in enumerate(zip(changes, goals_by_period(tables), strict=True)):
        choice = (change and change.mechanism) or choice
        with _at_change(number, "."), located("mechanism", "."):
            cls = MECHANISMS.find(choice.name, tables.plugin_folder)
            for supplied in {"market", "priors"} & set(choice.parameters):
                raise AuctionError(f"{supplied} cannot be set here; describe it under [[bidders]]")
            checked_parameters(cls, choice.parameters)
        periods.append(Period(number, change.round if change else 1, goals, choice, cls, change))
    return periods


def _at_change(number: int, joiner: str) -> AbstractContextManager[None]:
    return located(f"changes[{number - 1}]", joiner) if number else nullcontext()
