"""Mechanisms: array functions from bids to shares and payments.

`base` has the contract, `rules` the built-in mechanisms, `shared` what several of them have in
common, and `solvers` the programs that some of them need. `active_rule` plays one in a model.
"""

from .allocation_rule import AllocationRule
from .awards import Outcome
from .base import Mechanism
from .registry import MECHANISMS, make_mechanism, register_mechanism

__all__ = [
    "MECHANISMS",
    "AllocationRule",
    "Mechanism",
    "Outcome",
    "make_mechanism",
    "register_mechanism",
]
