"""Rounds a second, against a plain Mesa model. Times include building the model and its table."""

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


def in_steps(rounds: int, own_strategy: bool) -> None:
    model = au.AuctionModel(market("regret", 10))
    if own_strategy:
        model.bidders[0].strategy = Honest()
    for _ in range(rounds):
        model.step()
    model.datacollector.get_model_vars_dataframe()


def figures(folder: Path) -> Iterator[Figure]:
    beta = {"distribution": "beta", "a": 2, "b": 2}
    million = 1_000_000
    for measure, scenario, record_bidders, target in (
        ("run_rounds, regret, 10 bidders", market("regret", 10), False, 100),
        ("  also keeping every bidder's row", market("regret", 10), True, None),
        (
            "run_rounds, stochastic, beta values, 10 bidders",
            market("stochastic", 10, values=beta),
            False,
            20,
        ),
        ("run_rounds, regret, 100 bidders", market("regret", 100), False, 30),
    ):
        job = partial(in_blocks, scenario, million, record_bidders)
        yield against_plain_mesa(measure, job, million, scenario.market.n_bidders, target)
    yield against_plain_mesa(
        "step(), 10 bidders", partial(in_steps, 20_000, False), 20_000, 10, 0.25
    )
    measure = "  with a user's strategy, so nothing is worked out ahead"
    yield against_plain_mesa(measure, partial(in_steps, 2000, True), 2000, 10, None)
