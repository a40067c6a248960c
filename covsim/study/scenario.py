"""One scenario, and its experiments: their data, their fits and their regions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, repeat
from typing import Any

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fit, ResponseEstimator
from ..geometry.region import Region
from ..methods import Method
from .generation.errors import Errors
from .generation.surfaces import Optimum, Truth
from .measures import Measures

# Experiment i is row i % 128 of block i // 128, which is always drawn whole. One generator a block keeps
# seeding cheap. Changing this number changes every result.
_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Scenario:
    id: str
    labels: Mapping[str, Any]  # the setting columns
    truth: Truth
    sigma: float
    noise: Errors
    estimator: ResponseEstimator  # of the sweep's model
    method: Method
    settings: Mapping[str, Any]  # those that the method uses
    size_levels: tuple[float, ...]  # empty when sizes are not measured
    data_stream: str  # from the seed and the data-generating settings alone, so methods see the same data
    method_stream: str
    key: str  # from everything that the stored rows depend on
    measures: Measures
    simulator: ResponseEstimator  # whose kind of data is generated
    block_sd: float = 0.0
    plugins: tuple[str, ...] = ()  # the names of those that it uses


def experiments_from(scenario: Scenario, start: int) -> Iterator[tuple[Fit, int]]:
    """The fit of each experiment from `start` on, with the seed of its method's random stream."""
    truth = scenario.truth
    estimator = truth.surface.estimator(scenario.estimator)
    block, skip = divmod(start, _BLOCK)
    while True:
        rng = np.random.default_rng([int(scenario.data_stream, 16), block])
        parameters, shifts = _parameters(scenario, block), _block_effects(scenario, block)
        responses = truth.surface.observe(rng, parameters, scenario.simulator, scenario.sigma, scenario.noise, shifts)
        seeds = np.random.default_rng([int(scenario.method_stream, 16), block]).integers(2**63, size=_BLOCK)
        yield from islice(zip(estimator.fits(truth.sign * responses), seeds.tolist(), strict=True), skip, None)
        block, skip = block + 1, 0


def truths_from(scenario: Scenario, start: int) -> Iterator[tuple[Floats, Optimum]]:
    """The random parameters of each experiment from `start` on, with its true optimum."""
    truth = scenario.truth
    if not truth.surface.random:
        yield from repeat((np.empty(0), Optimum(np.array(truth.optimum))))
    block, skip = divmod(start, _BLOCK)
    while True:
        parameters = _parameters(scenario, block)[skip:]
        yield from zip(parameters, truth.surface.each_optimum(parameters, truth.domain, truth.sign), strict=True)
        block, skip = block + 1, 0


def _parameters(scenario: Scenario, block: int) -> Floats:
    """They have a stream of their own, so that they can be had without the data."""
    if not scenario.truth.surface.random:
        return np.empty((_BLOCK, 0))
    return scenario.truth.surface.draw(np.random.default_rng([int(scenario.data_stream, 16), block, 1]), _BLOCK)


def _block_effects(scenario: Scenario, block: int) -> Floats | float:
    """At each run of each experiment."""
    if not scenario.block_sd:
        return 0.0
    codes, rng = (
        np.array(scenario.truth.design.blocks),
        np.random.default_rng([int(scenario.data_stream, 16), block, 2]),
    )
    return rng.normal(0, scenario.block_sd, (_BLOCK, codes.max() + 1))[:, codes]


def build_region(scenario: Scenario, fit: Fit, seed: int) -> Region[Any]:
    fit.check()
    return scenario.method.build(fit, seed, **scenario.settings)
