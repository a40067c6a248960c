"""Counter-based random numbers: SplitMix64 (Steele, Lea and Flood 2014).

Number i of a stream depends on the key and i alone, so loops over i vectorise, and a kernel needs one
integer instead of a generator object.
"""

import numpy as np

from .jit import helper

RESAMPLING, BALANCING, JITTER, VOLUME, SPANS = range(5)


@helper
def word(seed: int, counter: int) -> np.uint64:
    z = np.uint64(seed) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def uniform(seed: int, counter: int) -> float:
    return float(np.int64(word(seed, counter) >> np.uint64(11)) * 2.0**-53)
