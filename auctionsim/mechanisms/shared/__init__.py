"""What several built-in rules have in common. The rules themselves are in `rules`."""
