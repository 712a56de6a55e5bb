"""Turning a scenario's tables into laws, a mechanism and strategies."""

from typing import Any

from ..errors import AuctionError, located
from ..market import GROUPS
from ..mechanisms import MECHANISMS, Mechanism, make_mechanism
from ..plugins import checked_parameters, parameters_of
from ..strategies import STRATEGIES, Strategy, make_strategy
from ..values.dependence import Copula
from ..values.laws import Law
from ..values.source import Truth, World
from .distributions import Distribution, Uniform
from .schema import Choice, Scenario


class Setup:
    """Everything that a scenario describes. Building one finds what its schema alone cannot.

    `world` is the truth, `priors` the seller's beliefs, and `blocks` each bidder's place among the
    scenario's `[[bidders]]` tables, all by column.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.market = market = scenario.market
        self._laws: dict[tuple[str, float], Law] = {}
        self.priors: list[Law] = []
        self.blocks: list[int] = []
        self._strategy_classes: dict[int, type[Strategy]] = {}
        truths: list[Truth] = []
        in_columns = sorted(enumerate(scenario.bidders), key=lambda at: GROUPS.index(at[1].group))
        for index, block in in_columns:
            bound = float(market.max_values[len(truths)])
            key = "costs" if scenario.procurement else "values"
            with located(f"bidders[{index}]", "."):
                first = self._law(key, getattr(block, key) or Uniform(), bound)
                later = [
                    (change.round, self._law(f"changes[{at}].{key}", getattr(change, key), bound))
                    for at, change in enumerate(block.changes or [])
                ]
                prior = self._law("prior", block.prior, bound) if block.prior else first
                with located("strategy", "."):
                    cls = STRATEGIES.find(block.strategy.name, scenario.plugin_folder)
                self._strategy_classes[index] = cls
                make_strategy(cls, **block.strategy.parameters)
            truths += [Truth([(1, first), *later], block.participation)] * block.count
            self.priors += [prior] * block.count
            self.blocks += [index] * block.count

        copula = None
        if scenario.correlation:
            with located("correlation", "."):
                copula = Copula(market, **scenario.correlation.model_dump())
        contamination = scenario.contamination.model_dump() if scenario.contamination else {}
        self.world = World(market, truths, copula, **contamination)

        with located("mechanism", "."):
            self.mechanism_class = MECHANISMS.find(scenario.mechanism.name, scenario.plugin_folder)
            for supplied in {"market", "priors"} & set(scenario.mechanism.parameters):
                raise AuctionError(f"{supplied} cannot be set here; describe it under [[bidders]]")
            checked_parameters(self.mechanism_class, scenario.mechanism.parameters)

    def mechanism(self) -> Mechanism:
        """A new instance of the scenario's mechanism."""
        parameters = self.scenario.mechanism.parameters
        return make_mechanism(self.mechanism_class, self.market, self.priors, **parameters)

    def strategy(self, column: int) -> Strategy:
        """A new instance of one bidder's strategy."""
        block = self.blocks[column]
        parameters = self.scenario.bidders[block].strategy.parameters
        return make_strategy(self._strategy_classes[block], **parameters)

    def resolved(self) -> Scenario:
        """The scenario with its defaults written out, so that a file of it stands alone."""
        scenario = self.scenario
        tables = scenario.to_dict()
        tables["mechanism"] = _with_defaults(scenario.mechanism, self.mechanism_class)
        for index, block in enumerate(tables["bidders"]):
            choice = scenario.bidders[index].strategy
            block["strategy"] = _with_defaults(choice, self._strategy_classes[index])
            block.setdefault("costs" if scenario.procurement else "values", "uniform")
            if not scenario.procurement:
                block.setdefault("max_value", 1.0)
        choices = [scenario.mechanism, *(block.strategy for block in scenario.bidders)]
        if not any(":" in choice.name for choice in choices):
            tables.pop("plugin_folder", None)
        return Scenario(**tables)

    def _law(self, key: str, distribution: Distribution, max_value: float) -> Law:
        """Equal distributions share one law, and with it one table of virtual values."""
        identity = (repr(distribution), max_value)
        if identity not in self._laws:
            purchase = self.scenario.procurement
            with located(key, "."):
                self._laws[identity] = (
                    distribution.law(purchase.floor, purchase.ceiling).mirrored(purchase.ceiling)
                    if purchase
                    else distribution.law(0.0, max_value)
                )
        return self._laws[identity]


def _with_defaults(choice: Choice, cls: type) -> dict[str, Any]:
    defaults = {
        key: parameter.default
        for key, parameter in parameters_of(cls).items()
        if isinstance(parameter.default, str | int | float) and parameter.default != float("inf")
    }
    return {"name": choice.name, **defaults, **choice.parameters}
