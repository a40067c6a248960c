"""The balanced bootstrap, in which every residual is drawn equally often over all the resamples; and its refit.

References
----------
Davison, Hinkley and Schechtman (1986), Efficient bootstrap simulation, Biometrika 73.
"""

import numpy as np
from numpy.typing import NDArray

from .._numba.generator import BALANCING, RESAMPLING, uniform, word
from .._numba.jit import helper, kernel
from .._numba.simd import DOUBLES, filled, load, store
from ..arrays import Floats, Ints

Labels = NDArray[np.uint16]
_BATCH = 256  # random positions drawn together
_QUARTER, _EVEN_QUARTERS = np.uint64(16), np.uint64(0x0000FFFF0000FFFF)


@kernel
def balanced_sums(seed: int, pool: Floats, repeats: Ints, samples: int) -> tuple[Labels, Floats]:
    """A balanced resample of the pool, and its (points, samples) sums over the `repeats` runs at each point.

    The (runs, samples) labels hold every pool index equally often, uniformly shuffled. They are drawn
    independently, then surplus ones at random positions become the missing ones. No step tells positions apart
    and the final counts are fixed, so every arrangement is exactly equally likely, even though 16-bit draws are
    slightly uneven. Unlike Fisher-Yates, the bulk of it vectorises. The sums are padded to whole vectors.
    """
    runs = 0
    for count in repeats:  # With `sum`, loading this kernel would import SciPy.
        runs += count
    point_of_run = np.empty(runs, np.int64)
    labels = _independent_labels(word(seed, RESAMPLING), pool.size, runs, samples)
    sums = np.zeros((repeats.size, -(-samples // DOUBLES) * DOUBLES))
    tally = np.zeros((4, pool.size), np.int32)  # four counters, so that equal neighbours do not wait on one
    first = 0
    for point in range(repeats.size):
        last = first + repeats[point]
        _sum_and_tally(pool, labels[first:last], sums[point], tally)
        for run in range(first, last):
            point_of_run[run] = point
        first = last
    for position, old in _balance(labels.reshape(-1), tally, word(seed, BALANCING)):
        row, sample = divmod(np.uint64(position), np.uint64(samples))  # unsigned division is cheaper
        sums[point_of_run[row], sample] += pool[labels[row, sample]] - pool[old]
    return labels, sums


@helper
def _independent_labels(stream: int, pool_size: int, runs: int, samples: int) -> Labels:
    words = np.empty((runs * samples + 3) // 4, np.uint64)
    scale = np.uint64(pool_size)
    for i in range(words.size):
        # Each 16-bit quarter q becomes q * pool_size >> 16. Alternate quarters leave room for their products.
        bits = word(stream, i)
        even, odd = (bits & _EVEN_QUARTERS) * scale, (bits >> _QUARTER & _EVEN_QUARTERS) * scale
        words[i] = (even >> _QUARTER & _EVEN_QUARTERS) | (odd & ~_EVEN_QUARTERS)
    return words.view(np.uint16)[: runs * samples].reshape(runs, samples)


@helper
def _sum_and_tally(pool: Floats, labels: Labels, sums: Floats, tally: NDArray[np.int32]) -> None:
    """One pass does both, since the counting and the adding use different parts of the core."""
    runs, samples = labels.shape
    for run in range(0, runs - 3, 4):
        for i in range(samples):
            a, b, c, d = labels[run, i], labels[run + 1, i], labels[run + 2, i], labels[run + 3, i]
            sums[i] += (pool[a] + pool[b]) + (pool[c] + pool[d])
            tally[0, a] += 1
            tally[1, b] += 1
            tally[2, c] += 1
            tally[3, d] += 1
    for run in range(runs - runs % 4, runs):
        for i in range(samples):
            label = labels[run, i]
            sums[i] += pool[label]
            tally[i & 3, label] += 1


@helper
def _balance(labels: Labels, tally: NDArray[np.int32], stream: int) -> Ints:
    """Even out the counts, and return the position and the old label of each change."""
    size, pool_size = labels.size, tally.shape[1]
    # When the pool does not divide the size, a uniform subset of it appears once more than the rest.
    surplus, spare, wanted = np.empty(pool_size, np.int64), size % pool_size, 0
    for label in range(pool_size):
        extra = uniform(stream, label) * (pool_size - label) < spare
        spare -= extra
        count = tally[0, label] + tally[1, label] + tally[2, label] + tally[3, label]
        surplus[label] = count - size // pool_size - extra
        wanted += max(surplus[label], 0)
    missing, listed = np.empty(wanted, np.uint16), 0
    for label in range(pool_size):
        for _ in range(-surplus[label]):
            missing[listed] = label
            listed += 1

    changes, positions = np.empty((wanted, 2), np.int64), np.empty(_BATCH, np.int64)
    done, counter = 0, pool_size
    while done < wanted:
        for i in range(_BATCH):
            positions[i] = np.int64(uniform(stream, counter + i) * size)
        counter += _BATCH
        # First keep the positions whose label is in surplus, without a branch to mispredict.
        kept = 0
        for position in positions:
            positions[np.uint64(kept)] = position
            kept += surplus[labels[np.uint64(position)]] > 0
        for position in positions[:kept]:
            label = labels[np.uint64(position)]
            if surplus[label] > 0:
                surplus[label] -= 1
                changes[done, 0], changes[done, 1] = position, label
                labels[np.uint64(position)] = missing[done]
                done += 1
    return changes


@kernel
def refit(coefficients: Floats, solver: Floats, sums: Floats, samples: int) -> Floats:
    """The (p, samples) coefficients of the fit plus resampled residuals, from their sums at each design point."""
    size = coefficients.size
    # Each row's last vector may spill into the next row, which is written after it.
    refitted = np.empty(size * samples + DOUBLES)
    for term in range(size):
        for i in range(0, samples, DOUBLES):
            value = filled(sums, coefficients[term])
            for point in range(len(sums)):
                value += solver[term, point] * load(sums, (point, i))
            store(refitted, (term * samples + i,), value)
    return refitted[: size * samples].reshape(size, samples)
