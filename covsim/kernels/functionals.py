"""Kernel estimates of the density functionals psi_r that the plug-in selector needs.

psi_r is the mean, over all pairs of points, of the derivative of order r of a normal density with
standard deviation g (the pilot) at their difference. `orders` holds one r per row; every entry is even.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Ints, helper, kernel
from .lanes import SINGLES, filled, if_above, larger, load, store, total

# The Hermite polynomials of degree 0, 2, 4 and 6, in powers of z^2.
_HERMITE = np.array([[1.0, 0, 0, 0], [-1, 1, 0, 0], [3, -6, 1, 0], [-15, 45, -15, 1]])
_FAR = 1e4
_BLOCK = 768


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


@kernel
def minimise_amise(curvature: Floats, count: int) -> Floats:
    """The normal-kernel h that minimises (4 pi)^(-k/2) / (count prod h) + (h^2)' curvature (h^2) / 4.

    With t = h^2, the minimum makes t_i (curvature t)_i the same on every axis. That is a matrix scaling
    problem, solved by Sinkhorn's iteration; for two factors the limit is the usual closed form.
    """
    k = curvature.shape[0]
    t = np.ones(k)
    for _ in range(200):
        change = 0.0
        for i in range(k):
            load_on_axis = 0.0
            for j in range(k):
                load_on_axis += curvature[i, j] * t[j] * t[i]
            t[i] /= np.sqrt(load_on_axis)
            change = max(change, abs(load_on_axis - 1))
        if change < 1e-13:
            break
    product = 1.0
    for i in range(k):
        t[i] = np.sqrt(t[i])
        product *= t[i]
    scale = ((4 * np.pi) ** (-k / 2) / (count * product)) ** (1 / (k + 4))
    for i in range(k):
        t[i] *= scale
    return t
