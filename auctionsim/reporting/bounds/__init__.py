"""The report of `bounds`."""
