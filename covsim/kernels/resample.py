"""The balanced bootstrap (Davison, Hinkley and Schechtman 1986) and its refit."""

import numpy as np
from numpy.typing import NDArray

from .bits import BALANCING, RESAMPLING, uniform, word
from .jit import Floats, Ints, helper, kernel
from .lanes import DOUBLES, filled, load, store

_BLOCK = 256  # samples refitted together, to stay in cache


@kernel
def balanced_labels(key: int, pool_size: int, runs: int, samples: int) -> NDArray[np.uint16]:
    """A (runs, samples) array that holds every pool index equally often, uniformly shuffled.

    Labels are drawn independently, then surplus ones at random positions become the missing ones. No step
    tells positions apart and the final counts are fixed, so every arrangement is exactly equally likely,
    even though 16-bit draws are slightly uneven. Unlike Fisher-Yates, the bulk of it vectorises.
    """
    size = runs * samples
    words = np.empty((size + 3) // 4, np.uint64)
    stream = word(key, RESAMPLING)
    for i in range(words.size):
        words[i] = word(stream, i)
    labels = words.view(np.uint16)
    for i in range(labels.size):
        labels[i] = (np.uint32(labels[i]) * np.uint32(np.uint16(pool_size))) >> np.uint32(16)
    _balance(labels[:size], pool_size, word(key, BALANCING))
    return labels[:size].reshape(runs, samples)


@helper
def _balance(labels: NDArray[np.uint16], pool_size: int, stream: int) -> None:
    size = labels.size
    # Four tallies, so that equal neighbours do not wait on one counter.
    tally = np.zeros((pool_size, 4), np.int32)
    for i in range(size // 4):
        for lane in range(4):
            tally[labels[np.uint64(4 * i + lane)], lane] += 1
    for i in range(size - size % 4, size):
        tally[labels[i], 0] += 1

    # When the pool does not divide the size, a uniform subset of it appears once more than the rest.
    surplus = np.empty(pool_size, np.int64)
    spare = size % pool_size
    for label in range(pool_size):
        extra = uniform(stream, label) * (pool_size - label) < spare
        spare -= extra
        count = tally[label, 0] + tally[label, 1] + tally[label, 2] + tally[label, 3]
        surplus[label] = count - size // pool_size - extra

    counter = pool_size
    for missing in range(pool_size):
        while surplus[missing] < 0:
            position = np.uint64(np.int64(uniform(stream, counter) * size))
            counter += 1
            if surplus[labels[position]] > 0:
                surplus[labels[position]] -= 1
                surplus[missing] += 1
                labels[position] = missing


@kernel
def refit(coefficients: Floats, solver: Floats, repeats: Ints, pool: Floats, labels: NDArray[np.uint16]) -> Floats:
    """The (p, samples) coefficients of the fit plus resampled residuals.

    Column g of `solver` serves `repeats[g]` runs at one design point, whose residuals are summed first.
    """
    samples = labels.shape[1]
    refitted = np.empty((coefficients.size, samples))
    summed = np.zeros((repeats.size, _BLOCK))
    total = np.empty(_BLOCK)
    for start in range(0, samples, _BLOCK):
        width = min(_BLOCK, samples - start)
        run = 0
        for point in range(repeats.size):
            _sum_residuals(pool, labels, run, run + repeats[point], start, width, summed, point)
            run += repeats[point]
        for term in range(coefficients.size):
            for i in range(0, width, DOUBLES):
                value = filled(total, coefficients[term])
                for point in range(repeats.size):
                    value += solver[term, point] * load(summed, (point, i))
                store(total, (i,), value)
            for i in range(width):
                refitted[term, np.uint64(start + i)] = total[i]
    return refitted


@helper
def _sum_residuals(
    pool: Floats, labels: NDArray[np.uint16], first: int, last: int, start: int, width: int, out: Floats, row: int
) -> None:
    for i in range(width):
        out[row, i] = pool[labels[first, np.uint64(start + i)]]
    quads = (last - first - 1) // 4
    for run in range(first + 1, first + 1 + 4 * quads, 4):
        for i in range(width):
            at = np.uint64(start + i)
            pair = pool[labels[run, at]] + pool[labels[run + 1, at]]
            out[row, i] += pair + (pool[labels[run + 2, at]] + pool[labels[run + 3, at]])
    for run in range(first + 1 + 4 * quads, last):
        for i in range(width):
            out[row, i] += pool[labels[run, np.uint64(start + i)]]
