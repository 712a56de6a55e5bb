"""A mechanism at work in a simulation, over all of its replications."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms.rules.standard import BestBidWins
from auctionsim.plugins.registry import is_built_in, parameters_of

from .auction_info import PerAuctionRule
from .awards import Awards, Outcome, awards_in, outcome_of
from .base import AwardingRule, Mechanism
from .refitting import refit
from .resuming import same


class ActiveRule:
    """Rows of bids run through the replications in turn.

    A mechanism that learns is copied for each further replication, so that markets stay apart.
    What a user sets on the first reaches them all; what each sets on itself does not.
    """

    def __init__(self, mechanism: Mechanism, replications: int) -> None:
        self.mechanism = mechanism
        self.market = mechanism.market
        self._replications = replications
        #: Its kernel serves; a subclass is taken at the word of its `clear`.
        self._direct = isinstance(mechanism, AwardingRule) and is_built_in(type(mechanism))
        self._may_draw_lots = (
            isinstance(mechanism, BestBidWins) and type(mechanism).clear is BestBidWins.clear
        )
        self.may_read_auction_info = isinstance(mechanism, PerAuctionRule)
        self._each = [mechanism]
        self._containers: dict[str, object] = {}
        vars(mechanism).pop("_copies", None)
        self._copy_if_it_learns()

    def check(self) -> None:
        """Before a round: take account of the edits that no assignment announced."""
        mechanism = self.mechanism
        if mechanism.market is not self.market and mechanism.market != self.market:
            raise AuctionError(
                f"mechanism {mechanism.name!r} now has {shown(mechanism.market)}, which is not "
                "this model's; give each model a mechanism of its own, and to change the equity "
                "level set model.gamma"
            )
        if self._replications > 1 and mechanism.learns:
            self._copy_if_it_learns()
            for name, before in self._containers.items():
                if not same(getattr(mechanism, name), before):
                    setattr(mechanism, name, getattr(mechanism, name))

    def sell(self, bids: Floats, tickets: Callable[[int, int], Floats]) -> Awards:
        """`tickets` gives uniform draws of a shape, where ties are to be settled by lot."""
        mechanism = self.mechanism
        if self._may_draw_lots and mechanism.ties == "random":  # type: ignore[attr-defined]
            return mechanism._awards(bids, tickets(*bids.shape))  # type: ignore[attr-defined]
        if self._direct and self._replications == 1:
            return mechanism._awards(bids)  # type: ignore[attr-defined]
        return self.expected(bids)

    def expected(self, bids: Floats, rule_terms: Floats | None = None) -> Awards:
        """The awards before any lot is drawn for a tie. `rule_terms` are a `PerAuctionRule`'s."""
        if rule_terms is not None:
            return self.mechanism._sell(bids, rule_terms)  # type: ignore[attr-defined]
        count = len(self._each)
        if count == 1:
            return self._awards(self.mechanism, bids)
        with self._apart():
            parts = [self._awards(each, bids[at::count]) for at, each in enumerate(self._each)]
        return np.stack(parts, axis=-1).reshape(-1, 3, len(bids))

    def among(self, market: Market) -> "ActiveRule | None":
        """The same rule for each group's few best bidders, if no other bid can matter."""
        if not self._direct or len(self._each) > 1:
            return None
        narrow = self.mechanism._among(market)  # type: ignore[attr-defined]
        return narrow and ActiveRule(narrow, 1)

    def learn(self, bids: Floats, awards: Awards) -> None:
        shares, payments = outcome_of(awards, bids.shape[1])
        with users_code(f"mechanism {self.mechanism.name!r}"), self._apart():
            for row, mechanism in enumerate(self._each):
                mechanism.learn(bids[row].copy(), Outcome(shares[row].copy(), payments[row].copy()))
        self._note_containers()

    @contextmanager
    def refitting(
        self, market: Market, priors: Sequence[Distribution], columns: Ints
    ) -> Iterator[None]:
        """Move to another market, as `refit` does; and move back if that or the block fails."""
        self.check()
        saved = [dict(vars(each)) for each in self._each]
        try:
            with self._apart():
                for each in self._each:
                    refit(each, market, priors, columns)
            yield
        except BaseException:
            for each, attributes in zip(self._each, saved, strict=True):
                vars(each).clear()
                vars(each).update(attributes)
            raise
        self.market = market
        self._note_containers()

    def _awards(self, mechanism: Mechanism, bids: Floats) -> Awards:
        if self._direct:
            return mechanism._awards(bids)  # type: ignore[attr-defined]
        return awards_in(mechanism.clear(bids))

    def _copy_if_it_learns(self) -> None:
        if self.mechanism.learns and len(self._each) < self._replications:
            self._each += [copy.deepcopy(self.mechanism) for _ in range(self._replications - 1)]
            vars(self.mechanism)["_copies"] = self._each[1:]
            self._note_containers()

    def _note_containers(self) -> None:
        """A parameter that is a list or the like can be edited without being assigned."""
        if len(self._each) > 1 and not self._direct:
            self._containers = {
                name: copy.deepcopy(value)
                for name in parameters_of(type(self.mechanism))
                if isinstance(value := getattr(self.mechanism, name, None), _CONTAINERS)
            }

    @contextmanager
    def _apart(self) -> Iterator[None]:
        vars(self.mechanism).pop("_copies", None)
        try:
            yield
        finally:
            if len(self._each) > 1:
                vars(self.mechanism)["_copies"] = self._each[1:]


_CONTAINERS = (list, dict, set, np.ndarray)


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
    """Two groups may go by other names."""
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
