"""Real bid files: reading them, clearing them under a mechanism, and fitting a scenario to them."""
