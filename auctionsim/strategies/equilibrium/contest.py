"""How much of the item a score wins, given how everybody's scores are distributed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError

from .game import Kind, Terms

_TINY = 1e-100


class _Prize(NamedTuple):
    """One way of winning a part of the item. Arrays have one entry per kind."""

    #: The size of the part, times the chance that absent rivals leave it open to that kind.
    size: Floats
    #: The kinds whose bids must be beaten for it.
    against: Bools


class Contest:
    """Expected shares as a function of the distributions of everybody's scores.

    `presence` is the chance that a bidder of each kind places a bid. Unless `neutral`, a kind with
    risk aversion r takes the expectation of share^(1 − r).
    """

    def __init__(
        self, terms: Terms, kinds: Sequence[Kind], presence: Floats, neutral: bool = False
    ) -> None:
        #: For each kind, utility is its gain to this power.
        self.powers = powers = np.array([1 - kind.risk_aversion * (not neutral) for kind in kinds])
        self._presence = presence[:, None]
        self._counts = np.array([kind.count for kind in kinds])
        self.bidders = float(presence @ self._counts)
        # Entry (k, l): how many bidders of kind l a bidder of kind k faces.
        rivals = self._counts - np.eye(len(kinds))
        lots, eligible = terms.lots(), terms.eligible()[:, [kind.group for kind in kinds]]
        nobody = np.exp((eligible * self._counts) @ np.log(np.maximum(1 - presence, _TINY)))

        # Whoever wins a lot has won those within it that it may have.
        parts = lots[:, None] * eligible
        parts = _added(parts, parts.cumsum(axis=0) - parts, powers)
        prizes = [_Prize(*pair) for pair in zip(parts, eligible, strict=True)]
        if terms.absent == "open":
            prizes += _passed_outward(terms, eligible, nobody, powers)
        sizes, against = (np.array(each) for each in zip(*prizes, strict=True))
        self._own_lots = own_lots = (lots @ eligible) ** powers
        sizes /= np.where(own_lots > 0, own_lots, 1)
        # By prize, kind and kind of rival.
        self._to_beat = against[:, None] * rivals

        # Without a bidder for each innermost goal there may be no sale.
        needed = terms.innermost() & (terms.absent == "no_sale")
        others, contested = ~eligible[needed].T, against @ eligible[needed].T
        sizes *= np.prod(np.where(others & ~contested[:, None], 1 - nobody[needed], 1), axis=2)
        # By prize, kind and goal: whether a member of that goal must bid, and be beaten.
        self._needs = others & contested[:, None]
        self._of_goal = eligible[needed][:, None] * rivals
        self._log_sizes = np.log(np.maximum(sizes, _TINY), where=sizes > 0, out=sizes - np.inf)

        sure, first_lot = presence > 1 - 1e-12, (eligible & (lots > 0)[:, None]).argmax(axis=0)
        #: Entry (k, l): kind k gets nothing unless it beats a bidder of kind l, who always bids.
        self.must_beat = (rivals > 0) & sure & eligible[first_lot]
        #: Whether each kind can win anything at all.
        self.has_prospects: Bools = sizes.max(axis=0) > 1e-12

    def all_below(self, below: Floats) -> Floats:
        """The chance that no bid is above each score, with `below` as in `log_shares`."""
        return np.prod((1 - self._presence * (1 - below)) ** self._counts[:, None], axis=0)

    def shares(self, below: Floats) -> Floats:
        """The expected share of each kind, with `below` as in `log_shares`."""
        with np.errstate(invalid="ignore"):  # a kind may have nothing to win
            return np.exp(self.log_shares(below)[0]) * self._own_lots[:, None]

    def log_shares(self, below: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the expected share, up to a constant, and its derivatives.

        `below[l, j]` is the fraction of kind l's bids under score j. The shares have that shape,
        and derivative `[k, l, j]` is that of kind k's share by `below[l, j]`. Logarithms keep
        their digits when there are many rivals.
        """
        presence = self._presence
        beaten = np.maximum(1 - presence + presence * below, _TINY)
        odds = presence * below / np.maximum(1 - presence, _TINY)
        # By goal, kind and score: the chance that it had a bid, given that none was higher.
        somebody_bid = -np.expm1(-self._of_goal @ np.log1p(odds)) + _TINY
        by_prize = self._log_sizes[:, :, None] + self._to_beat @ np.log(beaten)
        by_prize += np.einsum("pkg,gkj->pkj", self._needs, np.log(somebody_bid))
        log_share = np.logaddexp.reduce(by_prize, axis=0)

        weights = np.exp(by_prize - log_share)
        exponents = np.einsum("pkj,pkl->klj", weights, self._to_beat)
        by_goal = np.einsum("pkj,pkg->gkj", weights, self._needs) * (1 / somebody_bid - 1)
        exponents += np.einsum("gkj,gkl->klj", by_goal, self._of_goal)
        return log_share, exponents * (presence / beaten)


def _added(part: Floats, held: Floats, powers: Floats) -> Floats:
    """What a further part of the item adds to a share raised to the `powers`."""
    held = np.maximum(held, 0)
    return np.where(powers == 1, part, (held + part) ** powers - held**powers)


def _passed_outward(terms: Terms, eligible: Bools, nobody: Floats, powers: Floats) -> list[_Prize]:
    """A goal without a bidder hands its lot, and those within it, to the lot that encloses it."""
    goals, prizes = terms.goals, []
    assert goals is not None
    if len(goals.enclosing) > 1 and (powers < 1).any():
        raise AuctionError(
            "risk_aversion cannot be solved for under set_aside with several goals and "
            'absent_minority = "open"; choose no_sale or withhold, or remove risk_aversion'
        )
    for lot, outer in enumerate(goals.enclosing):
        heirs = eligible[outer] & ~eligible[lot]
        part = _added(goals.shares[goals.owners[lot]], goals.lots @ eligible, powers)
        prizes.append(_Prize(part * nobody[lot] * heirs, heirs))
    return prizes
