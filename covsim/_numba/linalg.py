"""Small pieces of linear algebra that several kernels inline."""

import numpy as np

from ..arrays import Floats, Ints
from .jit import inlined, kernel
from .simd import DOUBLES


@inlined
def dot(left: Floats, row: int, right: Floats) -> float:
    product = 0.0
    for t in range(len(right)):
        product += left[row, t] * right[t]
    return product


@inlined
def orthonormalise(rows: Floats, row: int, parts: Floats) -> float:
    """Make a row a unit vector orthogonal to those before it. Fills `parts` with its old components along them all."""
    for earlier in range(row):
        parts[earlier] = 0.0
    square = dot(rows, row, rows[row])
    for _ in range(2):  # a second pass mends the rounding of a first that left little
        for earlier in range(row):
            along = dot(rows, earlier, rows[row])
            parts[earlier] += along
            for t in range(rows.shape[1]):
                rows[row, t] -= along * rows[earlier, t]
        before, square = square, dot(rows, row, rows[row])
        if square > 1e-4 * before:
            break
    parts[row] = np.sqrt(square)
    scale = 1 / parts[row] if square > 0 else 0.0
    for t in range(rows.shape[1]):
        rows[row, t] *= scale
    return parts[row]


@inlined
def fill_monomials(parents: Ints, point: Floats, values: Floats) -> None:
    values[0] = 1.0
    for monomial in range(1, len(parents)):
        values[monomial] = values[parents[monomial, 0]] * point[parents[monomial, 1]]


@kernel
def aligned(count: int) -> Floats:
    """`count` vectors of zeros, none across two cache lines. One that is takes far longer to read after a write."""
    room = np.zeros((count + 1) * DOUBLES)
    first = -np.int64(room.ctypes.data) // room.itemsize % DOUBLES
    return room[first : first + count * DOUBLES].reshape(count, DOUBLES)
