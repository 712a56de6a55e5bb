"""The numbers that a fit rests on, and the rule under which they came about."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.mechanisms.rules.policies import TIE_TOLERANCE

_COVARIATE = "covariate "


@dataclass(frozen=True, eq=False)
class Sample:
    """The bids of a file. The arrays have one entry per bid."""

    #: The file's name, for messages.
    source: str
    #: Both groups, the minority first; or "all" for a file that names none.
    names: tuple[str, ...]
    auction: Ints
    group: Ints
    #: In multiples of the auction's size.
    bid: Floats
    #: False for a bid that repeats a bidder.
    counted: Bools
    #: One row per auction, with any `size`, `<group>_potential` and covariates.
    auctions: pd.DataFrame

    @property
    def has_groups(self) -> bool:
        return len(self.names) > 1

    @cached_property
    def present(self) -> Ints:
        """The number of bidders, with one row per auction and one column per group."""
        present = np.zeros((len(self.auctions), len(self.names)), np.intp)
        np.add.at(present, (self.auction, self.group), self.counted)
        return present

    @cached_property
    def potential(self) -> Ints | None:
        """Like `present`, the firms that might have bid. They include all that did."""
        if potential_column(self.names[0]) not in self.auctions:
            return None
        stated = self.auctions[list(map(potential_column, self.names))].to_numpy(np.intp)
        return np.maximum(stated, self.present)

    @property
    def firms(self) -> Ints:
        """The firms that a scenario has in each auction: the potential bidders, if known."""
        return self.present if self.potential is None else self.potential

    @property
    def has_sizes(self) -> bool:
        return "size" in self.auctions

    @property
    def size(self) -> Floats:
        """Each auction's size, which is 1 in a file without a scale."""
        if not self.has_sizes:
            return np.ones(len(self.auctions))
        return self.auctions["size"].to_numpy(float)

    @property
    def covariates(self) -> pd.DataFrame:
        return self.auctions[[name for name in self.auctions if is_covariate(name)]]

    def of(self, auctions: Ints) -> "Sample":
        """The sample of these auctions. One that is named twice becomes two auctions."""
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


@dataclass(frozen=True)
class PastRule:
    """The rule under which the file's bids were made."""

    procurement: bool
    format: Literal["first_price", "truthful"]
    preference: float = 0.0
    #: Whether bidders knew how many rivals from each group they faced.
    rivals_known: bool = True

    @property
    def pay_as_bid(self) -> bool:
        return self.format == "first_price"

    def mechanism(self) -> dict[str, Any]:
        """The rule as a scenario's `[mechanism]` table."""
        if not self.preference:
            return {"name": "first_price" if self.pay_as_bid else "second_price"}
        pricing = {} if self.pay_as_bid else {"pricing": "second"}
        return {"name": "bid_preference", "preference": self.preference, **pricing}

    def weights(self, sample: Sample) -> Floats:
        """For each bid, the factor that turns it into a score. The highest score wins."""
        favour = np.where(sample.group == 0, 1 + self.preference, 1.0)
        return -1 / favour if self.procurement else favour

    def winners(self, sample: Sample) -> Ints:
        """The index of the bid that wins each auction."""
        score = self.weights(sample) * sample.bid
        # The minority wins a tie, however the preference rounds.
        score = score + TIE_TOLERANCE * np.abs(score) * (sample.group == 0)
        counted = pd.Series(np.where(sample.counted, score, -np.inf))
        return counted.groupby(sample.auction).idxmax().to_numpy()


def potential_column(group: str) -> str:
    return f"{group}_potential"


def covariate_column(heading: str) -> str:
    return _COVARIATE + heading


def is_covariate(name: str) -> bool:
    return name.startswith(_COVARIATE)
