"""How a bidder who looks ahead bids, by its value and its state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from auctionsim.scenario.setup import Setup
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.lookahead.plans import RULE
from auctionsim.simulation.lookahead.sampling import sample_of

_MOST_BIDS = 200_000
_VALUE_BINS, _STATE_BINS = 12, 4
#: A bin of values with fewer bids is left out.
_LEAST_PER_BIN = 5


class BidsByState:
    """Collects one founder's bids from some rounds of a run."""

    def __init__(self, setup: Setup, bidder: int) -> None:
        self._bidder = bidder
        self._every = setup.scenario.rounds * setup.scenario.replications // _MOST_BIDS + 1
        self._parts: list[dict[str, np.ndarray]] = []

    def add(self, engine: Engine, batch: RoundBatch) -> None:
        if batch.first_round % self._every or len(batch.values) > batch.replications:
            return
        slot, size = engine.state.founders[self._bidder], batch.replications
        present = np.broadcast_to((batch.numbers == slot.number).any(axis=1), size)
        sample = sample_of(engine, batch, np.full(size, slot.index), present)
        names = engine.state.planner.report(slot.index).get("state_variables", [])
        blank = np.full(len(sample.rows), np.nan)
        self._parts.append(
            {"value": sample.values, "bid": batch.bids[sample.rows, sample.columns]}
            | {name: sample.states.get(name, blank) for name in names if name != "graduated"}
            | {"round": np.full(len(sample.rows), batch.first_round)}
        )

    def table(self) -> pd.DataFrame:
        """One row for each state variable, range of that variable and bin of values."""
        if not self._parts:
            return pd.DataFrame()
        bids = pd.DataFrame(
            {n: np.concatenate([p[n] for p in self._parts]) for n in self._parts[0]}
        )
        bids = bids.dropna(subset="value")
        return pd.DataFrame([row for name in bids.columns[2:] for row in _rows(bids, name)])


def _rows(bids: pd.DataFrame, state: str) -> Iterator[dict[str, object]]:
    bids = bids.dropna(subset=state)
    if bids.empty:
        return
    cuts = np.quantile(bids[state], np.arange(1, _STATE_BINS) / _STATE_BINS, method="lower")
    for _, alike in bids.groupby(np.searchsorted(np.unique(cuts), bids[state])):
        for _, own in alike.groupby(pd.cut(alike["value"], _VALUE_BINS, labels=False)):
            if len(own) >= _LEAST_PER_BIN:
                yield {
                    "state": state.replace(RULE, "rule's ", 1),
                    "state_from": float(alike[state].min()),
                    "state_to": float(alike[state].max()),
                    "value": own["value"].mean(),
                    "bid": own["bid"].mean(),
                    "stays_out": own["bid"].isna().mean(),
                }
