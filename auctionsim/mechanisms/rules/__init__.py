"""The built-in mechanisms. Each file registers its own, and holds its formulas."""
