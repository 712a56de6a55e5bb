"""The rule under which a bid file is cleared, from the command's options."""

from collections.abc import Mapping
from typing import Any

from ..arrays import Ints
from ..errors import AuctionError, located
from ..market import GROUPS, Market, equity_gamma
from ..mechanisms import MECHANISMS, Mechanism, make_mechanism
from ..plugins import checked_parameters
from ..scenario.distributions import AnyDistribution, Uniform
from ..scenario.overrides import overridden
from ..scenario.schema import Choice, Equity
from ..scenario.section import Section, plain_errors
from ..values.laws import Law


class _Settings(Section):
    mechanism: Choice
    equity: Equity = Equity()
    prior: AnyDistribution | None = None
    minority_prior: AnyDistribution | None = None
    majority_prior: AnyDistribution | None = None


class Rule:
    """A mechanism and an equity level, for auctions of any size."""

    def __init__(
        self, name: str, gamma: float | None, share: float | None, overrides: Mapping[str, Any]
    ) -> None:
        with located("--set"), plain_errors():
            self._settings = _Settings(**overridden({"mechanism": {"name": name}}, overrides))
        self.name = self._settings.mechanism.name
        self.parameters = self._settings.mechanism.parameters
        with located("mechanism", "."):
            self.kind = MECHANISMS.find(self.name)
            checked_parameters(self.kind, self.parameters)

        equity = self._settings.equity
        if equity.per_capita is not None:
            raise AuctionError("equity.per_capita needs fixed group sizes; give --gamma or --share")
        gamma = equity.gamma if gamma is None else gamma
        share = equity.share if share is None else share
        self.gamma = None
        if gamma is not None or share is not None:
            with located("--", ""):
                self.gamma = equity_gamma(gamma, share)
        elif not self.kind._ignores_equity:
            raise AuctionError(
                f"{self.name} needs an equity level; give --gamma or --share, such as --share 0.15"
            )
        self._laws: dict[str, Law] = {}

    @property
    def assumes_uniform(self) -> bool:
        settings = self._settings
        stated = settings.prior or (settings.minority_prior and settings.majority_prior)
        return self.kind.needs_priors and not stated

    def mechanism(self, sizes: Ints, max_value: float, ceiling: float | None) -> Mechanism:
        """For that many bidders in each group. The range must be the same in every call."""
        bounds = [max_value] * sizes[0], [max_value] * sizes[1]
        market = Market(bounds[0], bounds[1], self.gamma or 1.0, ceiling=ceiling)
        if self.kind.needs_priors and not self._laws:
            self._laws = self._priors(max_value, ceiling)
        priors = [self._laws[group] for group in market.groups] if self._laws else None
        return make_mechanism(self.kind, market, priors, **self.parameters)

    def _priors(self, max_value: float, ceiling: float | None) -> dict[str, Law]:
        laws = {}
        for group in GROUPS:
            key = f"{group}_prior" if getattr(self._settings, f"{group}_prior") else "prior"
            prior = getattr(self._settings, key) or Uniform()
            with located(f"--set {key}", "."):
                laws[group] = (
                    prior.law(0.0, max_value)
                    if ceiling is None
                    else prior.law(ceiling - max_value, ceiling).mirrored(ceiling)
                )
        return laws
