"""Bidding as in a Bayes-Nash equilibrium of the rule in force."""

from .strategy import Equilibrium

__all__ = ["Equilibrium"]
