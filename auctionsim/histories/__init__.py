"""Histories: the state that a firm carries from one round to the next, one kind per file."""

from .base import HISTORIES, KEYS, History, make_history
from .firms import Firms

__all__ = ["HISTORIES", "KEYS", "Firms", "History", "make_history"]
