"""The report of `misreport`."""
