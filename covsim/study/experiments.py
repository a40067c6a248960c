"""A scenario's experiments: their data, their fits and their regions."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..problem.fit import Fit, layout_of
from ..regions.region import Region
from .scenario import Scenario

# Experiment i is row i % 128 of block i // 128, which is always drawn whole. One generator a block keeps
# seeding cheap. Changing this number changes every result.
_BLOCK = 128


def experiments_from(scenario: Scenario, start: int) -> Iterator[tuple[Fit, int]]:
    """The fit of each experiment from `start` on, with the key of its method's random stream."""
    truth = scenario.truth
    layout = layout_of(truth.design)
    mean = (layout.terms * truth.coefficients).sum(axis=1)
    block, skip = divmod(start, _BLOCK)
    while True:
        errors = scenario.noise.draw(
            np.random.default_rng([int(scenario.data_stream, 16), block]), _BLOCK, layout.points
        )
        keys = np.random.default_rng([int(scenario.method_stream, 16), block]).integers(2**63, size=_BLOCK)
        fits = layout.fits(truth.sign * (mean + scenario.sigma * errors), truth.domain)
        yield from islice(zip(fits, keys.tolist(), strict=True), skip, None)
        block, skip = block + 1, 0


def build_region(scenario: Scenario, fit: Fit, key: int) -> Region:
    if not 0 < fit.sigma < np.inf:
        raise ArithmeticError("the fit is perfect" if fit.sigma == 0 else "the responses overflow")
    return scenario.method.build(fit, key, **scenario.settings)
