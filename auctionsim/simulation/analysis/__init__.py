"""Summarising a run while it is played."""
