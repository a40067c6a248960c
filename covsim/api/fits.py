"""The fit behind a region, as data frames."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..analysis.estimate import Estimate
from ..analysis.response import FittedResponse
from ..analysis.shape import shape_of
from ..errors import InputError
from .points import as_settings


class FitFrames:
    """With a desirability, each frame has the response's name as the outer level of its index."""

    _estimate: Estimate

    @property
    def coefficients(self) -> pd.DataFrame:
        """For each term, with the factors in the data's units: its `estimate`, `se`, `t` and `p`."""

        def frame(response: FittedResponse) -> pd.DataFrame:
            return pd.DataFrame(response.coefficients()._asdict()).set_index("terms").rename_axis("term")

        return self._each(frame)

    @property
    def residuals(self) -> pd.DataFrame:
        """For each row of the table that was fitted: `observed`, `fitted`, `residual`, `standardised`, `leverage`."""

        def frame(response: FittedResponse) -> pd.DataFrame:
            rows = pd.Index(self._estimate.runs.rows[response.seen], name="row")
            return pd.DataFrame(response.residuals()._asdict(), index=rows).sort_index()

        return self._each(frame)

    @property
    def curvature(self) -> pd.DataFrame:
        """The canonical analysis in coded units: a row for each eigenvalue, which is its index, holds its direction."""
        experiment = self._estimate.experiment

        def frame(response: FittedResponse) -> pd.DataFrame:
            shape = shape_of(response, experiment.fit.optimum)
            return pd.DataFrame(shape.directions, pd.Index(shape.eigenvalues, name="eigenvalue"), experiment.factors)

        return self._each(frame)

    @property
    def r_squared(self) -> Any:
        """The share of the variation that the fit explains; with a desirability, a series by response."""
        experiment = self._estimate.experiment
        shares = pd.Series({response.name: response.r_squared for response in experiment.responses})
        return shares if experiment.ramps else float(shares.iloc[0])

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
        space = self._estimate.experiment.space
        settings = as_settings(points, space.factors)
        if not np.isfinite(settings).all():
            raise InputError("A point is infinite. Give finite settings.")
        coded, level = space.domain.adopt(space.coding.coded(settings)), self._estimate.options.level
        index = points.index if isinstance(points, pd.DataFrame) else None
        return self._each(lambda response: pd.DataFrame(response.prediction(coded, level)._asdict(), index=index))

    def _each(self, frame: Callable[[FittedResponse], pd.DataFrame]) -> pd.DataFrame:
        experiment = self._estimate.experiment
        frames = {response.name: frame(response) for response in experiment.responses}
        return pd.concat(frames, names=["response"]) if experiment.ramps else frames[experiment.response]
