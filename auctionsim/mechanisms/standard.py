"""Textbook auctions: the best bid takes the whole item, whatever its group."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats, leaders
from ..market import Market
from .base import Mechanism, Outcome
from .registry import register_mechanism
from .two_groups import Award, outcome_of


class _BestBidWins(Mechanism):
    """Under `ties = "random"`, tied bidders get equal chances and a simulation draws the winner."""

    _ignores_equity = True

    def __init__(
        self,
        market: Market,
        reserve: Annotated[float, Field(ge=0)] = 0.0,
        ties: Literal["first", "random"] = "first",
    ) -> None:
        super().__init__(market)
        self.reserve = reserve
        self.ties = ties

    @property
    def _draws_lots(self) -> bool:  # type: ignore[override]
        # A subclass with a rule of its own is taken at its word: its shares are chances.
        return self.ties == "random" and type(self).clear is _BestBidWins.clear

    def clear(self, bids: Floats) -> Outcome:
        column, best, second = leaders(bids)
        price = np.maximum(second if self.truthful else best, self.reserve)
        if self.ties == "first":
            share = 1.0 * (best >= self.reserve)
            return outcome_of(self.market.n_bidders, Award(column, share, share * price))
        tied = bids >= np.maximum(best, self.reserve)[:, None]
        chances = tied / np.maximum(tied.sum(axis=1, keepdims=True), 1)
        return Outcome(chances, chances * price[:, None])

    def _clear_by_lot(self, bids: Floats, tickets: Floats) -> Outcome:
        """Of the best bids, the one with the highest ticket takes the item."""
        price = np.fmax.reduce(bids, axis=1, keepdims=True, initial=self.reserve)
        tickets *= bids == price
        won = tickets == np.maximum.reduce(tickets, axis=1, keepdims=True, initial=1e-300)
        if self.truthful:
            price = np.fmax.reduce(bids * ~won, axis=1, keepdims=True, initial=self.reserve)
        shares = won.astype(float)
        return Outcome(shares, shares * price)


@register_mechanism("second_price")
class SecondPrice(_BestBidWins):
    """The best bid wins and pays the second-best, or the reserve. No equity."""

    truthful = True


@register_mechanism("first_price")
class FirstPrice(_BestBidWins):
    """The best bid wins and pays itself. No equity, and bidders gain by shading."""
