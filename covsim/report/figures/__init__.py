"""Figures of studies and of regions."""
