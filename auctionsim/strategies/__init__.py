"""Strategies: how a bidder turns its value into a bid."""

from .base import STRATEGIES, Feedback, Seat, Strategy, make_strategy, register_strategy

__all__ = ["STRATEGIES", "Feedback", "Seat", "Strategy", "make_strategy", "register_strategy"]
