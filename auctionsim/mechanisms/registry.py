"""Mechanisms by name."""

import inspect
from collections.abc import Sequence
from typing import Any

from auctionsim.errors import AuctionError, located, shown, users_code
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution, as_distribution
from auctionsim.plugins.registry import Registry, checked_parameters

from .base import Mechanism

MECHANISMS = Registry(
    "mechanism", Mechanism, "auctionsim.mechanisms", "auctionsim.mechanisms.rules"
)
register_mechanism = MECHANISMS.register


def make_mechanism(
    name: str | type[Mechanism],
    market: Market,
    priors: Sequence[Any] | None = None,
    **parameters: Any,
) -> Mechanism:
    """Make a mechanism for a market.

    Parameters
    ----------
    name : str or class
        A name from `auctionsim list`, `"my_module:MyClass"` (which imports that module), or a
        subclass of `Mechanism`.
    market : Market
        The bidders, their groups and the equity goals.
    priors : list of frozen SciPy distributions, optional
        The seller's belief about each bidder's value, in the order of the columns. A mechanism
        that needs no prior ignores it.
    **parameters
        The mechanism's own keys, as in a scenario's `[mechanism]` table.

    Returns
    -------
    Mechanism
        Ready to `clear` bids.

    Examples
    --------
    >>> import auctionsim as au
    >>> market = au.Market(minority=[1], majority=[1], gamma=0.25)
    >>> rule = au.make_mechanism("second_price", market, reserve=0.5)
    >>> rule.clear([0.2, 0.8]).payment.tolist()
    [0.0, 0.5]
    """
    with located("mechanism", "."):
        cls = MECHANISMS.find(name)
        arguments = checked_parameters(cls, parameters)
    require_suitable(cls, market)
    checked = _checked_priors(cls.name, market, priors) if cls.needs_priors else None
    if checked is not None and "priors" in inspect.signature(cls).parameters:
        arguments["priors"] = checked
    with users_code(f"mechanism {cls.name!r}"):
        mechanism = cls(market, **arguments)
    mechanism.market = market
    if checked is not None and not mechanism.priors:
        mechanism.priors = checked
    return mechanism


def require_suitable(cls: type[Mechanism], market: Market) -> None:
    """Refuse a rule for two groups in any other market, and name the rules that would work."""
    if cls.two_groups_only and not market.goals.is_pair:
        others = [name for name in MECHANISMS.names() if _takes_any_groups(name)]
        market.require_pair(f"mechanism {cls.name!r}", f"choose from {', '.join(others)}")


def _takes_any_groups(name: str) -> bool:
    try:
        return not MECHANISMS.find(name).two_groups_only
    except AuctionError:  # a broken plug-in
        return False


def _checked_priors(name: str, market: Market, priors: Sequence[Any] | None) -> list[Distribution]:
    """Each prior, cut off at its bidder's `max_value`. Bidders who are alike share one object."""
    if not isinstance(priors, Sequence) or len(priors) != market.n_bidders:
        got = (
            f"has {len(priors)} entries" if isinstance(priors, Sequence) else f"is {shown(priors)}"
        )
        raise AuctionError(
            f"priors {got}; {name} needs one for each of the {market.n_bidders} bidders, such as "
            f"priors=[scipy.stats.uniform(0, 1)] * {market.n_bidders}"
        )
    distributions: dict[tuple[int, float], Distribution] = {}
    keys = [(id(prior), bound) for prior, bound in zip(priors, market.max_values, strict=True)]
    for index, key in enumerate(keys):
        if key not in distributions:
            with located(f"priors[{index}]", " "):
                distributions[key] = as_distribution(priors[index], 0.0, key[1])
    return [distributions[key] for key in keys]
