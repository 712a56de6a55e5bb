"""The seller's side of a model: who sells, by which rule, and when the scenario changes that."""

import math
from functools import partial
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.agents import Seller
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.goals import Goals, equity_gamma
from auctionsim.market.values.streams import Chance, Purpose
from auctionsim.mechanisms import Mechanism, make_mechanism
from auctionsim.mechanisms.active_rule import fit_to
from auctionsim.scenario.setup import Setup

from .market_state import MarketState, make_agent


class Policy:
    def __init__(self, office: MarketState, setup: Setup, chance: Chance) -> None:
        self._office, self._setup = office, setup
        self.seller: Any = None
        #: Uniform draws of a shape, for ties that are settled by lot.
        self.tickets: Any = chance.uniforms(Purpose.TIES)
        self._to_come = setup.periods[1:]
        #: The round in which the next period begins.
        self.next_change = self._to_come[0].first_round if self._to_come else math.inf
        seating = office.seating
        # They are made now, so that one that cannot be made does not cost the rounds before it.
        later = [
            period.mechanism(
                seating.market.like(seating.market.bounds, period.goals), seating.priors
            )
            for period in self._to_come
        ]
        #: Some period's rule learns.
        self.learns = any(each.learns for each in (office.rule.mechanism, *later))
        self._later = later
        self._promised: list[tuple[bool, float | None]] = []

    def found(self, model: Any) -> None:
        make_agent(self._setup.seller_class or Seller, self._setup.scenario.seller, model)

    def check_plans(self) -> None:
        """Refuse entry and plans that these bidders and rules cannot honour."""
        scenario, plans = self._setup.scenario, self._office.plans
        others = [b.strategy.name for b in scenario.bidders if b.strategy.name != "equilibrium"]
        planned, rules = scenario.planned_for, [self._office.rule.mechanism, *self._later]
        self._later = []
        if planned and planned.entry and not scenario.has_entry:
            raise AuctionError("planned_for.entry is given, but no block has entry; remove it")
        if planned and planned.bids and len(others) == len(scenario.bidders):
            raise AuctionError(
                "planned_for.bids is given, but only strategy 'equilibrium' plans; remove it"
            )
        for rule in (plans.rules(each)[0] for each in rules):
            if scenario.has_entry and others and not rule.truthful:
                raise AuctionError(
                    f"bidders have entry, which under {rule.name} is solved only if all play "
                    f"'equilibrium', but some play {others[0]!r}; pass "
                    "--set 'bidders.*.strategy=equilibrium', or choose a truthful mechanism"
                )

    def begin_period(self) -> None:
        office, period = self._office, self._to_come[0]
        assert period.change is not None
        changed, promised = office.rule_changed, self.promises()
        with office.changing():
            if period.change.equity or period.change.groups:
                office.set_goals(period.goals)
            if period.change.mechanism:
                office.make_rule(period.mechanism)
        office.rule_changed = changed
        self._to_come = self._to_come[1:]
        self.next_change = self._to_come[0].first_round if self._to_come else math.inf
        self._promised = promised

    def promises(self) -> list[tuple[bool, float | None]]:
        """For each period so far, whether its rule is truthful, and its guarantee."""
        mechanism = self._office.rule.mechanism
        return [*self._promised, (bool(mechanism.truthful), mechanism.regret_guarantee)]

    def has_own_seller(self) -> bool:
        seller = self.seller
        return seller is not None and getattr(seller.step, "__func__", None) is not Seller.step

    def step(self) -> None:
        if (seller := self.seller) is not None:
            try:
                seller.step()
            except BaseException:
                with users_code(f"{type(seller).__name__}.step"):
                    raise

    def appoint(
        self, seller: Seller, mechanism: Mechanism | str | None, lots: np.random.Generator | None
    ) -> None:
        if type(seller).step is not Seller.step:
            self._office.require_one_market(type(seller))
        if mechanism is not None:
            self.enact(mechanism)
        if lots is not None:
            self.tickets = partial(_drawn_from, lots)
        if self.seller is not None:
            self.seller.remove()
        self.seller = seller

    def require_seller(self, seller: Seller) -> None:
        if seller is not self.seller:
            raise AuctionError(
                f"{shown(seller)} is not the model's seller; use model.seller, or make a new one "
                "for this model, which then takes over"
            )

    def enact(self, mechanism: Mechanism | type[Mechanism] | str) -> None:
        office = self._office
        office.require_between_rounds("the mechanism")
        if mechanism is office.rule.mechanism:
            return
        seating = office.seating
        if not isinstance(mechanism, Mechanism):
            mechanism = make_mechanism(mechanism, seating.market, seating.priors)
        fit_to(mechanism, seating.market, seating.priors)
        office.put_in_force(mechanism)

    def set_gamma(self, gamma: float) -> None:
        market = self._office.seating.market
        market.require_pair("model.gamma", "set new goals under [[changes]]")
        with self._office.changing():
            self._office.set_goals(Goals.pair(equity_gamma(gamma), market.goals.names))


def _drawn_from(generator: np.random.Generator, *shape: int) -> Floats:
    return generator.random(shape)
