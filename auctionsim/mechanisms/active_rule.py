"""A mechanism at work in a simulation, over all of its replications."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError, located, shown, users_code
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.streams import Chance

from .auction_info import PerAuctionRule
from .awards import Awards
from .base import Mechanism
from .learning import Copies, LearningRule, States
from .refitting import refit
from .registry import require_suitable
from .rules.standard import BestBidWins


class ActiveRule:
    """The mechanism in force in a model, as the engine calls it.

    Rows of bids run through the replications in turn, so row `i` belongs to replication
    `i % replications`. Built-in rules are called through their `_awards`. A user's rule may
    override `clear`, so it is called through `clear`.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        replications: int,
        chance: Chance | None = None,
        first_round: int = 1,
    ) -> None:
        """`chance` seeds `mechanism.rng`. A rule with a later `first_round` gets other draws."""
        self.mechanism = mechanism
        self.market = mechanism.market
        self.may_read_auction_info = isinstance(mechanism, PerAuctionRule)
        self._replications = replications
        self._may_draw_lots = (
            isinstance(mechanism, BestBidWins) and type(mechanism).clear is BestBidWins.clear
        )
        #: What keeps each replication's state. A built-in rule that does not learn has none.
        self._learner: Copies | LearningRule | None = None
        if not mechanism._built_in:
            seed, first = (chance.seed, chance.only or 0) if chance else (0, 0)
            numbers = range(first, first + replications)
            self._learner = Copies(mechanism, numbers, (seed, first_round))
        elif isinstance(mechanism, LearningRule):
            mechanism._replicate(replications)
            self._learner = mechanism

    def check(self) -> None:
        """Before a round, take account of what the user has done to the mechanism."""
        mechanism, learner = self.mechanism, self._learner
        if mechanism.market is not self.market and mechanism.market != self.market:
            raise AuctionError(
                f"mechanism {mechanism.name!r} now has {shown(mechanism.market)}, which is not "
                "this model's; give each model a mechanism of its own, and to change the equity "
                "level set model.gamma"
            )
        if isinstance(learner, Copies):
            learner.follow_edits()
        elif learner is not None and learner._replications != self._replications:
            raise AuctionError(
                f"mechanism {mechanism.name!r} learns, and another model has taken it over; give "
                "each model a mechanism of its own, such as a copy.deepcopy of this one"
            )

    def sell(self, bids: Floats, tickets: Callable[[int, int], Floats]) -> Awards:
        """The awards. Where ties are settled by lot, `tickets(rows, columns)` gives the draws."""
        mechanism: Any = self.mechanism
        if self._may_draw_lots and mechanism.ties == "random":
            return mechanism._awards(bids, tickets(*bids.shape))
        return self.expected(bids)

    def expected(self, bids: Floats, rule_terms: Floats | None = None) -> Awards:
        """The awards before any lot is drawn for a tie. `rule_terms` are a `PerAuctionRule`'s."""
        mechanism: Any = self.mechanism
        if rule_terms is not None:
            return mechanism._sell(bids, rule_terms)
        if self._learner is None:
            return mechanism._awards(bids)
        return self._learner._awards_by_replication(bids)

    def among(self, market: Market) -> "ActiveRule | None":
        """The same rule for each group's few best bidders, if no other bid can matter."""
        mechanism: Any = self.mechanism
        if not mechanism._built_in or (narrow := mechanism._among(market)) is None:
            return None
        rule = copy.copy(self)
        rule.mechanism, rule.market = narrow, market
        rule._learner = None if self._learner is None else narrow
        return rule

    def learn(self, bids: Floats, awards: Awards) -> None:
        """Let each replication learn from its own row."""
        if self._learner is not None:
            self._learner._learn_by_replication(bids, awards)

    def reseed(self, seed: int) -> None:
        """Start `mechanism.rng` again from another seed, in every replication."""
        if isinstance(self._learner, Copies):
            self._learner.reseed(seed)

    def state(self) -> States:
        """`Mechanism.state()`, with one entry per replication under each key."""
        return {} if self._learner is None else self._learner._states()

    def states_after(self, bids: Floats, awards: Awards) -> States:
        """What `state()` would be after learning from each row, with one entry per row.

        The rule does not change. A user's rule is copied for every row, which is far slower.
        """
        if self._learner is None:
            return {}
        if not self.mechanism.learns:
            return {key: np.resize(values, len(bids)) for key, values in self.state().items()}
        return self._learner._states_after(bids, awards)

    @contextmanager
    def refitting(
        self, market: Market, priors: Sequence[Distribution], columns: Ints
    ) -> Iterator[None]:
        """Move to another market, as `refit` does. Move back if that or the `with` block fails."""
        self.check()
        copies = self._learner if isinstance(self._learner, Copies) else None
        members = copies.members if copies else [self.mechanism]
        saved = [dict(vars(each)) for each in members]
        stop = f"mechanism {self.mechanism.name!r} cannot go on in the changed market"
        try:
            with located(stop), users_code("it"), copies.remaking() if copies else nullcontext():
                require_suitable(type(self.mechanism), market)
                for each in members:
                    refit(each, market, priors, columns)
            yield
        except BaseException:
            for each, attributes in zip(members, saved, strict=True):
                vars(each).clear()
                vars(each).update(attributes)
            raise
        self.market = market


def fit_to(mechanism: Mechanism, market: Market, priors: Sequence[Distribution]) -> None:
    """Refuse a mechanism that was made for another market, unless that makes no difference."""
    theirs = mechanism.market
    if theirs.bounds != market.bounds:
        raise AuctionError(
            f"mechanism {mechanism.name!r} was made for {shown(theirs)}; make it for this "
            "model's bidders, with make_mechanism(name, model.market)"
        )
    if theirs.goals != market.goals and not mechanism._ignores_equity:
        _require_same_goals(mechanism, market)
    if theirs != market:
        with ActiveRule(mechanism, 1).refitting(market, priors, np.arange(market.n_bidders)):
            pass


def _require_same_goals(mechanism: Mechanism, market: Market) -> None:
    """Refuse other goals than the model's. A minority and a majority may have other names."""
    theirs = mechanism.market
    if not (theirs.goals.is_pair and market.goals.is_pair):
        raise AuctionError(
            f"mechanism {mechanism.name!r} was made for the groups {theirs.goals}, but the "
            f"model's are {market.goals}; make it for model.market"
        )
    if theirs.gamma != market.gamma:
        raise AuctionError(
            f"mechanism {mechanism.name!r} was made for gamma {theirs.gamma:g}, but the model's is "
            f"{market.gamma:g}; make it for model.market, and to change the level set model.gamma"
        )
