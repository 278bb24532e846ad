"""Choosing from the data what the caller left open."""
