"""The share of the domain where a cloud's density reaches given thresholds, by importance sampling."""

import numpy as np

from .bits import PROBES, uniform, word
from .boundary import corrections
from .density import Cloud, estimated_sums
from .jit import Floats, helper, kernel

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
def _cell_masses(cloud: Cloud, j: int, start: float, step: float, cells: int) -> Floats:
    """The cumulative sampling mass of the cells on axis j: the fourth root of the draws within reach."""
    count = cloud.line.shape[2]
    below = np.zeros(cells + 1)
    scale = 1 / step
    for i in range(count):
        below[np.uint64(min(int((cloud.sources[j, i] - start) * scale), cells - 1) + 1)] += 1
    for cell in range(cells):
        below[cell + 1] += below[cell]
    reach = int(scale) + 1
    masses = np.zeros(cells + 1)
    for cell in range(cells):
        near = below[min(cell + reach + 1, cells)] - below[max(cell - reach, 0)]
        masses[cell + 1] = masses[cell] + near**0.25
    return masses


@kernel
def shares_above(key: int, cloud: Cloud, thresholds: Floats, lattice: Floats, axes: tuple[int, ...]) -> Floats:
    """For each threshold, an unbiased estimate of the share of the domain whose kernel sum reaches it.

    `lattice` holds evenly spread points of the unit cube. Each axis maps them, randomly shifted, onto the
    stretches within a bandwidth of some draw, so that a sliver gets as many probes as a blob.
    """
    k, count = lattice.shape
    probes, weights = np.empty((k, count)), np.full(count, 1 / count)
    for j in range(k):
        start, stop = max(cloud.box[0, j], -1.0), min(cloud.box[1, j], cloud.extent[j] + 1)
        cells = min(int((stop - start) * _CELLS_PER_UNIT) + 1, _MOST_CELLS)
        step = (stop - start) / cells
        masses = _cell_masses(cloud, j, start, step, cells)
        shift, width = uniform(word(key, PROBES), j), cloud.box[1, j] - cloud.box[0, j]
        # A table of the first cell that each 1/cells of the mass can fall in saves a search per probe.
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
            probes[j, i] = start + cell * step + (mass - masses[cell]) * stretch
            weights[i] *= stretch * masses[cells] / width
    sums = estimated_sums(cloud, probes, corrections(probes, count, cloud.box), axes)
    shares = np.empty(thresholds.size)
    for t in range(thresholds.size):
        above = below = 0.0
        for i in range(count):
            reached = sums[i] >= thresholds[t]
            above += weights[i] * reached
            below += weights[i] * (not reached)
        # The density is zero wherever no probe can fall, and a threshold can be negative.
        shares[t] = min(1.0, max(0.0, above if thresholds[t] > 0 else 1 - below))
    return shares
