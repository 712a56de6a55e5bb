"""The live dashboard. Only `app` needs the `viz` extra."""
