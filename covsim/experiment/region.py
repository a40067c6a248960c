"""What `covsim.confidence_region` returns."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..fitted import FittedResponse, canonical_analysis
from ..model.units import Space
from ..readers.names import find_name
from ..sums import check_blends
from .analysis import Analysis, Extent
from .answer import answer, ridge_path
from .text import answer_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .check import CoverageCheck


class ConfidenceRegion:
    """A confidence region for an optimum, in the data's own units. `print` it for the answer in words.

    With a desirability, each frame that describes the fit has the response's name as the outer level of its index.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._surface = analysis, analysis.surface
        options, runs = analysis.options, analysis.runs
        self.method, self.level, self.goal = analysis.method_name, options.level, options.goal
        self.factors, self.n, self.dropped_rows = list(runs.factors), len(runs.points), list(runs.dropped_rows)
        self.cautions = list(analysis.cautions)
        analysis.region  # noqa: B018  (a method that fails should do so here)

    def __repr__(self) -> str:
        return f"<{100 * self.level:g}% {self.method} region for the {self.goal}imum of {self._surface.response}>"

    def __str__(self) -> str:
        return answer_text(self.to_dict())

    @property
    def optimum(self) -> pd.Series:
        """The best setting of each factor in the domain."""
        return pd.Series(self._analysis.optimum, index=self.factors)

    @property
    def predicted(self) -> float:
        """The fitted response at the optimum, averaged over any blocks; or the desirability there."""
        return self._analysis.predicted

    @property
    def desirability(self) -> float | None:
        """D at the optimum, if limits were given."""
        return self._analysis.desirability

    @property
    def responses(self) -> pd.Series:
        """Each response's prediction at the optimum."""
        best = self._surface.fit.optimum[None]
        return pd.Series({each.name: each.predict(best)[0] for each in self._surface.responses})

    @property
    def stationary_point(self) -> pd.Series | None:
        """Where a fitted quadratic is level, inside the domain or not; None for other surfaces."""
        point = self._analysis.canonical and self._analysis.canonical.stationary_point
        return None if point is None else pd.Series(point, index=self.factors)

    @property
    def nature(self) -> str | None:
        """Whether the stationary point is a "maximum", a "minimum" or a "saddle"."""
        return self._analysis.canonical.nature if self._analysis.canonical else None

    @property
    def size(self) -> float:
        """The region's share of the domain."""
        return self._analysis.size

    @property
    def extent(self) -> Extent:
        """The least and greatest value of each factor in the region; None if the region is empty."""
        return self._analysis.extent

    @property
    def pieces(self) -> int:
        """How many separate pieces of the region a search finds."""
        return self._analysis.pieces

    @property
    def rival_optima(self) -> pd.DataFrame:
        """The fit's other local optima that lie in the region, the best first."""
        return self._frame(self._analysis.rivals)

    @property
    def optimal_set(self) -> pd.DataFrame:
        """Settings spread over the set where a desirability is highest, if that is more than a point."""
        return self._frame(self._surface.optimal_set)

    @property
    def ridge(self) -> pd.DataFrame:
        """For each radius that was given as `ridge`: `predicted`, and each factor's `optimum`, `low` and `high`."""
        rows = {}
        for row in ridge_path(self._analysis):
            low, high = zip(*(ends or (np.nan, np.nan) for ends in row["extent"].values()), strict=True)
            parts = {"optimum": row["optimum"].values(), "low": low, "high": high}
            cells = {(key, x): value for key in parts for x, value in zip(self.factors, parts[key], strict=True)}
            rows[row["radius"]] = {("predicted", ""): row["predicted"], **cells}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("radius")

    @property
    def draws(self) -> pd.DataFrame:
        """The bootstrap optima of a percentile region."""
        return self._frame(self._draws("draws"))

    @property
    def bandwidths(self) -> pd.Series:
        """The half-width of a percentile region's kernel along each free factor."""
        self._draws("bandwidths")
        return pd.Series(self._analysis.bandwidths)

    @property
    def coefficients(self) -> pd.DataFrame:
        """For each term, with the factors in the data's units: its `estimate`, `se`, `t` and `p`.

        With random blocks, each also has its own `df`.
        """

        def frame(response: FittedResponse) -> pd.DataFrame:
            table = pd.DataFrame(response.coefficients()._asdict()).set_index("terms").rename_axis("term")
            return table.drop(columns="df") if response.fit.estimator.has_one_df else table

        return self._each(frame)

    @property
    def residuals(self) -> pd.DataFrame:
        """For each row of the table that was fitted: `observed`, `fitted`, `residual`, `standardised`, `leverage`."""

        def frame(response: FittedResponse) -> pd.DataFrame:
            rows = pd.Index(self._analysis.runs.rows[response.seen], name="row")
            return pd.DataFrame(response.residuals()._asdict(), index=rows).sort_index()

        return self._each(frame)

    @property
    def curvature(self) -> pd.DataFrame:
        """The canonical analysis in coded units: a row for each eigenvalue, which is its index, holds its direction."""
        surface = self._analysis.surface

        def frame(response: FittedResponse) -> pd.DataFrame:
            shape = canonical_analysis(response, surface.fit.optimum)
            return pd.DataFrame(shape.directions, pd.Index(shape.eigenvalues, name="eigenvalue"), surface.factors)

        return self._each(frame)

    @property
    def r_squared(self) -> Any:
        """The share of the variation that the fit explains; with a desirability, a series by response."""
        surface = self._analysis.surface
        shares = {response.name: response.r_squared for response in surface.responses}
        return self._analysis.by_response(shares, pd.Series)

    def contains(self, points: ArrayLike | pd.DataFrame) -> np.ndarray:
        """Whether each point is in the region.

        Parameters
        ----------
        points : array, frame, series or dict
            An (m, k) array in the order of `factors`, or values under the factors' names.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").contains({"dose": [2.25, 3]}).tolist()
        [True, False]
        """
        return self.covering_level(points) <= self.level

    def covering_level(self, points: ArrayLike | pd.DataFrame) -> Floats:
        """The smallest level whose region contains each point; infinite where none does.

        Parameters
        ----------
        points : array, frame, series or dict
            As for `contains`.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").covering_level([3, 4]).round(2).tolist()
        [1.0, inf]
        """
        return self._evaluate(self._analysis.region.covering_level, points, np.inf)

    def density(self, points: ArrayLike | pd.DataFrame) -> Floats:
        """The boundary kernel density of a percentile region's draws, over the free factors; 0 outside the domain.

        Parameters
        ----------
        points : array, frame, series or dict
            As for `contains`.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> (covsim.confidence_region(runs, "gain", method="percentile").density([2.25, 3]) > 0).tolist()
        [True, False]
        """
        self._draws("density")
        region: Any = self._analysis.region
        return self._evaluate(region.density, points, 0.0) / self._surface.space.unit.prod()

    def predict(self, points: ArrayLike | pd.DataFrame) -> pd.DataFrame:
        """The fitted response at any settings, averaged over the blocks, with intervals at the region's level.

        Parameters
        ----------
        points : array, frame, series or dict
            As for `contains`. They may lie outside the domain, but those of a mixture must be blends.

        Returns
        -------
        DataFrame
            `predicted`; `ci_low` and `ci_high` for the mean; `pi_low` and `pi_high` for one more run.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").predict({"dose": [2, 2.5]}).round(2)
           predicted  ci_low  ci_high  pi_low  pi_high
        0        7.0    6.68     7.32    6.45     7.55
        1        7.0    6.73     7.27    6.48     7.52
        """
        space = self._analysis.surface.space
        settings = _completed(points, space)
        if not np.isfinite(settings).all():
            raise InputError("A point is infinite. Give finite settings.")
        for each in space.sums:
            check_blends(settings[:, each.normal(space.factors) > 0], each.total)
        coded, level = space.coding.coded(space.tidied(settings)), self._analysis.options.level
        for normal, offset, text in self._surface.responses[0].model.equalities:
            if np.abs(coded @ normal - offset).max(initial=0) > 1e-6 * np.abs(normal).sum():
                raise InputError(f"All the runs have {text}, so the fit says nothing of settings that do not.")
        index = points.index if isinstance(points, pd.DataFrame) else None
        return self._each(lambda response: pd.DataFrame(response.prediction(coded, level)._asdict(), index=index))

    def plot(self, *, slices: bool | None = None) -> "Figure":
        """Draw the region over the fitted contours, or the ridge path if one was asked for.

        Parameters
        ----------
        slices : bool, optional
            In three or more factors, draw slices through the optimum in place of projections.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").plot().savefig("region.png")
        """
        from .figures import answer_figure

        return answer_figure(
            self._analysis.analyses, slices=self._analysis.options.slices if slices is None else slices
        )

    def study(self, experiments: int = 2000, *, errors: str | None = None) -> dict[str, Any]:
        """The study that `check` runs, as a dict that `covsim.run` takes.

        Parameters
        ----------
        experiments, errors
            As for `check`.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").study(errors="t")["sweep"][0]["errors"]
        't'
        """
        from .check import own_study

        return own_study(self._analysis.analyses, experiments, errors)

    def check(self, experiments: int = 2000, *, errors: str | None = None) -> "CoverageCheck":
        """Simulate how often this method covers on this design, if the fit is the truth.

        Parameters
        ----------
        experiments : int
            How many to simulate.
        errors : str, optional
            The error distribution, built in or registered. By default, the one given to `confidence_region`.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").check(200).coverage > 0.9
        True
        """
        from .check import measure_coverage, resolved

        return measure_coverage(resolved(self.study(experiments, errors=errors)))[0]

    def to_dict(self) -> dict[str, Any]:
        """The whole answer, as `covsim region --json` prints it.

        Examples
        --------
        >>> import covsim, pandas as pd
        >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
        >>> covsim.confidence_region(runs, "gain").to_dict()["nature"]
        'maximum'
        """
        return answer(self._analysis)

    def _frame(self, points: Floats) -> pd.DataFrame:
        return pd.DataFrame(self._surface.natural(points), columns=self.factors)

    def _each(self, frame: Callable[[FittedResponse], pd.DataFrame]) -> pd.DataFrame:
        surface = self._analysis.surface
        frames = {response.name: frame(response) for response in surface.responses}
        return self._analysis.by_response(frames, partial(pd.concat, names=["response"]))

    def _draws(self, wanted: str) -> Floats:
        draws = self._analysis.draws
        if draws is None:
            raise AttributeError(f"Only a region with method='percentile' has {wanted}; this one is '{self.method}'.")
        return draws

    def _evaluate(self, function: Callable[[Floats], Floats], points: Any, outside: float) -> Floats:
        space, settings = self._surface.space, _completed(points, self._surface.space)
        values = np.full(len(settings), outside)
        within = space.contains(settings)
        if within.any():
            values[within] = function(space.domain.clip(space.coded(settings[within])))
        return values


def _completed(points: Any, space: Space) -> Floats:
    """Settings of every factor, from points that may lack the components that the others imply."""
    try:
        return as_settings(points, space.factors)
    except InputError as error:
        if not space.implied:
            raise
        stated = [name for name in space.factors if name not in space.implied]
        try:
            columns = dict(zip(stated, as_settings(points, stated).T, strict=True))
        except InputError:
            raise error from None
    for each in space.sums:
        columns[each.components[-1]] = each.total - sum(columns[name] for name in each.components[:-1])
    return np.column_stack([columns[name] for name in space.factors])


def as_settings(points: Any, factors: Sequence[str]) -> Floats:
    """An (m, k) array. Named values are matched to the factors by name, and others by position."""
    k, table = len(factors), points
    if isinstance(points, pd.Series) and (k > 1 or list(points.index) == list(factors)):
        table = points.to_frame().T
    elif isinstance(points, dict):
        try:
            table = pd.DataFrame(dict(zip(points, np.broadcast_arrays(*map(np.ravel, points.values())), strict=True)))
        except ValueError:
            raise InputError("The points' columns differ in length. Give each the same number of values.") from None
    if isinstance(table, pd.DataFrame) and list(table.columns) != list(range(k)):
        names = list(map(str, table.columns))
        table = table.iloc[:, [find_name(factor, names, what="column") for factor in factors]]
    try:
        array = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The points must be numbers, in an (m, k) array or a data frame.") from None
    if array.ndim < 2 and (k == 1 or array.size in (0, k)):
        array = array.reshape(-1, k)
    if array.ndim != 2 or array.shape[1] != k:
        raise InputError(f"The points have shape {array.shape}. Give a column for each of {', '.join(factors)}.")
    if np.isnan(array).any():
        raise InputError("A point has a missing value. Drop it, or fill it in.")
    return array
