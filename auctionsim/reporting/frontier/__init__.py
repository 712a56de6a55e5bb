"""The report of `frontier`."""
