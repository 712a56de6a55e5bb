"""How far bidders stray from the truth over a run, and what it earns or costs them."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Floats, ratio
from ..market import GROUPS, in_money
from ..strategies.base import utility
from ..strategies.fixed import Truthful
from .block import Block
from .metrics import Columns
from .summary import add_to_bins, band, bin_edges

if TYPE_CHECKING:
    from .agents import Bidder
    from .model import AuctionModel

#: Following a bidder costs one more clearing of every round.
MOST_FOLLOWED = 24
_VALUE_BINS = 20


def worth_following(model: "AuctionModel") -> list["Bidder"]:
    """The bidders who are not truthful; if there are too many, the first few of each block."""
    seen: Counter[int] = Counter()
    ranked = []
    for bidder, block in zip(model.bidders, model._setup.blocks, strict=True):
        if type(bidder.strategy) is not Truthful:
            seen[block] += 1
            ranked.append((seen[block], bidder.unique_id))
    return [
        model.bidders[number - 1] for number in sorted(n for _, n in sorted(ranked)[:MOST_FOLLOWED])
    ]


class Behaviour:
    """Listens to a run. Regret here is within the round: rivals' bids and the rule stay fixed."""

    def __init__(self, model: "AuctionModel", bidders: list["Bidder"]) -> None:
        self._model, self._bidders = model, bidders
        self._columns = [bidder._seat.column for bidder in bidders]
        self._edges = bin_edges(model.config.rounds)
        self._late_from = self._edges[-1 - max((len(self._edges) - 1) // 10, 1)] + 1
        # By bidder: the bids made, the sums of their gaps and absolute gaps, and the regret.
        self._sums = np.zeros((len(bidders), 4, len(self._edges) - 1, model.replications))
        # By bidder and slice of its range, in the last tenth: bids made, sums of values and bids.
        self._late = np.zeros((len(bidders), 3, _VALUE_BINS))
        # A seller who learns must be asked before it does, so the model calls back each round.
        self._asked: list[Floats] = []
        model._before_seller_learns = lambda *round: self._asked.append(self._if_truthful(*round))

    def __call__(self, block: Block, metrics: Columns) -> None:
        if self._asked:
            truthful, self._asked = np.concatenate(self._asked, axis=1), []
        else:
            truthful = self._if_truthful(block.values, block.bids)
        allocation, payment = block.outcome()
        late = max(self._late_from - block.first_round, 0) * block.replications
        for index, column in enumerate(self._columns):
            values, bids = block.values[:, column], block.bids[:, column]
            made = ~np.isnan(bids)
            gap = np.where(made, bids - values, 0.0)
            regret = truthful[index] - utility(values, allocation[:, column], payment[:, column])
            for sums, by_row in zip(
                self._sums[index], (1.0 * made, gap, abs(gap), regret), strict=True
            ):
                add_to_bins(
                    sums, self._edges, block.first_round, by_row.reshape(-1, block.replications)
                )
            values, bids = values[late:][made[late:]], bids[late:][made[late:]]
            slices = values / self._bidders[index].max_value * _VALUE_BINS
            slices = np.minimum(slices.astype(int), _VALUE_BINS - 1)
            self._late[index] += [np.bincount(slices, w, _VALUE_BINS) for w in (None, values, bids)]

    def over_time(self) -> pd.DataFrame:
        """A row for each followed bidder in each bin of rounds."""
        sign = 1 if self._model.market.ceiling is None else -1
        sizes = np.diff(self._edges)
        tables = []
        for bidder, (made, gap, absolute, regret) in zip(self._bidders, self._sums, strict=True):
            columns = {
                "first_round": self._edges[:-1] + 1,
                "last_round": self._edges[1:],
                **_identity(bidder),
                "bid_gap": sign * ratio(gap.sum(axis=1), made.sum(axis=1)),
                "absolute_bid_gap": ratio(absolute.sum(axis=1), made.sum(axis=1)),
                "truthful_regret": regret.mean(axis=1) / sizes,
                "truthful_regret_total": regret.mean(axis=1).cumsum(),
            }
            if self._model.replications > 1:
                columns |= band("bid_gap", sign * ratio(gap, made))
                columns |= band("truthful_regret_total", regret.cumsum(axis=0))
            tables.append(pd.DataFrame(columns))
        return _stacked(tables)

    def bid_functions(self) -> pd.DataFrame:
        """Each followed bidder's mean bid by slice of its range, over the last tenth of the run."""
        market = self._model.market
        tables = []
        for bidder, (made, *sums) in zip(self._bidders, self._late, strict=True):
            value, bid = (in_money(market, total[made > 0] / made[made > 0]) for total in sums)
            columns = {"value" if market.ceiling is None else "cost": value, "bid": bid}
            counts = {"bids_made": made[made > 0].astype(int)}
            tables.append(pd.DataFrame(_identity(bidder) | columns | counts))
        return _stacked(tables)

    def _if_truthful(self, values: Floats, bids: Floats) -> Floats:
        what_if = self._model.seller._what_if
        own = [values[None, :, column] for column in self._columns]
        return np.concatenate(
            [utility(v, *what_if(bids, c, v)) for c, v in zip(self._columns, own, strict=True)]
        )


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True).astype({"group": pd.CategoricalDtype(GROUPS)})


def _identity(bidder: "Bidder") -> Columns:
    return {"bidder": bidder.unique_id, "group": bidder.group, "strategy": bidder.strategy.name}
