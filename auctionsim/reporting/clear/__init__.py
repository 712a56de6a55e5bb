"""The report of `clear`."""
