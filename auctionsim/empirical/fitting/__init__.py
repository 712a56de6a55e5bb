"""Fitting a scenario to real bids."""
