"""A step of an environment, against `step()` with `Bidder` subclasses in the learners' place.

The subclass is the one by which the suite `rounds` measures `step()`.
"""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import auctionsim as au

from .bench_rounds import Thrifty
from .measure import Figure, side_by_side

ROUNDS = 5000


def market(learners: int, mechanism: str, as_subclass: bool, **block: object) -> au.Scenario:
    """Ten bidders, of whom the first few are the learners."""
    blocks = [{"group": "minority" if at < 5 else "majority", **block} for at in range(10)]
    for each in blocks[:learners] if as_subclass else ():
        each["agent"] = Thrifty
    return au.Scenario(equity={"gamma": 0.25}, mechanism=mechanism, bidders=blocks, rounds=ROUNDS)


def with_subclasses(scenario: au.Scenario) -> None:
    model = au.AuctionModel(scenario)
    for _ in range(ROUNDS):
        model.step()


def with_gym_env(scenario: au.Scenario) -> None:
    env = au.gym_env(scenario)
    observation, _ = env.reset()
    for _ in range(ROUNDS):
        observation, *_ = env.step(0.9 * observation["value"].item())


def with_parallel_env(scenario: au.Scenario) -> None:
    env = au.parallel_env(scenario)
    observations, _ = env.reset()
    while env.agents:
        bids = {agent: 0.9 * each["value"].item() for agent, each in observations.items()}
        observations, *_ = env.step(bids)


def figures(folder: Path) -> Iterator[Figure]:
    if not find_spec("pettingzoo"):
        print("The environments' benchmark needs the rl extra.")
        return
    for name, play, learners in (
        ("gym_env", with_gym_env, 1),
        ("parallel_env", with_parallel_env, 10),
    ):
        for label, mechanism, block in (
            (f"{name} step over step(), {learners} of 10 bidders", "regret", {}),
            (
                "  with a backlog, under running_quota",
                "running_quota",
                {"backlog": {"penalty": 0.1}},
            ),
        ):
            ours, theirs = side_by_side(
                partial(play, market(learners, mechanism, False, **block)),
                partial(with_subclasses, market(learners, mechanism, True, **block)),
            )
            detail = f"{ours / ROUNDS * 1e6:.0f} against {theirs / ROUNDS * 1e6:.0f} µs"
            yield Figure(label, ours / theirs, at_most=2, detail=detail)
