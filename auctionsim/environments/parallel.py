"""The PettingZoo environment."""

from collections.abc import Iterable, Mapping
from typing import Any

from gymnasium.spaces import Box, Dict
from pettingzoo import ParallelEnv

from auctionsim.errors import AuctionError, shown
from auctionsim.scenario.loading import ScenarioLike
from auctionsim.simulation.model import AuctionModel

from .episodes import Episodes
from .spaces import Observation


class ParallelAuctionEnv(ParallelEnv):
    """Several bidders' views of a scenario. `parallel_env` makes it.

    Attributes
    ----------
    possible_agents, agents : list of str
        The names of all learners, and of those whose episode has not ended.
    model : AuctionModel
        The model of the latest episode. Its `datacollector` holds the tables.
    """

    render_mode = None

    def __init__(
        self, scenario: ScenarioLike, bidders: Iterable[int] | None = None, **keywords: Any
    ) -> None:
        self.metadata = {"name": "auctionsim_v0", "render_modes": []}
        self._episodes = Episodes(scenario, bidders, keywords)
        views = {f"bidder_{number}": view for number, view in self._episodes.views.items()}
        self.possible_agents = list(views)
        self.agents: list[str] = []
        self.observation_spaces = {name: view.observation_space for name, view in views.items()}
        self.action_spaces = {name: view.action_space for name, view in views.items()}

    @property
    def model(self) -> AuctionModel:
        """The model of the latest episode."""
        return self._episodes.model

    def observation_space(self, agent: str) -> Dict:
        """The space of this agent's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """The space of this agent's actions."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, dict[str, Any]]]:
        """Begin an episode in a new model.

        Parameters
        ----------
        seed : int, optional
            The model's seed. By default the first episode has the scenario's seed, and each
            later one has a new seed that follows from the last one given.
        options : dict, optional
            Part of PettingZoo's interface. There are no options.

        Returns
        -------
        observations, infos : dict
            By agent: its observation of round 1, and the episode's `seed`.

        Examples
        --------
        >>> import auctionsim as au
        >>> observations, infos = au.parallel_env("baseline", [2]).reset(seed=7)
        >>> infos
        {'bidder_2': {'seed': 7}}
        """
        observations, infos = (
            dict(zip(self.possible_agents, each, strict=True))
            for each in self._episodes.reset(seed)
        )
        self.agents = list(self.possible_agents)
        return observations, infos

    def step(self, actions: Mapping[str, Any]) -> Any:
        """Play one round.

        Parameters
        ----------
        actions : dict
            A bid for each of the `agents`. A negative number or None stays out.

        Returns
        -------
        observations, rewards, terminations, truncations, infos : dict
            By agent, what the `step` of `gym_env` returns.

        Examples
        --------
        >>> import auctionsim as au
        >>> env = au.parallel_env("baseline", [1, 2])
        >>> observations, infos = env.reset()
        >>> observations, rewards, *_ = env.step({"bidder_1": None, "bidder_2": None})
        >>> rewards
        {'bidder_1': 0.0, 'bidder_2': 0.0}
        """
        agents = self.agents
        try:
            in_order = [actions[agent] for agent in agents]
        except (KeyError, TypeError, IndexError):
            in_order = None
        if in_order is None or (
            len(actions) > len(agents) and set(actions) - set(self.action_spaces)
        ):
            raise AuctionError(
                f"actions is {shown(actions)}; give a dictionary with an action for each of "
                f"{shown(agents)}, and None for one that stays out"
            )
        results = self._episodes.step(in_order)
        if any(results.terminated) or any(results.truncated):
            self.agents = [f"bidder_{number}" for number in self._episodes.playing]
        return tuple([dict(zip(agents, each)) for each in results])  # noqa: B905

    def close(self) -> None:
        """End the episode. Its `model` keeps the rounds that were played."""
        self._episodes.close()
        self.agents = []
