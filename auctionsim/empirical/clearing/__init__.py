"""Applying a mechanism to real bids."""
