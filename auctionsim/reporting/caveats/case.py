"""What caveats are derived from."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from auctionsim.histories import KEYS
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import parameters_of
from auctionsim.reporting.wording import Words, words_for
from auctionsim.scenario.schema import BidderBlock, Scenario
from auctionsim.scenario.tables import debars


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
        """The class of a built-in rule, or None for a plug-in."""
        return MECHANISMS.built_in(self.rule)

    def parameter(self, name: str) -> Any:
        """A built-in rule's parameter, as stated or by default. None if it has no such one."""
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
        """The rounds of one of the `periods`, in words."""
        return f"{self.summary['first_round']:,} to {self.summary['last_round']:,}"

    @cached_property
    def histories(self) -> set[str]:
        """The scenario keys, such as "cash", by which any block has a history."""
        blocks = self.scenario.bidders
        found = {key for key in KEYS for block in blocks if getattr(block, key) is not None}
        found |= {"debarment"} if self.fronts and debars(self.scenario) else set()
        return found | {"histories" for block in blocks if block.histories}

    @cached_property
    def fronts(self) -> list[BidderBlock]:
        """The blocks whose firms pose as members of another group."""
        return [block for block in self.scenario.bidders if block.poses_as]

    @property
    def played(self) -> int:
        """The number of rounds in all replications together."""
        return self.summary["rounds"] * self.summary["replications"]

    @property
    def purchase(self) -> bool:
        return self.scenario.procurement is not None

    @property
    def scale(self) -> float:
        """The largest value or cost, against which a tiny amount is taken for zero."""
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
        """The names of the strategies in play, apart from those of the user's own agents."""
        return {str(b.strategy.name) for b in self.scenario.bidders if not _is_own(b.agent)}

    @cached_property
    def own_bidders(self) -> set[str]:
        """The names of the user's own bidder classes."""
        agents = (block.agent for block in self.scenario.bidders)
        return {str(agent.name) for agent in agents if agent and _is_own(agent)}

    @property
    def has_turnover(self) -> bool:
        """Whether firms may join, leave or change group."""
        return bool(self.histories & {"cash", "arrivals", "graduation", "debarment", "histories"})

    @property
    def bids_are_values(self) -> bool:
        """Whether everybody bids the truth, as `equilibrium` does too under a truthful rule."""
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
        """Whether to show intervals. The first release's from dependent rounds were too narrow."""
        return self.summary["intervals_from"] in ("rounds", "replications")

    @property
    def carries_over(self) -> bool:
        """Whether a round can depend on those before it."""
        return self.summary["intervals_from"] != "rounds"


def _is_own(agent: Any) -> bool:
    return agent is not None and agent.name.lower() != "bidder"
