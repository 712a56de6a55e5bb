"""Mechanisms: array functions from bids to shares and payments. One file a family."""

from .base import Mechanism, Outcome
from .registry import MECHANISMS, make_mechanism, register_mechanism

__all__ = ["MECHANISMS", "Mechanism", "Outcome", "make_mechanism", "register_mechanism"]
