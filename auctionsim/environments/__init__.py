"""Gymnasium and PettingZoo environments, in which outside learners play some of the bidders.

This module imports neither library, so that a missing extra gets a clear error.
"""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from auctionsim._util.extras import missing_extra
from auctionsim.scenario.loading import ScenarioLike

if TYPE_CHECKING:
    from .parallel import ParallelAuctionEnv
    from .single import AuctionEnv


def gym_env(scenario: ScenarioLike, bidder: int = 1, **keywords: Any) -> "AuctionEnv":
    """A Gymnasium environment in which an outside learner plays one bidder of a scenario.

    A step is one round, and an episode is one replication. It is truncated at the scenario's last
    round, and terminates if the firm leaves the market. It needs the `rl` extra.

    - The observation is a dictionary: the bidder's `value` (in a procurement, its cost), whether
      it `can_bid`, the `round`, the firm's state such as `backlog`, and the rule's public state
      such as `rule_credit`.
    - The action is the bid. A negative number, or None, stays out.
    - The reward is the bidder's utility in the round.

    Parameters
    ----------
    scenario : str, path, dict or Scenario
        Anything that `load_scenario` takes.
    bidder : int
        The learner's number, as in the `bidders` table. The others keep their strategies.
    **keywords
        Keywords of `AuctionModel`: reporters, `record_bidders`, and keys of the scenario.

    Returns
    -------
    gymnasium.Env
        Its attribute `model` is the `AuctionModel` of the latest episode, with the tables.

    Examples
    --------
    >>> import auctionsim as au
    >>> env = au.gym_env("baseline", bidder=1, rounds=20)
    >>> observation, info = env.reset(seed=7)
    >>> terminated = truncated = False
    >>> while not (terminated or truncated):
    ...     observation, reward, terminated, truncated, info = env.step(observation["value"])
    >>> len(env.model.datacollector.get_model_vars_dataframe())
    20
    """
    if not find_spec("gymnasium"):
        raise missing_extra("gym_env", "rl")
    from .single import AuctionEnv

    return AuctionEnv(scenario, bidder, **keywords)


def parallel_env(
    scenario: ScenarioLike, bidders: Iterable[int] | None = None, **keywords: Any
) -> "ParallelAuctionEnv":
    """A PettingZoo environment in which outside learners play several bidders of a scenario.

    The agents are named `bidder_1`, `bidder_2` and so on. Each has the observations, actions and
    rewards that `gym_env` describes. It needs the `rl` extra.

    Parameters
    ----------
    scenario : str, path, dict or Scenario
        Anything that `load_scenario` takes.
    bidders : iterable of int, optional
        The learners' numbers. By default they are all the bidders that the scenario begins with.
        The others, and firms that arrive later, keep their strategies.
    **keywords
        Keywords of `AuctionModel`: reporters, `record_bidders`, and keys of the scenario.

    Returns
    -------
    pettingzoo.ParallelEnv
        Its attribute `model` is the `AuctionModel` of the latest episode, with the tables.

    Examples
    --------
    >>> import auctionsim as au
    >>> env = au.parallel_env("baseline", bidders=[1, 3], rounds=20)
    >>> observations, infos = env.reset(seed=7)
    >>> env.agents
    ['bidder_1', 'bidder_3']
    >>> while env.agents:
    ...     bids = {agent: 0.9 * observations[agent]["value"] for agent in env.agents}
    ...     observations, rewards, terminations, truncations, infos = env.step(bids)
    >>> env.model.round
    20
    """
    if not (find_spec("gymnasium") and find_spec("pettingzoo")):
        raise missing_extra("parallel_env", "rl")
    from .parallel import ParallelAuctionEnv

    return ParallelAuctionEnv(scenario, bidders, **keywords)
