"""Studies of mechanisms: misreporting, audits, bounds, stress tests and sweeps."""
