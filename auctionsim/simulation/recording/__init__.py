"""Turning played rounds into tables."""
