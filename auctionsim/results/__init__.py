"""What every result has in common, and opening a saved one."""
