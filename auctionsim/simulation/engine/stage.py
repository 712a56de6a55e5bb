"""The auction under way, and the stages that take part in it."""

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.population.column_map import ColumnMap

from .bidding import Bidding


class Auction:
    """A round that has been opened and not yet closed; or several, if nothing carries over.

    Arrays have one row for each replication of each round, and one column per slot.
    """

    #: Whether a firm is in the market, and whether it has graduated. None without histories.
    present: Bools | None = None
    graduated: Bools | None = None
    #: Whether a firm has been caught posing, and must leave. None without debarment.
    debarred: Bools | None = None
    #: By row and column of the mechanism, the bidder's number. None if the column map says it all.
    numbers: Ints | None = None

    def __init__(
        self,
        stages: tuple["Stage", ...],
        columns: ColumnMap,
        bidding: Bidding,
        rule: ActiveRule,
        values: Floats,
    ) -> None:
        # A change to the model while the auction is open does not affect these four.
        self.stages, self.columns, self.bidding, self.rule = stages, columns, bidding, rule
        #: NaN for a bidder who takes no part. Replace this array; do not write into it.
        self.values = values
        #: What the stages want recorded. These become `RoundBatch.per_round` and `per_bidder`.
        self.per_round: dict[str, np.ndarray] = {}
        self.per_slot: dict[str, np.ndarray] = {}


class Stage:
    """An optional part of the round, such as costly entry or the firms' histories.

    The engine calls each method on every stage, in the order in which the methods stand here.
    A stage overrides those that it needs.
    """

    #: Whether it makes a round depend on earlier ones, so that rounds must be played one by one.
    carries_over = False

    def admit_firms(self) -> None:
        """Before the round's bidders are fixed."""

    def select_bidders(self, auction: Auction) -> None:
        """Set the values of those who take no part to NaN."""

    def adjust_values(self, auction: Auction) -> None:
        """After the bidders have formed their values."""

    def restrict_bids(self, auction: Auction, bids: Floats) -> Floats:
        """Return the bids that the mechanism is to see."""
        return bids

    def award(self, auction: Auction, batch: RoundBatch) -> RoundBatch:
        """After the mechanism has cleared: return the batch with the awards that are made."""
        return batch

    def settle(self, auction: Auction, batch: RoundBatch) -> None:
        """Before strategies and the mechanism learn."""

    def review(self, auction: Auction, batch: RoundBatch) -> None:
        """After the agents' `step`, and before the batch is recorded."""
