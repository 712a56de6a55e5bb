"""What a firm carries from one round to the next. A file holds one part of that."""

from .base import HISTORIES, KEYS, History, make_history
from .firms import Firms

__all__ = ["HISTORIES", "KEYS", "Firms", "History", "make_history"]
