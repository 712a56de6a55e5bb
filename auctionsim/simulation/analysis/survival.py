"""How long firms last, from the rows of the `firms` table, in memory that does not grow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, ratio
from auctionsim.results.intervals import band

from .summary import bin_edges

MOST_LIFELINES = 100


class SurvivalEstimator:
    """Counts, by age, the firms that were at risk of leaving and those that left."""

    def __init__(self, groups: Sequence[str], rounds: int, replications: int) -> None:
        self._groups, self._rounds = groups, rounds
        self._ages = bin_edges(rounds)
        # By group, bin of ages and replication: the firms that were last observed in the bin
        # before, and the firms that left in this one.
        self._ends, self._exits = np.zeros(
            (2, len(groups), len(self._ages), replications), np.int64
        )
        self._first: pd.DataFrame | None = None
        self.firms = 0

    def add(self, firms: pd.DataFrame) -> None:
        """Add rows of the `firms` table.

        A firm is at risk in each bin of ages that it reached, unless the run ended within that bin.
        """
        replication = np.broadcast_to(firms.get("replication", 1) - 1, len(firms))
        group, gone = firms["group"].cat.codes.to_numpy(), firms["left"].notna().to_numpy()
        watched = np.searchsorted(self._ages, self._rounds - firms["joined"] + 1, "right") - 1
        last = np.maximum(np.searchsorted(self._ages, firms["rounds"]) - 1, 0)
        gone = gone & (last < watched)
        np.add.at(self._ends, (group, np.where(gone, last + 1, watched), replication), 1)
        np.add.at(self._exits, (group[gone], last[gone], replication[gone]), 1)
        first = pd.concat([self._first, firms[replication == 0]]).sort_values(
            "bidder", ignore_index=True
        )
        self._first = first.head(MOST_LIFELINES)
        self.firms += len(firms)

    def lifelines(self) -> pd.DataFrame | None:
        """The first firms of the first replication."""
        return self._first

    def survival(self) -> pd.DataFrame:
        """By the group that firms joined, the share still there after so many rounds.

        This is Kaplan and Meier's estimate, which allows for firms that joined too late to tell.
        """
        tables = []
        for name, ends, exits in zip(self._groups, self._ends, self._exits, strict=True):
            at_risk, exits = ends[::-1].cumsum(axis=0)[::-1][1:], exits[:-1]
            if not ends.any():
                continue
            watched = at_risk.sum(axis=1)
            columns = {
                "group": name,
                "rounds": self._ages,
                "at_risk": np.r_[ends.sum(), watched],
                "survival": _surviving(exits.sum(axis=1)[:, None], watched[:, None])[:, 0],
            }
            if ends.shape[1] > 1:
                columns |= band("survival", _surviving(exits, at_risk))
            tables.append(pd.DataFrame(columns))
        groups = pd.CategoricalDtype(self._groups)
        return pd.concat(tables, ignore_index=True).astype({"group": groups})


def _surviving(exits: Floats, at_risk: Floats) -> Floats:
    """The share surviving to each age. It is NaN where no firm is at risk, unless all have left."""
    shares = np.vstack([np.ones(exits.shape[1]), 1 - ratio(exits * 1.0, at_risk)]).cumprod(axis=0)
    return np.where(np.logical_or.accumulate(shares == 0), 0.0, shares)
