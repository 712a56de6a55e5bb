"""The Mesa model, its agents and collectors, and the results of a run."""
