"""Showing results: findings in sentences, tables and figures."""
