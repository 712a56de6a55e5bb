"""The rule under which a bid file is cleared, from the options of `clear`."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from auctionsim._util.arrays import Ints
from auctionsim.empirical.reading.goal_options import with_rest
from auctionsim.errors import AuctionError, located
from auctionsim.io.sheets import Assumption
from auctionsim.market.goals import Goals, Group
from auctionsim.market.market import GROUPS, Market, equity_gamma
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms import MECHANISMS, Mechanism, make_mechanism
from auctionsim.plugins.registry import ClassName, checked_parameters
from auctionsim.scenario.distributions import AnyDistribution, UniformSpec
from auctionsim.scenario.doubts import percentages
from auctionsim.scenario.overrides import overridden
from auctionsim.scenario.section import Section, plain_errors
from auctionsim.scenario.tables import Equity, MechanismChoice, respell_groups

DEFAULT = "regret"
#: The rules under which a bidder's group decides nothing but a tie.
_GROUP_BLIND = ("first_price", "second_price", "myerson")
#: The rules under which the winner pays its own bid, whatever the range of allowed bids.
_PAY_AS_BID = ("first_price", "bid_preference", "contract_set_aside")


class _Settings(Section):
    """The keys that --set accepts."""

    mechanism: MechanismChoice
    equity: Equity = Equity()
    prior: AnyDistribution | None = None
    minority_prior: AnyDistribution | None = None
    majority_prior: AnyDistribution | None = None


class ClearingRule:
    """A mechanism's name, parameters and equity goals, from which to build it for any auction."""

    def __init__(
        self,
        mechanism: str | type[Mechanism] | Mapping[str, Any],
        gamma: float | None,
        share: float | None,
        overrides: Mapping[str, Any],
        groups: tuple[Group, ...] = (),
    ) -> None:
        table = dict(mechanism) if isinstance(mechanism, Mapping) else {"name": mechanism}
        asked = table.get("name")
        self._asked = ClassName.of(asked) if isinstance(asked, type) else asked
        if isinstance(self._asked, str):
            self._asked = MECHANISMS.spelling(self._asked)
        with located("--set"), plain_errors():
            tables = overridden({"mechanism": table}, overrides)
            names = [group.name for group in groups] or GROUPS
            self._settings = _Settings(**respell_groups(tables, names))
        self.name = self._settings.mechanism.name
        self.parameters = self._settings.mechanism.parameters
        with located("mechanism", "."):
            self.kind = MECHANISMS.find(self.name)
            checked_parameters(self.kind, self.parameters)

        equity = self._settings.equity
        if equity.per_capita is not None:
            raise AuctionError("equity.per_capita needs fixed group sizes; give --gamma or --share")
        for key, given in {"gamma": gamma, "share": share}.items():
            if given is not None and getattr(equity, key) not in (None, given):
                raise AuctionError(f"--{key} and --set equity.{key} differ; keep only one")
        gamma = equity.gamma if gamma is None else gamma
        share = equity.share if share is None else share
        self.gamma, self.groups = None, groups
        if gamma is not None or share is not None:
            if groups:
                raise AuctionError("--goal takes the place of --gamma and --share; keep only one")
            with located("--", ""):
                self.gamma = equity_gamma(gamma, share)
        elif not (groups or self.kind._ignores_equity):
            raise AuctionError(
                f"{self.name} needs an equity level; give --gamma or --share, such as --share "
                "0.15, or a --goal for each of several groups"
            )
        self._prior_cache: dict[tuple[float, float | None], dict[str, Distribution]] = {}

    @property
    def has_goal(self) -> bool:
        return self.gamma is not None or bool(self.groups)

    def goals(self, names: tuple[str, ...]) -> Goals:
        """The goals of the file's groups. A rule without a goal gets one that it will ignore."""
        return with_rest(self.groups, names[-1]) if self.groups else Goals.pair(self.gamma or 1.0)

    @property
    def needs_groups(self) -> bool:
        settings = self._settings
        by_group = self.kind.needs_priors and (settings.minority_prior or settings.majority_prior)
        return bool(self.name not in _GROUP_BLIND or self.has_goal or by_group)

    @property
    def absent_minority(self) -> str | None:
        """What the rule does in an auction without a minority bid, if it has that setting."""
        setting = inspect.signature(self.kind).parameters.get("absent_minority")
        return self.parameters.get(setting.name, setting.default) if setting else None

    def warnings(self) -> list[str]:
        """Parameters that look like percentages where fractions are meant."""
        keys = {"name": self.name, **self.parameters}
        return [f"{doubt}." for doubt in percentages(keys, "mechanism.")]

    def notes(self, procurement: bool) -> Iterator[str]:
        """Remarks on how the options were understood."""
        settings = self._settings
        by_group = settings.minority_prior, settings.majority_prior
        if self._asked not in (self.name, DEFAULT):
            yield f"--set chose {self.name}, in place of the mechanism {self._asked}."
        if procurement and (reserve := self.parameters.get("reserve")):
            yield (
                f"In a purchase, reserve = {reserve} is the least saving below the ceiling, in "
                "multiples of the auction's reference amount. To limit the price, set the ceiling."
            )
        if self.name == "contract_set_aside":
            yield (
                "at_least counts the eligible firms that did bid, as the file does not say who "
                "might have. A fraction below 1 gives each bid its chance of the whole contract."
            )
        if not self.kind.needs_priors and (settings.prior or any(by_group)):
            yield f"{self.name} uses no prior, so the one that was set makes no difference."

    def assumptions(self, procurement: bool, largest_bid: float | None) -> Iterator[Assumption]:
        """Defaults that can change the awards. `largest_bid` is None if the user gave a bound."""
        settings = self._settings
        by_group = settings.minority_prior, settings.majority_prior
        if largest_bid is not None and self.name not in _PAY_AS_BID:
            if procurement:
                yield Assumption.of(
                    "each auction's highest bid sets its ceiling",
                    "No --ceiling-column or --max-value was given, so each auction's highest bid "
                    "sets its ceiling. Awards and prices can depend on it, and a truthful rule "
                    "stays so only with a ceiling announced beforehand.",
                )
            elif self.name not in ("second_price", "set_aside"):
                yield Assumption.of(
                    "the largest bid is taken as the bound",
                    f"No --max-value was given, so the largest bid, {largest_bid:,.10g}, is the "
                    "bound. A rule that uses the bound (regret, minimax, any with a prior) is "
                    "truthful only if it is announced beforehand.",
                )
        if self.kind.needs_priors and not (settings.prior or all(by_group)):
            whose = " for the group without one" * any(by_group)
            span = "the floor to the ceiling" if procurement else "0 to the largest allowed bid"
            yield Assumption.of(
                "a uniform prior was assumed",
                f"{self.name} needs a prior, and a uniform one from {span} was assumed{whose}. It "
                "was not fitted to the bids, and the awards depend on it. Set another with --set "
                "prior.distribution=beta --set prior.a=2 --set prior.b=2.",
            )

    def mechanism(
        self, goals: Goals, sizes: Ints, max_value: float, ceiling: float | None
    ) -> Mechanism:
        """Build the mechanism for an auction with `sizes` bidders in each group."""
        market = Market.of_groups(goals, [[max_value] * size for size in sizes], ceiling)
        priors = None
        if self.kind.needs_priors:
            if (max_value, ceiling) not in self._prior_cache:
                self._prior_cache[max_value, ceiling] = self._priors(max_value, ceiling)
            by_group = self._prior_cache[max_value, ceiling]
            priors = [by_group[GROUPS[not own]] for own in goals.favoured[market.group_codes]]
        return make_mechanism(self.kind, market, priors, **self.parameters)

    def _priors(self, max_value: float, ceiling: float | None) -> dict[str, Distribution]:
        by_group, high = {}, max_value if ceiling is None else ceiling
        for group in GROUPS:
            key = f"{group}_prior" if getattr(self._settings, f"{group}_prior") else "prior"
            prior = getattr(self._settings, key) or UniformSpec()
            with located(f"--set {key}", "."):
                by_group[group] = prior.law_of_values(high - max_value, high, ceiling is not None)
        return by_group
