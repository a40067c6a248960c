"""The result folder: stored rows, coverage tables, and comparisons drawn from them."""
