"""The live dashboard. Only `app` and `inputs` need the `viz` extra."""
