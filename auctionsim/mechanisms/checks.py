"""The checks on what goes into a mechanism, and on what a user's mechanism gives back.

`name` is always the mechanism's name, for messages.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown
from auctionsim.market.goals import SHARE_TOLERANCE
from auctionsim.market.market import Market

from .awards import Outcome

_TRIAL_AUCTIONS = 48
_MOST_TRIAL_BIDS = 20_000


def checked_bids(bids: Any, market: Market) -> Floats:
    """`bids` as floats, if they fit the market."""
    try:
        array = np.asarray(bids, dtype=float)
    except (TypeError, ValueError):
        raise AuctionError(
            f"bids are {shown(bids)}; give rows of numbers of equal length, with NaN for no bid"
        ) from None
    if array.ndim not in (1, 2) or array.shape[-1] != market.n_bidders:
        raise AuctionError(
            f"bids have shape {array.shape}; give one row per auction and one column for each of "
            f"the {market.n_bidders} bidders, {market.goals.names[0]} first"
        )
    wrong = (array < 0) | (array > market.max_values)
    if wrong.any():
        at = tuple(int(index) for index in np.argwhere(wrong)[0])
        raise AuctionError(
            f"bids{list(at)} is {array[at]}; give a bid between 0 and that bidder's max_value, "
            f"{market.max_values[at[-1]]}, or NaN for no bid"
        )
    return array


def checked_outcome(name: str, returned: Any, bids: Floats) -> Outcome:
    """What `clear` returned, if it is two finite arrays shaped like the bids."""
    try:
        # We copy them, in case the rule fills the same arrays again for the next auction.
        outcome = Outcome(*(np.array(part, dtype=float, order="F") for part in returned))
    except (TypeError, ValueError):
        raise AuctionError(
            f"mechanism {name!r} returned {shown(returned)}; return Outcome(allocation, payment), "
            "two arrays"
        ) from None
    for label, part in outcome._asdict().items():
        require_like_bids(name, label, part, bids)
    return outcome


def require_like_bids(name: str, label: str, part: Floats, bids: Floats) -> None:
    """Refuse shares or payments that are not one finite number for each entry of `bids`."""
    if part.shape != bids.shape:
        raise AuctionError(
            f"mechanism {name!r} returned {label} of shape {part.shape}; return the shape of the "
            f"bids, {bids.shape}: one row per auction and one column per bidder"
        )
    if not np.isfinite(part).all():
        row, column = np.argwhere(~np.isfinite(part))[0]
        raise AuctionError(
            f"mechanism {name!r} returned {label} {part[row, column]} in column {column} for the "
            f"bids {shown(bids[row].tolist())}; return finite numbers, and 0 where there is no bid"
        )


def require_feasible(name: str, bids: Floats, outcome: Outcome) -> None:
    """Refuse an outcome that no seller could carry out."""
    shares, payments = outcome
    faults = {
        "allocates more than the item; make each row's shares add up to at most 1": (
            shares.sum(axis=1) > 1 + SHARE_TOLERANCE
        ),
        "has a negative share; make every share at least 0": (shares < -SHARE_TOLERANCE).any(
            axis=1
        ),
        "involves a bidder who did not bid; give it a share and a payment of 0": (
            np.isnan(bids) & ((shares != 0) | (payments != 0))
        ).any(axis=1),
    }
    for fault, rows in faults.items():
        if rows.any():
            row = rows.argmax()
            raise AuctionError(
                f"mechanism {name!r} answered the bids {shown(bids[row].tolist())} with "
                f"shares {shown(shares[row].tolist())} ({shares[row].sum():.10g} in all), "
                f"which {fault}"
            )


def checked_state(name: str, state: Any) -> dict[str, float]:
    """What `state()` returned, if it is a dictionary of finite numbers with text for keys."""
    if not (isinstance(state, Mapping) and all(isinstance(key, str) for key in state)):
        raise AuctionError(
            f"mechanism {name!r} returned {shown(state)} from state(); return a dictionary of "
            'numbers, such as {"credit": 2.0}'
        )
    for key, value in state.items():
        number = value[()] if isinstance(value, np.ndarray) else value
        if not (isinstance(number, Real | np.bool_) and math.isfinite(number)):
            raise AuctionError(
                f"mechanism {name!r} returned {shown(value)} for {key!r} from state(); return one "
                "finite number for each key"
            )
    return {key: float(value) for key, value in state.items()}


def trial_bids(market: Market) -> Floats:
    """A few auctions to try a rule on. Every other one is a tie, where rules often draw lots."""
    auctions = min(max(_MOST_TRIAL_BIDS // market.n_bidders, 2), _TRIAL_AUCTIONS)
    draws = np.random.default_rng(0).random((auctions, market.n_bidders))
    bids = draws * market.max_values
    bids[::2] = draws[::2, :1] * market.max_values.min()
    return np.asfortranarray(bids)
