"""The share of the domain where a sample's density reaches given thresholds, by importance sampling."""

import numpy as np

from ..._numba.generator import VOLUME, uniform, word
from ..._numba.jit import helper, kernel
from ...arrays import Floats
from .ranks import SortedDraws

_CELLS_PER_UNIT, _MOST_CELLS = 4, 1024
_BINS = 256


@kernel
def lowest(values: Floats, count: int) -> Floats:
    """The `count` lowest values, and any others that share a histogram bin with them, in no order."""
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    scale = _BINS / max(high - low, 1e-300)
    bins, tally = np.empty(values.size, np.uint32), np.zeros(_BINS + 1, np.int64)
    for i in range(values.size):
        position = (values[i] - low) * scale
        bins[i] = position if position < _BINS else _BINS
    for i in range(values.size):
        tally[bins[i]] += 1
    last, held = 0, tally[0]
    while held < count and last < _BINS:
        last += 1
        held += tally[last]
    kept, filled = np.empty(held + 1), 0
    for i in range(values.size):
        kept[np.uint64(filled)] = values[i]
        filled += bins[i] <= last
    return kept[:held]


@helper
def _cell_masses(prepared: SortedDraws, j: int, start: float, step: float, cells: int) -> Floats:
    """The cumulative sampling mass of the cells on axis j: the fourth root of the draws within reach."""
    count = prepared.correction.shape[2]
    below = np.zeros(cells + 1)
    scale = 1 / step
    for i in range(count):
        # A draw outside the box counts for the nearest cell.
        below[np.uint64(max(0.0, min((prepared.sources[j, i] - start) * scale, cells - 1.0))) + np.uint64(1)] += 1
    for cell in range(cells):
        below[cell + 1] += below[cell]
    reach = int(min(scale, cells)) + 1
    masses = np.zeros(cells + 1)
    for cell in range(cells):
        near = below[min(cell + reach + 1, cells)] - below[max(cell - reach, 0)]
        masses[cell + 1] = masses[cell] + near**0.25
    return masses


@kernel
def scatter(seed: int, prepared: SortedDraws, lattice: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """(k, m) sample points of the part of a box that the sample reaches, and the share of the box that each stands for.

    `lattice` holds evenly spread points of the unit cube. Each axis maps them, randomly shifted, onto the
    stretches within a bandwidth of some draw, so that a sliver gets as many sample points as a blob.
    """
    k, count = lattice.shape
    samples, weights = np.empty((k, count)), np.full(count, 1 / count)
    for j in range(k):
        origin, bandwidth = prepared.origin[j], prepared.bandwidths[j]
        low, high = (lower[j] - origin) * (1 / bandwidth), (upper[j] - origin) * (1 / bandwidth)
        start, stop = max(low, -1.0), min(high, prepared.extent[j] + 1)
        cells = int(max(0.0, min((stop - start) * _CELLS_PER_UNIT, _MOST_CELLS - 1.0))) + 1
        step = (stop - start) / cells
        if not step > 0:  # the sample does not reach the box
            return np.empty((k, 0)), weights[:0]
        masses, shift = _cell_masses(prepared, j, start, step, cells), uniform(word(seed, VOLUME), j)
        # A table of the first cell that each 1/cells of the mass can fall in saves a search per sample point.
        guide, cell = np.empty(cells, np.int64), 0
        for part in range(cells):
            while masses[cell + 1] <= masses[cells] * part / cells:
                cell += 1
            guide[part] = cell
        for i in range(count):
            position = lattice[j, i] + shift
            position -= position >= 1
            mass, cell = position * masses[cells], guide[int(position * cells)]
            while masses[cell + 1] <= mass and cell < cells - 1:
                cell += 1
            stretch = step / (masses[cell + 1] - masses[cell])
            samples[j, i] = origin + bandwidth * (start + cell * step + (mass - masses[cell]) * stretch)
            weights[i] *= stretch * masses[cells] / (high - low)
    return samples, weights


@kernel
def shares_above(sums: Floats, weights: Floats, thresholds: Floats) -> Floats:
    """For each threshold, an unbiased estimate of the share of the domain whose kernel sum reaches it."""
    shares = np.empty(thresholds.size)
    for t in range(thresholds.size):
        above = below = 0.0
        for i in range(sums.size):
            reached = sums[i] >= thresholds[t]
            above += weights[i] * reached
            below += weights[i] * (not reached)
        # The density is zero wherever no sample point can fall, and a threshold can be negative.
        shares[t] = min(1.0, max(0.0, above if thresholds[t] > 0 else 1 - below))
    return shares
