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
    """Set up a mechanism for a market.

    `name` is a registered name, `"my_module:MyClass"` (which imports that module) or a class.
    `priors` holds one frozen SciPy law a bidder, in value units and the columns' order; a mechanism
    that needs no prior ignores it.
    """
    with located("mechanism", "."):
        cls = MECHANISMS.find(name)
        arguments = checked_parameters(cls, parameters)
    require_suitable(cls, market)
    laws = _checked_priors(cls.name, market, priors) if cls.needs_priors else None
    if laws is not None and "priors" in inspect.signature(cls).parameters:
        arguments["priors"] = laws
    with users_code(f"mechanism {cls.name!r}"):
        mechanism = cls(market, **arguments)
    mechanism.market = market
    if laws is not None and not mechanism.priors:
        mechanism.priors = laws
    return mechanism


def require_suitable(cls: type[Mechanism], market: Market) -> None:
    if cls.two_groups_only and not market.goals.is_pair:
        others = [name for name in MECHANISMS.names() if _takes_any_groups(name)]
        market.require_pair(f"mechanism {cls.name!r}", f"choose from {', '.join(others)}")


def _takes_any_groups(name: str) -> bool:
    try:
        return not MECHANISMS.find(name).two_groups_only
    except AuctionError:  # a broken plug-in
        return False


def _checked_priors(name: str, market: Market, priors: Sequence[Any] | None) -> list[Distribution]:
    if not isinstance(priors, Sequence) or len(priors) != market.n_bidders:
        got = f"has {len(priors)} laws" if isinstance(priors, Sequence) else f"is {shown(priors)}"
        raise AuctionError(
            f"priors {got}; {name} needs one for each of the {market.n_bidders} bidders, such as "
            f"priors=[scipy.stats.uniform(0, 1)] * {market.n_bidders}"
        )
    laws: dict[tuple[int, float], Distribution] = {}
    keys = [(id(prior), bound) for prior, bound in zip(priors, market.max_values, strict=True)]
    for index, key in enumerate(keys):
        if key not in laws:
            with located(f"priors[{index}]", " "):
                laws[key] = as_distribution(priors[index], 0.0, key[1])
    return [laws[key] for key in keys]
