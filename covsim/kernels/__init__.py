"""Compiled numerical kernels: arrays in, arrays out, with no checks and no I/O.

Point sets are (k, m) arrays, one row per factor, so that loops over points read contiguous memory.
"""
