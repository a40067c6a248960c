"""Kernel estimates of the density functionals psi_r that the plug-in selector needs.

psi_r is the mean, over all pairs of points, of the derivative of order r of a normal density with
standard deviation g (the pilot) at their difference. `orders` holds one r per row; every entry is even.
"""

from math import prod

import numpy as np
from numpy.typing import NDArray

from ..._numba.jit import helper, kernel
from ..._numba.simd import SINGLES, filled, if_above, larger, load, store, total
from ...arrays import Floats, Ints

# The Hermite polynomials of degree 0, 2, 4 and 6, in powers of z^2.
_HERMITE = np.array([[1.0, 0, 0, 0], [-1, 1, 0, 0], [3, -6, 1, 0], [-15, 45, -15, 1]])
_FAR = 1e4
_BLOCK = 768
# With the grid below, these keep the bandwidths within about a millionth of those from the sums over pairs.
_SD = 1.15  # of the bell, in spacings
_REACH = 12  # the nodes that it covers on each axis
_MOST_NODES = 2**23


@helper
def _bell(square: Floats, scale: float) -> Floats:
    """exp(-scale square / 2) in every lane: a series at 1/32 of the argument, squared five times."""
    x = larger(square * (-scale / 64), -1.0)
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(5):
        value *= value
    return if_above(x, -1, value, 0)  # exactly 0, since a huge polynomial may multiply it


@kernel
def pair_functionals(points: Floats, orders: Ints, pilots: Floats) -> Floats:
    """The unbinned estimates, in single precision. Neighbouring rows with one pilot share their exponentials."""
    k, count = points.shape
    padded = np.full((k, count + SINGLES), _FAR, np.float32)
    for j in range(k):
        for i in range(count):
            padded[j, i] = points[j, i]
    # Rows of squared gaps: along each axis, then in all. They start on cache lines, and all fit in the nearest cache.
    room = np.empty((k + 3) * _BLOCK + SINGLES, np.float32)
    first = -np.int64(room.ctypes.data // 4) % SINGLES
    work = room[first : first + (k + 3) * _BLOCK].reshape(k + 3, _BLOCK)
    distances, bells, product = k, k + 1, k + 2
    sums = np.zeros(pilots.size)
    for i in range(count):
        for start in range(i + 1, count, _BLOCK):
            later = range(0, min(count - start, _BLOCK), SINGLES)
            for at in later:
                distance = filled(work, 0)
                for j in range(k):
                    gap = load(padded, (j, start + at)) - padded[j, i]
                    store(work, (j, at), gap * gap)
                    distance += gap * gap
                store(work, (distances, at), distance)
            for row in range(pilots.size):
                scale = 1 / pilots[row] ** 2
                if row == 0 or pilots[row] != pilots[row - 1]:
                    for at in later:
                        store(work, (bells, at), _bell(load(work, (distances, at)), scale))
                source, running = bells, filled(work, 0)
                for j in range(k):
                    if orders[row, j]:
                        c = _HERMITE[orders[row, j] // 2]
                        c0, c1, c2, c3 = c[0], c[1] * scale, c[2] * scale**2, c[3] * scale**3
                        running = filled(work, 0)
                        for at in later:
                            z = load(work, (j, at))
                            term = load(work, (source, at)) * (c0 + z * (c1 + z * (c2 + z * c3)))
                            store(work, (product, at), term)
                            running += term
                        source = product
                sums[row] += 2 * total(running)
    for row in range(pilots.size):
        on_itself, power = 1.0 * count, k
        for j in range(k):
            on_itself *= _HERMITE[orders[row, j] // 2, 0]
            power += orders[row, j]
        sums[row] = (sums[row] + on_itself) / (count**2 * (2 * np.pi) ** (k / 2) * pilots[row] ** power)
    return sums


@helper
def _quadratic_spline(position: float) -> tuple[np.uint64, tuple[float, float, float]]:
    node = int(position)
    t = position - node
    return np.uint64(node), (0.5 * (1 - t) * (1 - t), 0.5 + t * (1 - t), 0.5 * t * t)


@kernel
def bin_planar(points: Floats, spacing: float, rows: int, columns: int) -> NDArray[np.float32]:
    """Non-negative two-factor points, spread over a grid with quadratic B-spline weights."""
    grid = np.zeros((rows, columns), np.float32)
    scale = 1 / spacing
    for i in range(points.shape[1]):
        row, down = _quadratic_spline(points[0, i] * scale)
        column, across = _quadratic_spline(points[1, i] * scale)
        for r in range(3):
            for c in range(3):
                grid[row + np.uint64(r), column + np.uint64(c)] += down[r] * across[c]
    return grid


@helper
def _filter(size: int, spacing: float, order: int, pilot: float) -> Floats:
    """The normal derivative's transform on one axis, divided by the blur that binning added."""
    weights = np.empty(size // 2 + 1)
    for index in range(weights.size):
        angle = np.pi * index / size
        frequency = 2 * angle / spacing
        blur = np.sin(angle) / angle if index else 1.0
        weights[index] = (-(frequency**2)) ** (order // 2) * np.exp(-0.5 * (pilot * frequency) ** 2) / blur**6
    return weights


@kernel
def spectral_functionals(
    spectrum: NDArray[np.complex64], columns: int, spacing: float, orders: Ints, pilots: Floats
) -> Floats:
    """The binned estimates, by Parseval's identity, from the real FFT of `bin_planar`'s grid."""
    rows, half = spectrum.shape
    # The filters are even, so the four signs of a frequency pair fold into one.
    power = np.zeros((rows // 2 + 1, half))
    for row in range(rows):
        folded = min(row, rows - row)
        for column in range(half):
            value = spectrum[row, column]
            power[folded, column] += value.real * value.real + value.imag * value.imag
    estimates, summed = np.zeros(pilots.size), np.empty(half)
    for r in range(pilots.size):
        down, across = (
            _filter(rows, spacing, orders[r, 0], pilots[r]),
            _filter(columns, spacing, orders[r, 1], pilots[r]),
        )
        for column in range(half):
            summed[column] = 0.0
        for row in range(down.size):
            for column in range(half):
                summed[column] += down[row] * power[row, column]
        for column in range(half):
            estimates[r] += summed[column] * across[column] * (2 if 0 < 2 * column < columns else 1)
        estimates[r] /= power[0, 0] * rows * columns * spacing**2
    return estimates


# The functionals of `functionals.py` for up to three factors, through a grid but to within rounding.
#
# Each point is spread over the grid as a narrow normal bell, whose transform is known and is divided out again. Unlike
# plain binning, that leaves almost nothing beyond the grid's highest frequency to alias.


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
