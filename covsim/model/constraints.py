"""A convex domain as kernels see it: flat walls, and at most one round one."""

from typing import NamedTuple

from ..arrays import Floats


class Walls(NamedTuple):
    """The x with normals @ x <= offsets and sum(roundness * (x - centre)^2) <= 1, within the box lower to upper.

    `normals` is (m, k), and lists every flat wall, bounds included; m may be 0. `roundness` is all 0 where there is no
    round wall. `centre` is well inside the domain.
    """

    normals: Floats
    offsets: Floats
    centre: Floats
    roundness: Floats
    lower: Floats
    upper: Floats
