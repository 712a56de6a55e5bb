"""What differs from one auction to the next, and what it costs to take part in one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from auctionsim._util.arrays import Floats, Ints

from .amounts import Amounts, evenly

#: The number of steps in which a distribution of entry costs is tabulated.
COST_STEPS = 1024


class AuctionClass(ABC):
    """Auctions in which firms expect the same rivals. A value is size × common × a private draw."""

    #: How often the class comes up, relative to the others.
    weight: float
    mean_size: float
    #: A representative sample of size × common.
    scales: Floats

    @abstractmethod
    def draw(self, for_size: Floats, for_common: Floats) -> tuple[Floats, Floats]:
        """Sizes and common factors, from two independent uniform draws per auction."""


class DrawnClass(AuctionClass):
    """A class whose sizes and common factors come from two independent distributions."""

    def __init__(self, weight: float, size: Amounts, common: Amounts) -> None:
        self.weight, self._size, self._common = weight, size, common
        self.mean_size = float(evenly(size, 4000).mean())
        self.scales = np.outer(evenly(size, 60), evenly(common, 20)).ravel()

    def draw(self, for_size: Floats, for_common: Floats) -> tuple[Floats, Floats]:
        return self._size(for_size), self._common(for_common)


class ListedClass(AuctionClass):
    """A class whose auctions are listed one by one."""

    def __init__(self, weight: float, sizes: Floats, commons: Floats) -> None:
        self.weight, self._sizes, self._commons = weight, sizes, commons
        self.mean_size, self.scales = float(sizes.mean()), sizes * commons

    def draw(self, for_size: Floats, for_common: Floats) -> tuple[Floats, Floats]:
        """The first draw picks the auction, as it does in `Turnout.limits`."""
        return _picked(self._sizes, for_size), _picked(self._commons, for_size)


def mean_size(classes: tuple[AuctionClass, ...]) -> float:
    weights = [each.weight for each in classes]
    return float(np.average([each.mean_size for each in classes], 0, weights)) if classes else 1.0


def _picked(listed: np.ndarray, uniforms: Floats) -> np.ndarray:
    return listed[(uniforms * len(listed)).astype(np.intp)]


@dataclass(frozen=True)
class Turnout:
    """How the firms of one `[[bidders]]` block take part in one class of auctions."""

    #: Firms expect that `firms` of the block's `out_of` founders might bid.
    firms: int
    out_of: int
    #: These two multiply the block's own participation and entry cost.
    participation: float = 1.0
    entry_cost: float = 1.0
    #: Whether the class states a count. If not, firms that arrive later might all bid too.
    counted: bool = False
    #: The number of firms in each listed auction, as 32-bit integers. Bytes can be compared.
    listed: bytes = field(default=b"", repr=False)

    @property
    def attendance(self) -> float:
        """The chance that a firm turns up. Those who are listed do, whatever rivals expect."""
        return 1.0 if self.listed else self.participation

    def limits(self, for_size: Floats) -> Ints:
        """The most firms that might bid, in the auctions that these uniform draws pick."""
        if self.listed:
            return _picked(np.frombuffer(self.listed, np.int32), for_size)
        return np.full(len(for_size), self.firms if self.counted else np.iinfo(np.int32).max)


@dataclass(frozen=True)
class Entry:
    """What it costs a firm to prepare a bid, and what it knows when it decides whether to."""

    #: The correlation between the normal scores of the firm's signal and of its value.
    signal: float
    #: `costs` as bytes, which can be compared.
    table: bytes = field(repr=False)

    @classmethod
    def of(cls, signal: float, cost: Amounts) -> "Entry":
        """Tabulate the cost at evenly spaced ranks from 0 to 1, short of the farthest tails."""
        ranks = np.clip(np.linspace(0, 1, COST_STEPS + 1), 1e-4, 1 - 1e-4)
        return cls(signal, np.sort(np.asarray(cost(ranks), float)).tobytes())

    @property
    def costs(self) -> Floats:
        return np.frombuffer(self.table)

    def times(self, factor: float) -> "Entry":
        return Entry(self.signal, (factor * self.costs).tobytes())
