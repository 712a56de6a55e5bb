"""The model's attributes. An assignment to one is applied or refused, and never just stored."""

from collections.abc import Callable
from typing import Any, NoReturn

from auctionsim._util.text import counted
from auctionsim.agents import Bidder
from auctionsim.errors import AuctionError, shown
from auctionsim.market.goals import Goals
from auctionsim.mechanisms import Mechanism
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.recording.metrics import Features, is_optional, metrics_of

_TO_JOIN = "make a Bidder(model, group) to join, and call its remove() to leave"
_FOR_EQUITY = "for another equity level from the next round on, set model.gamma"
_AS_KEYWORD = "give it as a keyword when you make the model"


def _setting(read: Callable[[Any], Any], apply: Callable[[Any, Any], None], doc: str) -> property:
    """An attribute that can be set between rounds."""

    def get(model: Any) -> Any:
        return read(model) if "_engine" in vars(model) else _early(model)[apply]

    def assign(model: Any, value: Any) -> None:
        if "_engine" in vars(model):
            apply(model, value)
        else:  # a subclass sets it before it calls our constructor, so it is applied afterwards
            _early(model)[apply] = value

    return property(get, assign, doc=doc)


def _early(model: Any) -> dict[Callable[[Any, Any], None], Any]:
    """The values that were set before the constructor ran, by the function that applies each."""
    return vars(model).setdefault("_set_early", {})


def _fixed(name: str, read: Callable[[Any], Any], remedy: str, doc: str) -> property:
    """An attribute that cannot be changed."""

    def refuse(model: Any, value: Any) -> None:
        if "_engine" in vars(model) and value != read(model):
            raise AuctionError(f"model.{name} cannot be set to {shown(value)}; {remedy}")

    return property(read, refuse, doc=doc)


class _Unused:
    """A name that looks like a setting but is none. A subclass may have its own use for it."""

    def __init__(self, name: str, remedy: str) -> None:
        self._name, self._remedy = name, remedy
        self.__doc__ = f"Not to be set: {remedy}."

    def __get__(self, model: Any, owner: type) -> Any:
        if model is None:
            return self
        if self._name in vars(model):
            return vars(model)[self._name]
        raise AttributeError(self._name)

    def __set__(self, model: Any, value: Any) -> None:
        if type(model).__module__.startswith("auctionsim.simulation"):
            raise AuctionError(
                f"model.{self._name} cannot be set to {shown(value)}; {self._remedy}"
            )
        vars(model)[self._name] = value


class BidderList(list[Bidder]):
    """A list whose edits would not reach the market, and so are refused."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise AuctionError(
            f"model.bidders cannot be edited; {_TO_JOIN}, or reorder a copy: list(model.bidders)"
        )

    append = extend = insert = remove = pop = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class ModelAttributes:
    """The properties of `AuctionModel`."""

    _engine: Engine
    _config: Scenario

    gamma = _setting(
        lambda model: model.market.gamma,
        lambda model, gamma: model._engine.policy.set_gamma(gamma),
        "The equity level. Set it to change it from the next round on; past rounds keep theirs.",
    )
    mechanism: Mechanism = _setting(  # type: ignore[assignment]
        lambda model: model._engine.state.rule.mechanism,
        lambda model, mechanism: model._engine.policy.set_mechanism(mechanism),
        "The rule in force, as `seller.mechanism`.",
    )
    bidders: list[Bidder] = _fixed(  # type: ignore[assignment]
        "bidders",
        lambda model: BidderList(model._engine.state.slots),
        _TO_JOIN,
        "The bidders in the market, by number.",
    )
    seller = _fixed(
        "seller",
        lambda model: model._engine.policy.seller,
        "make a new Seller for this model, which then takes over",
        "The seller.",
    )
    market = _fixed(
        "market",
        lambda model: model._engine.state.columns.market,
        f"{_FOR_EQUITY}; {_TO_JOIN}",
        "The columns and the equity level for the next round. Empty columns are kept.",
    )
    config = _fixed(
        "config",
        lambda model: vars(model)["_config"],
        "make a new model",
        "The scenario. Mesa has its own use for the name `scenario`.",
    )
    replications = _fixed(
        "replications",
        lambda model: model._engine.replications,
        _AS_KEYWORD,
        "The number of independent markets that it plays at once.",
    )
    round = _fixed(
        "round", lambda model: model._engine.round, "play rounds", "The number of rounds played."
    )

    def _apply_early_settings(self) -> None:
        for apply, value in vars(self).pop("_set_early", {}).items():
            apply(self, value)

    def __repr__(self) -> str:
        if "_engine" not in vars(self):
            return f"<{type(self).__name__}, not yet made>"
        facts = [self.mechanism.name, f"round {self.round:,} of {self._config.rounds:,}"]
        facts += [counted(self.replications, "replication")] * (self.replications > 1)
        facts += [counted(len(self.bidders), "bidder"), f"seed {self._engine.state.chance.seed}"]
        return f"<{type(self).__name__}: {', '.join(facts)}>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "_engine" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._engine.latest.of_round(name)


_METRICS = [
    metric.name
    for procurement in (False, True)
    for metric in metrics_of(Features(Goals.pair(1), procurement))
    if metric.shown_in == "rounds" and not is_optional(metric.name)
]
_UNUSED = (
    dict.fromkeys(_METRICS, "it is a result of the last round, so give yours another name")
    | dict.fromkeys(Scenario.model_fields.keys() - {"format", "description", "sweep"}, _AS_KEYWORD)
    | dict.fromkeys(("equity", "share", "target_share", "per_capita"), _FOR_EQUITY)
)
for _name in _UNUSED.keys() - vars(ModelAttributes).keys():
    setattr(ModelAttributes, _name, _Unused(_name, _UNUSED[_name]))
