"""The seller's side of a model: who sells, by which rule, and when the scenario changes that."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.agents import Seller
from auctionsim.errors import AuctionError, located, shown, users_code
from auctionsim.market.goals import Goals, equity_gamma
from auctionsim.market.values.streams import Purpose
from auctionsim.mechanisms import Mechanism, make_mechanism
from auctionsim.mechanisms.active_rule import fit_to
from auctionsim.scenario.periods import Period
from auctionsim.scenario.setup import Setup
from auctionsim.strategies.equilibrium import Equilibrium

from .market_state import MarketState, make_agent


class Policy:
    """Holds the seller, and applies the scenario's `[[changes]]` and the user's changes of rule."""

    def __init__(self, state: MarketState, setup: Setup) -> None:
        self._state, self._setup = state, setup
        self.seller: Any = None
        #: Gives uniform draws of a shape, for ties that are broken at random.
        self.tie_breaks: Any = state.chance.uniforms(Purpose.TIES)
        self._periods_to_come = setup.periods[1:]
        #: The round in which the next period begins.
        self.next_change = self._next_change()
        # Later periods' rules are tried now, so that a fault in one is found before round 1.
        market, priors = state.columns.market, state.columns.priors
        rules = [state.rule.mechanism]
        for period in self._periods_to_come:
            rules.append(period.mechanism(market.like(market.bounds, period.goals), priors))
        #: Whether the rule of any period learns.
        self.learns = any(rule.learns for rule in rules)
        self._check_entry_and_plans(rules)
        for period, rule in zip(self._periods_to_come, rules[1:], strict=True):
            if period.first_round <= setup.scenario.rounds:
                self._check_solvable(rule, period)
        self._past_promises: list[tuple[bool, float | None]] = []

    def create_seller(self, model: Any) -> None:
        make_agent(self._setup.seller_class or Seller, self._setup.scenario.seller, model)

    def apply_changes(self) -> None:
        """Before a round: begin the next period if it is due."""
        state = self._state
        if self.seller is None and state.slots:
            raise AuctionError("the seller has been removed; make a new one, with Seller(model)")
        if state.calendar.round < self.next_change:
            return
        period = self._periods_to_come[0]
        assert period.change is not None
        changed_by_user, promises = state.rule_changed, self.promises()
        with state.changing():
            if period.change.equity or period.change.groups:
                state.set_goals(period.goals)
            if period.change.mechanism:
                state.replace_mechanism(period.mechanism)
        state.rule_changed = changed_by_user  # each period has its own guarantee
        self._periods_to_come, self._past_promises = self._periods_to_come[1:], promises
        self.next_change = self._next_change()

    def promises(self) -> list[tuple[bool, float | None]]:
        """For each period so far: whether its rule is truthful, and its regret guarantee."""
        mechanism = self._state.rule.mechanism
        return [*self._past_promises, (bool(mechanism.truthful), mechanism.regret_guarantee)]

    def has_user_seller(self) -> bool:
        """Whether the seller has a `step` that the user wrote."""
        seller = self.seller
        return seller is not None and getattr(seller.step, "__func__", None) is not Seller.step

    def step_seller(self) -> None:
        if (seller := self.seller) is not None:
            try:
                seller.step()
            except BaseException:
                with users_code(f"{type(seller).__name__}.step"):
                    raise

    def appoint(
        self,
        seller: Seller,
        mechanism: Mechanism | type[Mechanism] | str | None,
        tie_breaks: np.random.Generator | None,
    ) -> None:
        """Let a new seller replace the present one."""
        if type(seller).step is not Seller.step:
            self._state.require_one_market(type(seller))
        if mechanism is not None:
            self.set_mechanism(mechanism)
        if tie_breaks is not None:
            self.tie_breaks = partial(_drawn_from, tie_breaks)
        if self.seller is not None:
            self.seller.remove()
        self.seller = seller

    def require_seller(self, seller: Seller) -> None:
        if seller is not self.seller:
            raise AuctionError(
                f"{shown(seller)} is not the model's seller; use model.seller, or make a new one "
                "for this model, which then takes over"
            )

    def set_mechanism(self, mechanism: Mechanism | type[Mechanism] | str) -> None:
        state = self._state
        state.require_between_rounds("the mechanism")
        if mechanism is state.rule.mechanism:
            return
        columns = state.columns
        if not isinstance(mechanism, Mechanism):
            mechanism = make_mechanism(mechanism, columns.market, columns.priors)
        fit_to(mechanism, columns.market, columns.priors)
        state.put_in_force(mechanism)

    def set_gamma(self, gamma: float) -> None:
        market = self._state.columns.market
        market.require_pair("model.gamma", "set new goals under [[changes]]")
        with self._state.changing():
            self._state.set_goals(Goals.pair(equity_gamma(gamma), market.goals.names))

    def _next_change(self) -> float:
        return self._periods_to_come[0].first_round if self._periods_to_come else math.inf

    def _check_entry_and_plans(self, rules: list[Mechanism]) -> None:
        """Refuse `entry` and `planned_for` where these bidders and rules cannot honour them."""
        scenario, planned = self._setup.scenario, self._setup.scenario.planned_for
        others = [b.strategy.name for b in scenario.bidders if b.strategy.name != "equilibrium"]
        if planned and planned.entry and not scenario.has_entry:
            raise AuctionError("planned_for.entry is given, but no block has entry; remove it")
        if planned and planned.bids and len(others) == len(scenario.bidders):
            raise AuctionError(
                "planned_for.bids is given, but only strategy 'equilibrium' plans; remove it"
            )
        for rule in (self._state.beliefs.rules(each)[0] for each in rules):
            if scenario.has_entry and others and not rule.truthful:
                raise AuctionError(
                    f"bidders have entry, which under {rule.name} is solved only if all play "
                    f"'equilibrium', but some play {others[0]!r}; pass "
                    "--set 'bidders.*.strategy=equilibrium', or choose a truthful mechanism"
                )

    def _check_solvable(self, rule: Mechanism, period: Period) -> None:
        """Refuse now what the equilibrium solver would refuse only when the period begins."""
        setup, beliefs = self._setup, self._state.beliefs
        strategic = any(each.strategy_class is Equilibrium for each in setup.traits)
        if setup.scenario.has_entry or (strategic and not beliefs.rules(rule)[1].truthful):
            with located(f"changes[{period.number - 1}]"):
                world = replace(self._state.columns.world, market=rule.market)
                beliefs.equilibria(world, rule).require_solvable()


def _drawn_from(generator: np.random.Generator, *shape: int) -> Floats:
    return generator.random(shape)
