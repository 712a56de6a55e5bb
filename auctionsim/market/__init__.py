"""Who bids, the equity goals, and the distributions of values."""
