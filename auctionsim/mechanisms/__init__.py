"""Mechanisms: array functions from bids to shares and payments. One file a family."""

from .awards import Outcome
from .base import Mechanism
from .registry import MECHANISMS, make_mechanism, register_mechanism

__all__ = ["MECHANISMS", "Mechanism", "Outcome", "make_mechanism", "register_mechanism"]
