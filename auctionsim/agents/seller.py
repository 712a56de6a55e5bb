"""The seller."""

from typing import Any

import numpy as np

from auctionsim.mechanisms import Mechanism
from auctionsim.plugins.parts import as_made

from .base import Participant, engine_of


class Seller(Participant):
    """The seller. A new one replaces the model's present seller.

    A subclass may override `step`, and change the rule or `self.model.gamma` there.

    Parameters
    ----------
    model : AuctionModel
        The model to join.
    mechanism : Mechanism, class or str, optional
        The rule to sell by. By default the model keeps its rule.
    lots : numpy.random.Generator, optional
        Replaces the model's random stream for breaking ties.

    Examples
    --------
    >>> import auctionsim as au
    >>> class Reformer(au.Seller):
    ...     def step(self):
    ...         if self.model.round == 3:
    ...             self.mechanism = "stochastic"
    >>> model = au.AuctionModel("baseline")
    >>> seller = Reformer(model)
    >>> model.run_rounds(5)
    >>> model.mechanism.name
    'stochastic'
    """

    _supplied = ("self", "model", "mechanism", "lots")

    def __init__(
        self,
        model: Any,
        mechanism: Mechanism | type[Mechanism] | str | None = None,
        lots: np.random.Generator | None = None,
    ) -> None:
        engine = engine_of(model)
        self._state, self._policy = engine.state, engine.policy
        self._policy.appoint(self, mechanism, lots)
        super().__init__(model)

    def __repr__(self) -> str:
        if "_policy" not in vars(self) or self._policy.seller is not self:
            return f"<{type(self).__name__}, not the seller of a model>"
        return f"<{type(self).__name__}: mechanism={as_made(self._state.rule.mechanism)}>"

    def step(self) -> None:
        """Called once per round, after the bidders' `step` and before the round is recorded.

        Examples
        --------
        >>> import auctionsim as au
        >>> class Doubling(au.Seller):
        ...     def step(self):
        ...         self.model.gamma *= 2
        >>> model = au.AuctionModel("baseline")
        >>> seller = Doubling(model)
        >>> model.run_rounds(2)
        >>> model.gamma
        1.0
        """

    @property
    def mechanism(self) -> Mechanism:
        """The rule in force. Assign a mechanism, a name or a class, or edit its parameters."""
        return self._state.rule.mechanism

    @mechanism.setter
    def mechanism(self, mechanism: Mechanism | type[Mechanism] | str) -> None:
        self._policy.require_seller(self)
        self._policy.set_mechanism(mechanism)
