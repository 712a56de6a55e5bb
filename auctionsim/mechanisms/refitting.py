"""Making a mechanism over for another market, in place."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from auctionsim._util.arrays import Ints
from auctionsim.errors import AuctionError, located, users_code
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution

from .base import Mechanism
from .registry import require_suitable
from .resuming import KEPT_BY_THE_MODEL


def refit(
    mechanism: Mechanism, market: Market, priors: Sequence[Distribution], columns: Ints
) -> None:
    """Run the constructor again on `market`, and then `resume`, whose `columns` these are.

    A bidder who was there keeps the prior that the mechanism was made with; `priors` has the
    others'. After a failure the mechanism is unusable, until the caller restores its attributes.
    """
    owner = f"mechanism {mechanism.name!r} cannot go on in the changed market"
    plugged_in = not mechanism._built_in
    with located(owner), users_code("it"):
        require_suitable(type(mechanism), market)
        if plugged_in and len(columns) == mechanism.market.n_bidders and _moved(columns):
            # Only another width shows which attributes have an entry a bidder.
            wider = market.like([*market.bounds[:-1], (*market.bounds[-1], market.max_values[-1])])
            _remake(mechanism, wider, [*priors, priors[-1]], np.append(columns, -1))
            columns = np.arange(len(columns))
        _remake(mechanism, market, priors, columns)
        if plugged_in:  # a rule for one number of bidders must fail now, and not in a round
            mechanism.clear(market.max_values / 2)


def _remake(
    mechanism: Mechanism, market: Market, priors: Sequence[Distribution], columns: Ints
) -> None:
    earlier = copy.copy(mechanism)
    arguments, keywords = earlier._made_with
    if not any(isinstance(each, Market) for each in (*arguments, *keywords.values())):
        raise AuctionError("its constructor took no market; give it one as its first argument")
    stated = keywords.get("priors", earlier.priors)
    beliefs = [stated[old] if stated and old >= 0 else priors[at] for at, old in enumerate(columns)]

    def updated(argument: Any) -> Any:
        if isinstance(argument, Market):
            return market
        return beliefs if stated and argument is stated else argument

    made_with = tuple(map(updated, arguments)), {k: updated(v) for k, v in keywords.items()}
    vars(mechanism).clear()
    vars(mechanism)["_made_with"] = made_with
    type(mechanism).__init__(mechanism, *made_with[0], **made_with[1])
    mechanism.market = market
    vars(mechanism).update({name: getattr(earlier, name) for name in KEPT_BY_THE_MODEL})
    if mechanism.needs_priors and not mechanism.priors:
        mechanism.priors = beliefs
    mechanism.resume(earlier, columns)


def _moved(columns: Ints) -> bool:
    return bool((columns != np.arange(len(columns))).any())
