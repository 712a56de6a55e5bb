"""The Gymnasium environment."""

from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from auctionsim.scenario.loading import ScenarioLike
from auctionsim.simulation.model import AuctionModel

from .episodes import Episodes
from .spaces import Observation


class AuctionEnv(gymnasium.Env[Any, Any]):
    """One bidder's view of a scenario. `gym_env` makes it, and describes its spaces.

    Attributes
    ----------
    model : AuctionModel
        The model of the latest episode. Its `datacollector` holds the tables.
    """

    def __init__(self, scenario: ScenarioLike, bidder: int = 1, **keywords: Any) -> None:
        self._episodes = Episodes(scenario, [bidder], keywords)
        [view] = self._episodes.views.values()
        self.observation_space, self.action_space = view.observation_space, view.action_space
        arguments = {"scenario": scenario, "bidder": bidder, **keywords}
        self.spec = EnvSpec("auctionsim/Auction-v0", f"{__name__}:AuctionEnv", kwargs=arguments)

    @property
    def model(self) -> AuctionModel:
        """The model of the latest episode."""
        return self._episodes.model

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode in a new model.

        Parameters
        ----------
        seed : int, optional
            The model's seed. By default the first episode has the scenario's seed, and each
            later one has a new seed that follows from the last one given.
        options : dict, optional
            Part of Gymnasium's interface. There are no options.

        Returns
        -------
        observation : dict
            Of round 1.
        info : dict
            The episode's `seed`.

        Examples
        --------
        >>> import auctionsim as au
        >>> observation, info = au.gym_env("baseline").reset(seed=7)
        >>> list(observation), info
        (['value', 'can_bid', 'round'], {'seed': 7})
        """
        [observation], [info] = self._episodes.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one round.

        Parameters
        ----------
        action : array of one number, float or None
            The bid. A negative number or None stays out. It has no effect if `can_bid` is 0.

        Returns
        -------
        observation : dict
            Of the next round.
        reward : float
            The bidder's utility.
        terminated, truncated : bool
            Whether the firm has left, and otherwise whether this was the last round.
        info : dict
            It is empty. The bidder in `model.bidders` has the round's `allocation` and `payment`.

        Examples
        --------
        >>> import auctionsim as au
        >>> env = au.gym_env("baseline")
        >>> observation, info = env.reset()
        >>> observation, reward, terminated, truncated, info = env.step(None)
        >>> observation["round"], reward
        (array([2.]), 0.0)
        """
        [observation], [reward], [terminated], [truncated], [info] = self._episodes.step([action])
        return observation, reward, terminated, truncated, info

    def close(self) -> None:
        """End the episode. Its `model` keeps the rounds that were played."""
        self._episodes.close()
