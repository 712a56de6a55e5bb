"""Drawing charts and writing pages."""
