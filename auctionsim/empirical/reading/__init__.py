"""Reading a file of real bids into arrays."""
