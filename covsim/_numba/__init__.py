"""What every compiled kernel stands on: the decorators, the cache, SIMD vectors and the generator.

Kernels take arrays and return arrays, with no checks and no I/O. Their point sets are (k, m) arrays, a row for each
factor, so that loops over points read contiguous memory.
"""
