"""The bidders in a model, their columns in the mechanism, and their state."""
