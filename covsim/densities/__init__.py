"""Kernel estimates of the density of draws, and the regions that their contours bound."""
