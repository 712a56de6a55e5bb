"""Textbook auctions: the best bid takes the whole item, whatever its group."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats, by_column, leaders_at, rank_into
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import COLUMN, PAYMENT, SHARE, Awards, no_awards, put
from auctionsim.mechanisms.base import AwardingRule
from auctionsim.mechanisms.registry import register_mechanism

_NO_TICKETS = np.empty((0, 0))


class BestBidWins(AwardingRule):
    """The base of the first-price and the second-price auction.

    Under `ties = "random"`, tied bidders get equal chances and a simulation draws the winner.
    """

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

    def _awards(self, bids: Floats, tickets: Floats = _NO_TICKETS) -> Awards:
        """`tickets` are uniform draws, one per bid. Of tied best bids, the highest ticket wins."""
        awards = best_bid_wins(bids, self.reserve, self.truthful, tickets)
        if self.ties == "first" or tickets is not _NO_TICKETS:
            return awards
        chances = no_awards(bids.shape[1], len(bids))
        columns = by_column(bids)
        best = np.fmax.reduce(columns)
        _share_out(columns, awards, best, (columns == best).sum(axis=0), chances)
        return chances

    def _among(self, market: Market) -> Self | None:
        return super()._among(market) if self.ties == "first" else None


def best_bid_wins(
    bids: Floats, reserve: float, second_price: bool, tickets: Floats = _NO_TICKETS
) -> Awards:
    """A first-price or second-price auction. Without `tickets`, the first column wins ties."""
    awards = no_awards(1, len(bids))
    _clear(by_column(bids), reserve, bool(second_price), tickets, awards)
    return awards


@kernel
def _clear(
    bids: Packed, reserve: float, second_price: bool, tickets: Packed, awards: Written
) -> None:
    top = awards  # it holds each auction's winner and two best bids, until the award replaces them
    rank_into(bids, (0, len(bids)), -np.inf, top)
    for row in range(len(tickets)):  # a bid that is not the best gets a ticket below 0
        best, luckiest, winner = leaders_at(top, 0, row)[1], -1.0, 0
        for column in range(len(bids)):
            ticket = tickets[row, column] - 2.0 * (bids[column, row] != best)
            winner, luckiest = column if ticket > luckiest else winner, max(ticket, luckiest)
        top[0, COLUMN, row] = winner
    for row in range(bids.shape[1]):
        leader, best, second = leaders_at(top, 0, row)
        share = 1.0 * (best >= reserve)
        put(awards, row, 0, leader, share, share * max(second if second_price else best, reserve))


@kernel
def _share_out(bids: Packed, awards: Packed, best: Packed, tied: Packed, chances: Written) -> None:
    """Give each of the `tied` bids that equal the `best` an equal chance of the award."""
    for column in range(len(bids)):
        for row in range(len(best)):
            chance = awards[0, SHARE, row] / tied[row] if bids[column, row] == best[row] else 0.0
            put(chances, row, column, column, chance, chance * awards[0, PAYMENT, row])


@register_mechanism("second_price")
class SecondPrice(BestBidWins):
    """The best bid wins and pays the second-best, or the reserve. No equity."""

    truthful = True


@register_mechanism("first_price")
class FirstPrice(BestBidWins):
    """The best bid wins and pays itself. No equity, and bidders gain by shading."""
