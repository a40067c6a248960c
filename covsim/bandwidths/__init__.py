"""Bandwidth selectors, one to a file."""
