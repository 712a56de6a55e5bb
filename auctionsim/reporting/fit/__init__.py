"""The report of `fit`."""
