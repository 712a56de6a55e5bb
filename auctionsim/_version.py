"""The version of auctionsim."""

__version__ = "0.1.0"
