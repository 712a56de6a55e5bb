"""What the bidder and the seller share."""

from typing import Any

import mesa

from auctionsim.errors import AuctionError, shown


class _StandInModel:
    """Given to Mesa 3.3's agent constructor, which would keep the real model from being freed."""

    def register_agent(self, agent: mesa.Agent) -> None:
        pass


_STAND_IN = None if hasattr(mesa.Model, "run_for") else _StandInModel()


def engine_of(model: Any) -> Any:
    """The model's `Engine`, which is private to users."""
    if not hasattr(model, "_engine"):
        raise AuctionError(
            f"model is {shown(model)}; give an AuctionModel whose constructor has run"
        )
    return model._engine


class Participant(mesa.Agent):
    """An agent that lets its model be freed, on every version of Mesa."""

    def __init__(self, model: Any) -> None:
        super().__init__(_STAND_IN or model)
        if _STAND_IN:
            self.model = model
            model.register_agent(self)
