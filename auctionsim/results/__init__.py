"""What every result has in common: its kind, its folder, its intervals, and its old formats."""
