"""Playing a round: open, collect bids, close."""
