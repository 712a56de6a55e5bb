"""Results on disk: folders that are complete or absent, summaries, and tables."""
