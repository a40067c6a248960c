"""Bootstrap optima as a bandwidth selector sees them, and what it makes of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..kernels.jit import Floats, Ints
from ..kernels.spread import deviations, move_inward
from ..problem.domain import Domain
from .shape import is_box


class Draws(NamedTuple):
    """Arrays of draws are (k, b)."""

    points: Floats  # whose density is wanted: the optima, or what a method has made of them
    moved: Floats  # the same, had the optima on the boundary been moved inward
    scales: Floats  # the standard deviations of those
    optima: Floats
    domain: Domain

    @classmethod
    def of(cls, optima: Floats, domain: Domain, key: int) -> "Draws":
        if is_box(domain):
            moved, scales = move_inward(key, optima, domain.lower, domain.upper)
        else:
            from ..kernels.near_walls import move_off_walls

            moved = move_off_walls(key, optima, domain.walls)
            scales = deviations(moved, domain.lower, domain.upper)
        return cls(optima, moved, scales, optima, domain)

    def mapped(self, function: Callable[[Floats], Floats]) -> "Draws":
        moved = function(self.moved)
        scales = deviations(moved, self.domain.lower, self.domain.upper)
        return Draws(function(self.points), moved, scales, self.optima, self.domain)


class Group(NamedTuple):
    """Draws that share a kernel."""

    members: Ints | slice
    bandwidths: Floats  # half-widths
    turn: Floats | None = None  # from the domain's coordinates to the kernel's, if they differ; it keeps volumes


Selector = Callable[[Draws], Sequence[Group]]
