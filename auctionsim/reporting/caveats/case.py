"""What caveats are derived from."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from auctionsim.histories import KEYS
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import parameters_of
from auctionsim.reporting.wording import Words, words_for
from auctionsim.scenario.schema import Scenario


@dataclass(frozen=True)
class Case:
    """A scenario and the summary of its run, or of a sweep's runs of it taken together.

    Nothing here imports a plug-in. A sweep's summary has no means, and one saved by an earlier
    version lacks the later keys.
    """

    scenario: Scenario
    summary: dict[str, Any]

    @property
    def rule(self) -> str:
        return str(self.summary["mechanism"])

    @cached_property
    def rule_class(self) -> Any:
        """None for a plug-in."""
        return MECHANISMS.built_in(self.rule)

    def parameter(self, name: str) -> Any:
        """Of a built-in rule, whether or not the scenario spells it out. None if it has none."""
        known = parameters_of(self.rule_class) if self.rule_class else {}
        if name not in known:
            return None
        choice, first = self.scenario.mechanism, self.summary.get("first_round", 1)
        for change in self.scenario.changes or []:
            choice = (change.round <= first and change.mechanism) or choice
        return choice.parameters.get(name, known[name].default)

    @cached_property
    def periods(self) -> list["Case"]:
        """A case for each stretch with one policy."""
        if len(periods := self.summary.get("periods", ())) < 2:
            return [self]
        whole = {key: item for key, item in self.summary.items() if key != "periods"}
        return [
            Case(
                self.scenario,
                whole
                | period
                | {"rounds": period["last_round"] - period["first_round"] + 1}
                # Strategies report at the end.
                | ({} if period is periods[-1] else {"strategy_reports": [], "entry": None}),
            )
            for period in periods
        ]

    @property
    def span(self) -> str:
        """Of one of the `periods`."""
        return f"{self.summary['first_round']:,} to {self.summary['last_round']:,}"

    @cached_property
    def histories(self) -> set[str]:
        """The keys of any block that give its firms one."""
        blocks = self.scenario.bidders
        found = {key for key in KEYS for block in blocks if getattr(block, key) is not None}
        return found | {"histories" for block in blocks if block.histories}

    @property
    def played(self) -> int:
        return self.summary["rounds"] * self.summary["replications"]

    @property
    def purchase(self) -> bool:
        return self.scenario.procurement is not None

    @property
    def scale(self) -> float:
        """Of the amounts of money."""
        return self.scenario.market.ceiling or self.scenario.market.max_value

    @property
    def in_size(self) -> str:
        """Words to follow a unit price."""
        return ", per unit of size," * (self.scenario.auctions is not None)

    @property
    def in_scale(self) -> str:
        """Words to follow an amount that is not in money."""
        return " (in multiples of size × common)" * (self.scenario.auctions is not None)

    @property
    def words(self) -> Words:
        return words_for(self.summary)

    @property
    def truths(self) -> str:
        return "costs" if self.purchase else "values"

    @cached_property
    def strategies(self) -> set[str]:
        """Of the bidders who are of no class of the user's."""
        return {str(b.strategy.name) for b in self.scenario.bidders if not _own(b.agent, "bidder")}

    @cached_property
    def own_bidders(self) -> set[str]:
        agents = (block.agent for block in self.scenario.bidders)
        return {str(agent.name) for agent in agents if agent and _own(agent, "bidder")}

    @property
    def has_turnover(self) -> bool:
        return bool(self.histories & {"cash", "arrivals", "graduation", "histories"})

    @property
    def bids_are_values(self) -> bool:
        """Under a truthful rule, that is how `equilibrium` bids too."""
        if self.histories & {"budget", "histories"}:  # which may cut a bid
            return False
        return self.summary["all_truthful"] or (
            bool(self.summary["mechanism_truthful"])
            and not self.own_bidders
            and self.strategies <= {"truthful", "equilibrium"}
            and "equilibrium" in self.strategies
        )

    @property
    def guarantee(self) -> float | None:
        declared = self.summary["regret_guarantee"]
        return float(declared) if isinstance(declared, Real) else None

    @property
    def has_intervals(self) -> bool:
        """Version 0.1.0 made some from batches of dependent rounds, which were far too narrow."""
        return self.summary["intervals_from"] in ("rounds", "replications")

    @property
    def carries_over(self) -> bool:
        """Whether a round can depend on those before it."""
        return self.summary["intervals_from"] != "rounds"


def _own(agent: Any, built_in: str) -> bool:
    return agent is not None and agent.name.lower() != built_in
