"""The standard experimental designs, in coded units."""

from itertools import combinations, product
from typing import Literal

import numpy as np

from ..errors import InputError
from ..problem.design import Design

# Box and Behnken (1960) vary the factors of the six-factor design three at a time, not in all pairs.
_SIX_FACTOR_TRIPLES = ((0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 4), (1, 4, 5), (0, 2, 5))


def central_composite(k: int, alpha: Literal["rotatable", "face", "spherical"] | float, centre_runs: int) -> Design:
    """A full two-level factorial, 2k axial runs and the centre runs."""
    axial = {"rotatable": 2 ** (k / 4), "face": 1.0, "spherical": k**0.5}[alpha] if isinstance(alpha, str) else alpha
    star = np.kron(np.eye(k), [[-axial], [axial]])
    cube = np.array(list(product((-1.0, 1.0), repeat=k)))[:, ::-1]
    return Design.of(np.vstack([cube, star, np.zeros((centre_runs, k))]), axial=axial)


def box_behnken(k: int, centre_runs: int) -> Design:
    if k < 3:
        raise InputError(f"a Box-Behnken design needs 3 or more factors, not {k}. Use a 'ccd' or 'factorial' design.")
    runs = []
    for varied in _SIX_FACTOR_TRIPLES if k == 6 else combinations(range(k), 2):
        for signs in product((-1.0, 1.0), repeat=len(varied)):
            run = np.zeros(k)
            run[list(varied)] = signs
            runs.append(run)
    return Design.of(np.vstack([runs, np.zeros((centre_runs, k))]))


def three_level_factorial(k: int, centre_runs: int) -> Design:
    """All 3^k combinations, with `centre_runs` counting the one among them."""
    outer = [run for run in product((-1.0, 0.0, 1.0), repeat=k) if any(run)]
    return Design.of(np.vstack([outer, np.zeros((centre_runs, k))]))
