"""The functionals of `functionals.py` for up to three factors, through a grid but to within rounding.

Each point is spread over the grid as a narrow normal bell, whose transform is known and is divided out again. Unlike
plain binning, that leaves almost nothing beyond the grid's highest frequency to alias.
"""

from math import prod

import numpy as np
from numpy.typing import NDArray

from .functionals import pair_functionals
from .jit import Floats, Ints, kernel
from .lanes import SINGLES, load, store

# With the grid below, these keep the bandwidths within about a millionth of those from the sums over pairs.
_SD = 1.15  # of the bell, in spacings
_REACH = 12  # the nodes that it covers on each axis
_MOST_NODES = 2**23


def smoothed_functionals(points: Floats, orders: Ints, pilots: Floats) -> Floats:
    """The estimates for points that start at 0, by Parseval's identity, or over pairs where that is quicker."""
    from scipy.fft import next_fast_len, rfftn

    # A normal derivative dies out this many pilots from its centre, and so does its transform.
    extent = 5 + orders.sum(axis=1).max() / 3
    (k, count), spacing = points.shape, np.pi / extent * pilots.min()
    sizes = [next_fast_len(int(end / spacing) + 1, True) for end in points.max(axis=1) + extent * pilots.max()]
    if k > 3 or prod(sizes) > min(count**2 / 4, _MOST_NODES):
        return pair_functionals(points, orders, pilots)
    grid = _spread(points / spacing, *[1] * (3 - k), *sizes)
    power = _folded_power(rfftn(grid, axes=range(3 - k, 3)), sizes[-1])
    summed, variances = power.reshape(1, *power.shape[-k:]), pilots[:, None] ** 2 - 2 * (_SD * spacing) ** 2
    for size, order in zip(sizes, orders.T, strict=True):
        squares = (2 * np.pi / (size * spacing) * np.arange(size // 2 + 1)) ** 2
        filters = squares ** (order[:, None] // 2) * np.exp(-0.5 * variances * squares) / (size * spacing)
        summed = np.einsum("rf,rf...->r...", filters, summed)
    return (-1) ** (orders.sum(axis=1) // 2) * summed / power[0, 0, 0]


@kernel
def _spread(positions: Floats, layers: int, rows: int, columns: int) -> NDArray[np.float32]:
    """Non-negative positions, in spacings, on a periodic grid. With fewer than three factors, the first sizes are 1."""
    k, count = positions.shape
    width = columns + SINGLES  # A row's last bells spill over its end, and are wrapped round afterwards.
    sizes, strides = (layers, rows, columns), (rows * width, width, 1)
    flat = np.zeros(layers * rows * width, np.float32)
    weights, places = np.zeros((3, SINGLES), np.float32), np.zeros((3, _REACH), np.int64)
    weights[0, 0] = weights[1, 0] = 1
    for i in range(count):
        for axis in range(3 - k, 3):
            position = positions[axis - 3 + k, i]
            node = int(position)  # the first that it covers, since shifting every point alike changes nothing
            offset = node - position - (_REACH / 2 - 1)
            weight, ratio = np.exp(-0.5 * (offset / _SD) ** 2), np.exp(-(offset + 0.5) / _SD**2)
            for step in range(_REACH):
                weights[axis, step], places[axis, step] = weight, node * strides[axis]
                weight, ratio = weight * ratio, ratio * np.exp(-1 / _SD**2)
                node = node + 1 if node + 1 < sizes[axis] else 0
        for a in range(_REACH if k > 2 else 1):
            across, start = weights[0, a] * load(weights, (2, 0)), places[0, a] + places[2, 0]
            for b in range(_REACH if k > 1 else 1):
                at = (start + places[1, b],)
                store(flat, at, load(flat, at) + weights[1, b] * across)
    padded = flat.reshape(layers, rows, width)
    for layer in range(layers):
        for row in range(rows):
            for column in range(SINGLES):
                padded[layer, row, column % columns] += padded[layer, row, columns + column]
    return padded[:, :, :columns]


@kernel
def _folded_power(spectrum: NDArray[np.complex64], columns: int) -> Floats:
    """The squared size of a real FFT, summed over the signs of each frequency."""
    layers, rows, half = spectrum.shape
    power = np.zeros((layers // 2 + 1, rows // 2 + 1, half))
    for layer in range(layers):
        for row in range(rows):
            source, target = spectrum[layer, row], power[min(layer, layers - layer), min(row, rows - row)]
            for column in range(half):
                size = source[column].real ** 2 + source[column].imag ** 2
                target[column] += size * (2 if 0 < 2 * column < columns else 1)
    return power
