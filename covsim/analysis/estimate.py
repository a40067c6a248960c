"""The optimum of a user's experiment and its region, in the data's own units."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import CovsimWarning, InputError
from ..files.names import find_name
from ..files.runs import Runs
from ..kernels.jit import Floats
from ..methods.percentile import Percentile
from ..plugins.registry import DEFAULT_SETTINGS, configure, find_method
from ..problem.quadratic import stationary_point
from ..regions.outline import Outline
from ..regions.pieces import count_pieces
from ..study.resolve import check_workload
from ..study.scenario import digest
from ..study.schema import RegionOptions
from . import diagnostics
from .check import CoverageCheck, measure_coverage, own_study
from .experiment import Bounds, fit_experiment

_SIZE_EFFORT = 12


class Estimate:
    def __init__(self, runs: Runs, bounds: Bounds, options: RegionOptions) -> None:
        self.method, self.level, self.goal = options.method, options.level, options.goal
        self.factors, self.n, self.dropped_rows = list(runs.factors), len(runs.points), list(runs.dropped_rows)
        self._runs, self._seed = runs, options.seed
        method = find_method(self.method)
        self._settings = {key: getattr(options, key) or DEFAULT_SETTINGS[key] for key in method.settings}
        check_workload(method, self._settings, self.n)
        for key in DEFAULT_SETTINGS:
            if getattr(options, key) and key not in method.settings:
                warnings.warn(f"The method '{self.method}' does not use {key}.", CovsimWarning, stacklevel=1)
        self._experiment = fit_experiment(runs, bounds, self.goal)
        self._fit = self._experiment.fit
        method = configure(method, self._settings, self._experiment.design)
        self._region = method.build(self._fit, int(digest("region", self._seed), 16) >> 1, **self._settings)
        self._outline = Outline(self._region, self.level)

    def _by_factor(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self.factors)

    @property
    def optimum(self) -> pd.Series:
        """The best setting of each factor within the bounds."""
        return self._by_factor(self._experiment.natural(self._fit.optimum))

    @property
    def predicted(self) -> float:
        """The fitted response at the optimum, averaged over any blocks."""
        return float(self._experiment.predict(self._fit.optimum[None])[0])

    @property
    def stationary_point(self) -> pd.Series:
        """Where the fitted surface is level, inside the bounds or not."""
        return self._by_factor(self._experiment.natural(stationary_point(self._fit.coefficients)))

    @property
    def nature(self) -> str:
        """Whether the stationary point is a "maximum", a "minimum" or a "saddle"."""
        return diagnostics.nature(self._experiment)

    @cached_property
    def size(self) -> float:
        """The region's share of the domain."""
        return float(self._region.sizes(np.array([self.level]), _SIZE_EFFORT)[0])

    @cached_property
    def extent(self) -> dict[str, tuple[float, float] | None]:
        """The least and greatest value of each factor in the region; None if the region is empty."""
        if (box := self._outline.extent) is None:
            return dict.fromkeys(self.factors)
        low, high = self._experiment.natural(np.array([box.low, box.high])).tolist()
        return dict(zip(self.factors, zip(low, high, strict=True), strict=True))

    @cached_property
    def pieces(self) -> int:
        """How many separate pieces of the region a search finds."""
        return count_pieces(self._outline)

    def covering_level(self, points: ArrayLike | pd.DataFrame) -> Floats:
        """The smallest level whose region contains each point; infinite where none does."""
        return self._evaluate(self._region.covering_level, points, np.inf)

    def contains(self, points: ArrayLike | pd.DataFrame) -> np.ndarray:
        """Whether each point is in the region."""
        return self._evaluate(lambda coded: self._region.covering_level(coded) <= self.level, points, False)

    @property
    def draws(self) -> pd.DataFrame:
        """The bootstrap optima of a percentile region."""
        return pd.DataFrame(self._experiment.natural(self._percentile("draws").draws), columns=self.factors)

    @property
    def bandwidths(self) -> pd.Series:
        """The half-width of a percentile region's kernel along each factor."""
        return self._by_factor(self._percentile("bandwidths").bandwidths * self._experiment.stretch)

    def density(self, points: ArrayLike | pd.DataFrame) -> Floats:
        """The boundary kernel density of a percentile region's draws; 0 outside the domain."""
        return self._evaluate(self._percentile("density").density, points, 0.0) / self._experiment.stretch.prod()

    def study(self, experiments: int = 2000) -> dict[str, Any]:
        """The study that `check` runs, as a dict that `covsim.run` takes."""
        return own_study(
            self._experiment, {"method": self.method, **self._settings}, self.level, self._seed, experiments
        )

    def check(self, experiments: int = 2000) -> CoverageCheck:
        """How often this method covers on this design, if the fit is the truth and errors are normal."""
        return measure_coverage(self.study(experiments))

    def _percentile(self, wanted: str) -> Percentile:
        if not isinstance(self._region, Percentile):
            raise AttributeError(f"Only a region with method='percentile' has {wanted}; this one is '{self.method}'.")
        return self._region

    def _evaluate(self, function: Any, points: ArrayLike | pd.DataFrame, outside: Any) -> np.ndarray:
        array = self._as_array(points)
        values = np.full(len(array), outside)
        if (within := self._experiment.box.contains(array)).any():
            values[within] = function(self._experiment.coded(array[within]))
        return values

    def _as_array(self, points: Any) -> Floats:
        """Named values are matched to the factors by name, and others by position."""
        k, table = len(self.factors), points
        if isinstance(points, pd.Series) and (k > 1 or list(points.index) == self.factors):
            table = points.to_frame().T
        elif isinstance(points, dict):
            try:
                table = pd.DataFrame(
                    dict(zip(points, np.broadcast_arrays(*map(np.ravel, points.values())), strict=True))
                )
            except ValueError:
                raise InputError("The points' columns differ in length. Give each the same number of values.") from None
        if isinstance(table, pd.DataFrame) and list(table.columns) != list(range(k)):
            names = list(map(str, table.columns))
            table = table.iloc[:, [find_name(factor, names, what="column") for factor in self.factors]]
        try:
            array = np.asarray(table, dtype=float)
        except (TypeError, ValueError):
            raise InputError("The points must be numbers, in an (m, k) array or a data frame.") from None
        if array.ndim < 2 and (k == 1 or array.size in (0, k)):
            array = array.reshape(-1, k)
        if array.ndim != 2 or array.shape[1] != k:
            raise InputError(
                f"The points have shape {array.shape}. Give a column for each of {', '.join(self.factors)}."
            )
        if np.isnan(array).any():
            raise InputError("A point has a missing value. Drop it, or fill it in.")
        return array
