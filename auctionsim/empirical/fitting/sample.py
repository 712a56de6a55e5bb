"""The numbers that a fit rests on, apart from the file that they came from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints

_COVARIATE = "covariate "


@dataclass(frozen=True, eq=False)
class Sample:
    source: str
    #: Both groups, or "all" for a file that names none.
    names: tuple[str, ...]
    # An entry a bid. Bids are multiples of their auction's size.
    auction: Ints
    group: Ints
    bid: Floats
    #: False for a repeat.
    counted: Bools
    #: A row an auction: any `size`, `<group>_potential` and covariates.
    auctions: pd.DataFrame

    @cached_property
    def present(self) -> Ints:
        """The number of bidders, with a row an auction and a column a group."""
        present = np.zeros((len(self.auctions), len(self.names)), np.intp)
        np.add.at(present, (self.auction, self.group), self.counted)
        return present

    @cached_property
    def potential(self) -> Ints | None:
        """Likewise those who might have bid, who are never fewer than those who did."""
        if potential_column(self.names[0]) not in self.auctions:
            return None
        stated = self.auctions[list(map(potential_column, self.names))].to_numpy(np.intp)
        return np.maximum(stated, self.present)

    @property
    def size(self) -> Floats | None:
        return self.auctions["size"].to_numpy(float) if "size" in self.auctions else None

    @property
    def covariates(self) -> pd.DataFrame:
        return self.auctions[[name for name in self.auctions if is_covariate(name)]]

    def of(self, auctions: Ints) -> "Sample":
        """These auctions, of which one may be taken several times."""
        order, sizes = np.argsort(self.auction, kind="stable"), np.bincount(self.auction)
        taken = np.repeat(np.arange(len(auctions)), sizes[auctions])
        within = np.arange(len(taken)) - np.searchsorted(taken, taken)
        rows = order[(sizes.cumsum() - sizes)[auctions][taken] + within]
        return replace(
            self,
            auction=taken,
            group=self.group[rows],
            bid=self.bid[rows],
            counted=self.counted[rows],
            auctions=self.auctions.iloc[auctions].reset_index(drop=True),
        )


def potential_column(group: str) -> str:
    return f"{group}_potential"


def covariate_column(heading: str) -> str:
    return _COVARIATE + heading


def is_covariate(name: str) -> bool:
    return name.startswith(_COVARIATE)
