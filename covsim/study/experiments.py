"""A scenario's experiments: their data, their fits and their regions."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..problem.fit import Fitted
from ..regions.region import Region
from .scenario import Scenario

# Experiment i is row i % 128 of block i // 128, which is always drawn whole. One generator a block keeps
# seeding cheap. Changing this number changes every result.
_BLOCK = 128


def experiments_from(scenario: Scenario, start: int) -> Iterator[tuple[Fitted, int]]:
    """The fit of each experiment from `start` on, with the key of its method's random stream."""
    truth = scenario.truth
    fitter = truth.surface.fitter(truth.design, scenario.model, truth.domain)
    block, skip = divmod(start, _BLOCK)
    while True:
        rng = np.random.default_rng([int(scenario.data_stream, 16), block])
        responses = truth.surface.observe(rng, _BLOCK, truth.design.points, scenario.sigma, scenario.noise)
        keys = np.random.default_rng([int(scenario.method_stream, 16), block]).integers(2**63, size=_BLOCK)
        yield from islice(zip(fitter(truth.sign * responses), keys.tolist(), strict=True), skip, None)
        block, skip = block + 1, 0


def build_region(scenario: Scenario, fit: Fitted, key: int) -> Region[Any]:
    fit.check()
    return scenario.method.build(fit, key, **scenario.settings)
