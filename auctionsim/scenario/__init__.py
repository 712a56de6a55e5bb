"""Scenario files: their schema, loading, overrides, and the objects that they describe."""

from .loading import load_scenario
from .schema import Scenario

__all__ = ["Scenario", "load_scenario"]
