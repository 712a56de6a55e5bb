"""Small helpers that know nothing about auctions."""
