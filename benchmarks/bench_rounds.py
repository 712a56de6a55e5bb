"""Rounds per second, against a plain Mesa model. Times include building the model and its table."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import auctionsim as au

from .measure import Figure, against_plain_mesa


def market(mechanism: str, bidders: int, **block: Any) -> au.Scenario:
    blocks = [{"group": g, "count": bidders // 2, **block} for g in ("minority", "majority")]
    return au.Scenario(equity={"gamma": 0.25}, mechanism=mechanism, bidders=blocks)


class Honest(au.Strategy):
    def bid(self, values: Any) -> Any:
        return values


def in_blocks(scenario: au.Scenario, rounds: int, record_bidders: bool = False) -> None:
    model = au.AuctionModel(scenario, record_bidders=record_bidders)
    model.run_rounds(rounds)
    model.datacollector.get_model_vars_dataframe()


class Thrifty(au.Bidder):
    """It writes all three methods."""

    def __init__(self, model: au.AuctionModel, group: str, **keys: Any) -> None:
        super().__init__(model, group, **keys)
        self.spent = 0.0

    def form_value(self, draw: float) -> float:
        return 0.95 * draw

    def place_bid(self, value: float) -> float:
        return 0.9 * value

    def step(self) -> None:
        self.spent += self.payment


def in_steps(rounds: int, strategy: Any = "truthful", **block: Any) -> None:
    model = au.AuctionModel(market("regret", 10, **block))
    model.bidders[0].strategy = strategy if isinstance(strategy, str) else strategy()
    for _ in range(rounds):
        model.step()
    model.datacollector.get_model_vars_dataframe()


def figures(folder: Path) -> Iterator[Figure]:
    beta = {"distribution": "beta", "a": 2, "b": 2}
    million = 1_000_000
    for measure, scenario, record_bidders, target in (
        ("run_rounds, regret, 10 bidders", market("regret", 10), False, 100),
        ("  also keeping every bidder's row", market("regret", 10), True, 70),
        (
            "run_rounds, stochastic, beta values, 10 bidders",
            market("stochastic", 10, values=beta),
            False,
            40,
        ),
        ("run_rounds, regret, 100 bidders", market("regret", 100), False, 30),
    ):
        job = partial(in_blocks, scenario, million, record_bidders)
        yield against_plain_mesa(measure, job, million, scenario.market.n_bidders, target)
    histories = {
        "experience": {"gain": 0.3, "half": 5, "forgetting": 0.01},
        "backlog": {"penalty": 0.1, "completion": 0.25, "capacity": 3},
        "cash": {"start": 1, "overhead": 0.001, "most": 5},
    }
    lively = market("regret", 10, **histories).with_overrides({"replications": 1000})
    measure = "run_rounds, experience, backlog and cash, 1,000 replications"
    yield against_plain_mesa(measure, partial(in_blocks, lively, 500), 500_000, 10, 25)
    for measure, keys, target in (
        ("step(), 10 bidders", {}, 0.6),
        ("  one with a Strategy of one's own", {"strategy": Honest}, 0.4),
        ("  all of a Bidder subclass", {"agent": Thrifty}, 0.3),
    ):
        yield against_plain_mesa(measure, partial(in_steps, 10_000, **keys), 10_000, 10, target)
