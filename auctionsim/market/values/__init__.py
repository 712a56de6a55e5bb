"""Laws of values: drawing from them, and their virtual values."""
