"""The distributions that a scenario can name. Parameters are in the scenario's money unit."""

import re
from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny

from auctionsim._util.paths import user_path
from auctionsim._util.typed import number_remedy, read_number, spelled_as_in
from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.io.storage.inputs import note_input
from auctionsim.market.values import distributions, families
from auctionsim.market.values.amounts import AboveZero, Amounts, Mixed
from auctionsim.market.values.distributions import Distribution

from .section import Number, Section, key_error

Positive = Annotated[Number, Field(gt=0)]


class DistributionSpec(Section):
    """A distribution as a scenario describes it, before it is given a bidder's range."""

    distribution: str

    def law(self, low: float, high: float) -> Distribution:
        """The distribution on `[low, high]`. An error's message starts with the key at fault."""
        with located(f"distribution {self.distribution!r}", " "):
            return distributions.as_distribution(self._frozen(low, high), low, high)

    def law_of_values(self, low: float, high: float, purchase: bool) -> Distribution:
        """The distribution of values. In a purchase, a value is the ceiling `high` less a cost."""
        stated = self.law(low, high)
        return stated.mirrored(high) if purchase else stated

    def amounts(self, top: float) -> Amounts:
        """The distribution with no upper bound. `top` is used only by those that need a range."""
        if type(self)._frozen is DistributionSpec._frozen:
            return self.law(0.0, np.inf).quantile
        with located(f"distribution {self.distribution!r}", " "):
            return AboveZero(self._frozen(0.0, top))

    def _frozen(self, low: float, high: float) -> Any:
        """The distribution before truncation, with the methods of a frozen SciPy one."""
        raise NotImplementedError


def _parse(source: Any) -> Any:
    if distributions.is_scipy_distribution(source):
        return _from_scipy(source)
    if _is_a_number(source):
        raise ValueError(
            f'for the same in every round write {{ distribution = "constant", value = '
            f"{read_number(source)} }}, or name another distribution"
        )
    if isinstance(source, str):
        source = {"distribution": source}
    if not isinstance(source, dict):
        return source
    name = spelled_as_in(DISTRIBUTIONS, source.get("distribution", "uniform"))
    if not isinstance(name, str) or name not in DISTRIBUTIONS:
        remedy = suggest(name, set(DISTRIBUTIONS) - {"python"})
        raise key_error("distribution", f"is {shown(name)}; {remedy}")
    if name == "empirical" and "file" in source:
        source = Empirical.with_file_read(source)
    return DISTRIBUTIONS[name].model_validate(source | {"distribution": name})


AnyDistribution = Annotated[SerializeAsAny[DistributionSpec], BeforeValidator(_parse)]


def _parse_amount(source: Any) -> Any:
    if _is_a_number(source):
        source = {"distribution": "constant", "value": read_number(source)}
    return _parse(source)


def _is_a_number(source: Any) -> bool:
    """Whether it is meant as one, in quotes or not."""
    if isinstance(source, str):
        return number_remedy(source) is not None or re.match(r"\s*[-+.]*\d", source) is not None
    return isinstance(source, Real)


#: A distribution, or a number for a constant.
AnyAmount = Annotated[SerializeAsAny[DistributionSpec], BeforeValidator(_parse_amount)]


def _require_within(key: str, value: float, low: float, high: float) -> None:
    if value < low and high == np.inf:
        raise AuctionError(f"{key} is {value}; give at least {low:g}")
    if not low <= value <= high:
        raise AuctionError(
            f"{key} is {value}; give a number in the bidder's range, {low} to {high}"
        )


class UniformSpec(DistributionSpec):
    """Flat over the whole range, or from low to high."""

    distribution: Literal["uniform"] = "uniform"
    low: Number | None = None
    high: Number | None = None

    def law(self, low: float, high: float) -> Distribution:
        start = low if self.low is None else self.low
        end = high if self.high is None else self.high
        _require_within("low", start, low, high)
        _require_within("high", end, low, high)
        if start >= end:
            raise AuctionError(f"low is {start}; give less than high, {end}")
        return distributions.Uniform(start, end)

    def amounts(self, top: float) -> Amounts:
        return self.law(0.0, top if self.high is None else np.inf).quantile


class Beta(DistributionSpec):
    """Beta(a, b), stretched over the range."""

    distribution: Literal["beta"] = "beta"
    a: Positive
    b: Positive

    def _frozen(self, low: float, high: float) -> Any:
        return families.beta(self.a, self.b, low, high)


class Normal(DistributionSpec):
    """Normal, truncated to the range; mean and sd are those before truncation."""

    distribution: Literal["normal"] = "normal"
    mean: Number
    sd: Positive

    def _frozen(self, low: float, high: float) -> Any:
        return families.normal(self.mean, self.sd)


class Logistic(DistributionSpec):
    """Logistic, truncated to the range."""

    distribution: Literal["logistic"] = "logistic"
    mean: Number
    scale: Positive

    def _frozen(self, low: float, high: float) -> Any:
        return families.logistic(self.mean, self.scale)


class Exponential(DistributionSpec):
    """Exponential with mean scale, truncated to the range."""

    distribution: Literal["exponential"] = "exponential"
    scale: Positive

    def _frozen(self, low: float, high: float) -> Any:
        return families.exponential(self.scale)


class Lognormal(DistributionSpec):
    """Lognormal, truncated to the range; sigma is the sd of the logarithm."""

    distribution: Literal["lognormal"] = "lognormal"
    median: Positive
    sigma: Positive

    def _frozen(self, low: float, high: float) -> Any:
        return families.lognormal(self.median, self.sigma)


class Constant(DistributionSpec):
    """The same value in every round."""

    distribution: Literal["constant"] = "constant"
    value: Number

    def law(self, low: float, high: float) -> Distribution:
        _require_within("value", self.value, low, high)
        return distributions.Discrete([self.value])


class Empirical(DistributionSpec):
    """Draws with replacement from samples, or from a column of a file."""

    distribution: Literal["empirical"] = "empirical"
    samples: Annotated[list[Number], Field(min_length=1)]

    @classmethod
    def with_file_read(cls, table: dict[str, Any]) -> dict[str, Any]:
        """The table with samples in place of its file, so that a saved scenario needs no file."""
        from auctionsim.io.sheets import Reading, read_numbers

        if "samples" in table:
            raise key_error("file", "and samples are both given; keep only one")
        table = dict(table)
        file, column = table.pop("file"), table.pop("column", "value")
        hints = {
            key: str(table.pop(key)) for key in ("decimal", "encoding", "sheet") if key in table
        }
        try:
            note_input(path := user_path(str(file)))
            samples = read_numbers(path, str(column), Reading(**hints, flag="the key "))
        except AuctionError as error:
            raise key_error("file", f"cannot be used: {error}") from None
        return table | {"samples": samples.tolist()}

    def law(self, low: float, high: float) -> Distribution:
        for index in (np.argmin(self.samples), np.argmax(self.samples)):
            _require_within(f"samples[{index}]", self.samples[index], low, high)
        return distributions.Discrete(self.samples)


class MixtureSpec(DistributionSpec):
    """Draws from one of the components, chosen by weights (default equal)."""

    distribution: Literal["mixture"] = "mixture"
    components: Annotated[list[AnyDistribution], Field(min_length=1)]
    weights: list[Positive] | None = None

    def law(self, low: float, high: float) -> Distribution:
        return distributions.Mixture(*self._parts(lambda component: component.law(low, high)))

    def amounts(self, top: float) -> Amounts:
        return Mixed(*self._parts(lambda component: component.amounts(top)))

    def _parts(self, make: Callable[[DistributionSpec], Any]) -> tuple[list[Any], list[float]]:
        weights = [1.0] * len(self.components) if self.weights is None else self.weights
        if len(weights) != len(self.components):
            raise AuctionError(
                f"weights is {shown(weights)}; give one for each of the "
                f"{len(self.components)} components"
            )
        parts = []
        for index, component in enumerate(self.components):
            with located(f"components[{index}]", "."):
                parts.append(make(component))
        return parts, weights


class Scipy(DistributionSpec):
    """scipy.stats.<name>(*args, **keywords), truncated to the range."""

    distribution: Literal["scipy"] = "scipy"
    name: str
    args: list[Number] = Field(default_factory=list)
    keywords: dict[str, Number] = Field(default_factory=dict)

    def _frozen(self, low: float, high: float) -> Any:
        from scipy import stats  # slow to import, and most runs do without it

        kinds = stats.rv_continuous | stats.rv_discrete
        known = {name: item for name, item in vars(stats).items() if isinstance(item, kinds)}
        if (name := spelled_as_in(known, self.name)) not in known:
            raise AuctionError(f"has name {self.name!r}; {suggest(self.name, known)}")
        family = known[name]
        try:
            return family(*self.args, **self.keywords)
        except TypeError:
            raise AuctionError(
                f"has args {self.args} and keywords {self.keywords}; {self.name} takes the "
                f"shapes ({family.shapes or 'none'}), then loc and scale"
            ) from None


class Python(DistributionSpec):
    """A distribution that exists only as a Python object, which a file cannot hold."""

    distribution: Literal["python"] = "python"
    description: str
    frozen: Any = None

    def _frozen(self, low: float, high: float) -> Any:
        if self.frozen is None:
            raise AuctionError(
                f"was a {self.description} object, which a file cannot hold; pass it again from "
                "Python, or name another distribution"
            )
        return self.frozen


def _from_scipy(frozen: Any) -> DistributionSpec:
    import scipy.stats

    family = getattr(frozen, "dist", frozen)
    name = getattr(family, "name", None) or ""
    args, keywords = getattr(frozen, "args", ()), getattr(frozen, "kwds", {})
    plain = all(np.ndim(item) == 0 and np.isfinite(item) for item in (*args, *keywords.values()))
    if plain and type(getattr(scipy.stats, name, None)) is type(family):
        return Scipy(name=name, args=list(args), keywords=keywords)
    return Python(description=type(family).__name__, frozen=frozen)


DISTRIBUTIONS: dict[str, type[DistributionSpec]] = {
    cls.model_fields["distribution"].default: cls for cls in DistributionSpec.__subclasses__()
}
