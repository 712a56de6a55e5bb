"""Finding and checking users' mechanisms, strategies, histories and agents."""
