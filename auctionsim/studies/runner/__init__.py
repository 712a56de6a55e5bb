"""Running many simulations in parallel, and resuming after an interruption."""
