"""What the bidder and the seller share."""

from typing import Any

import mesa

from auctionsim.errors import AuctionError, shown


class _NoModel:
    """Mesa 3.3 numbers agents in a table that would keep their model alive for ever."""

    def register_agent(self, agent: mesa.Agent) -> None:
        pass


_NO_MODEL = None if hasattr(mesa.Model, "run_for") else _NoModel()


def saleroom_of(model: Any) -> Any:
    if not hasattr(model, "saleroom"):
        raise AuctionError(
            f"model is {shown(model)}; give an AuctionModel whose constructor has run"
        )
    return model.saleroom


class Participant(mesa.Agent):
    def __init__(self, model: Any) -> None:
        super().__init__(_NO_MODEL or model)
        if _NO_MODEL:
            self.model = model
            model.register_agent(self)
