"""A function of the factors, written as arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .grammar import expect, read_sum
from .operations import OPERATIONS, operand_count
from .tokens import Tokens


@dataclass(frozen=True)
class Formula:
    steps: tuple[tuple[str, Any], ...]

    @property
    def used(self) -> tuple[int, ...]:
        """The indices of the names in it, in order."""
        return tuple(sorted({value for kind, value in self.steps if kind == "name"}))

    @property
    def canonical(self) -> str:
        """Text for digests, in postfix order. Spacing, spelling and needless brackets do not change it."""
        words = {"name": lambda index: f"x{index + 1}", "number": repr}
        return " ".join(words[kind](value) if kind in words else kind for kind, value in self.steps)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Its m values at (m, k) points, real or complex. Where it is undefined they are NaN or infinite."""
        points = np.asarray(points)
        points = points.astype(np.result_type(points, float), copy=False)
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, value in self.steps:
                if kind in OPERATIONS:
                    count = operand_count(kind)
                    stack[-count:] = [OPERATIONS[kind](*stack[-count:])]
                else:
                    stack.append(points[..., value] if kind == "name" else value)
        return np.full(points.shape[:-1], stack[0], dtype=points.dtype)


def read_formula(text: str, names: Sequence[str]) -> Formula:
    """Read arithmetic on the factors called `names`, which are the columns of the points that it will be given."""
    tokens = Tokens(text, names, "formula")
    steps = tuple((step.kind, step.value) for step in read_sum(tokens))
    expect(tokens, "end", "an operator or the end")
    return Formula(steps)
