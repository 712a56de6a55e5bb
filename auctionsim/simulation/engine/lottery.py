"""The stage of a round that gives an indivisible item to one bidder, by lottery."""

from auctionsim.market.values.streams import Chance, Purpose
from auctionsim.mechanisms.awards import by_lottery
from auctionsim.simulation.batch import RoundBatch

from .stage import Auction, Stage


class Lottery(Stage):
    """Reads the mechanism's shares as chances of winning the whole item.

    By row it records the `lottery_draw`. By column it records the mechanism's own outcome: each
    bidder's `chance` and `expected_payment`.
    """

    def __init__(self, chance: Chance) -> None:
        self._draws = chance.uniforms(Purpose.LOTTERY)

    def award(self, auction: Auction, batch: RoundBatch) -> RoundBatch:
        batch.per_round["lottery_draw"] = draws = self._draws(len(batch.values))[:, 0]
        chances, payments = batch.outcome()
        batch.per_bidder.update(chance=chances, expected_payment=payments)
        return batch._replace(awards=by_lottery(batch.awards, batch.market.n_bidders, draws))
