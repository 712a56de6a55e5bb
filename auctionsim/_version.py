"""The version of auctionsim."""

__version__ = "0.2.0"
