"""Several rules on the same draws, with the uncertainty of any fit behind the scenario."""
