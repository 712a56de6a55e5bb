"""The seller."""

from typing import Any

import numpy as np

from auctionsim.mechanisms import Mechanism
from auctionsim.plugins.display import as_made

from .base import Participant, saleroom_of


class Seller(Participant):
    """The seller. A new one takes the place of the model's, and keeps its `mechanism` by default.

    A subclass may write `step`, and change the rule or `self.model.gamma` there.
    """

    _supplied = ("self", "model", "mechanism", "lots")

    def __init__(
        self,
        model: Any,
        mechanism: Mechanism | type[Mechanism] | str | None = None,
        lots: np.random.Generator | None = None,
    ) -> None:
        """`lots` replaces the model's stream for settling ties."""
        room = saleroom_of(model)
        self._office, self._policy = room.office, room.policy
        self._policy.appoint(self, mechanism, lots)
        super().__init__(model)

    def __repr__(self) -> str:
        if "_policy" not in vars(self) or self._policy.seller is not self:
            return f"<{type(self).__name__}, not in office>"
        return f"<{type(self).__name__}: mechanism={as_made(self._office.rule.mechanism)}>"

    def step(self) -> None:
        """Called once a round, after the bidders' `step` and before the round is recorded."""

    @property
    def mechanism(self) -> Mechanism:
        """The rule in force. Assign a mechanism, a name or a class, or edit its parameters."""
        return self._office.rule.mechanism

    @mechanism.setter
    def mechanism(self, mechanism: Mechanism | type[Mechanism] | str) -> None:
        self._policy.require_seller(self)
        self._policy.enact(mechanism)
