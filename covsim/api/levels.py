"""What `covsim.confidence_region` returns with `by`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..analysis.answer import levels_answer
from ..analysis.levels import Levels
from ..analysis.own_study import own_study
from ..report.text.levels import levels_text
from .region import ConfidenceRegion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..analysis.check import CoverageCheck


class RegionsByLevel(Mapping[str, ConfidenceRegion]):
    """A region for each level of a category, under its text. `print` it for the comparison in words.

    Examples
    --------
    >>> import covsim, pandas as pd
    >>> gain = [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]
    >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3] * 2, "sex": [*"ffffffmmmmmm"], "gain": gain + gain[::-1]})
    >>> regions = covsim.confidence_region(runs, "gain", by="sex")
    >>> regions["f"].optimum.round(2).tolist(), regions.same_optimum_p < 0.01
    ([2.25], True)
    >>> regions.difference["estimate"].round(2).to_dict()
    {'dose': -0.5}
    """

    def __init__(self, levels: Levels) -> None:
        self._levels = levels
        self.by = {level: ConfidenceRegion(estimate) for level, estimate in levels.estimates.items()}

    def __getitem__(self, level: object) -> ConfidenceRegion:
        return self.by[str(level)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.by)

    def __len__(self) -> int:
        return len(self.by)

    def __repr__(self) -> str:
        return f"<regions by {self._levels.column}: {', '.join(self)}>"

    def __str__(self) -> str:
        return levels_text(self.to_dict())

    @property
    def same_optimum_p(self) -> float | None:
        """The p value of the test that all share an optimum; None for a desirability."""
        return self._levels.same_optimum_p

    @property
    def difference(self) -> pd.DataFrame | None:
        """For two levels, the second's optimum less the first's: each factor's `estimate`, `low` and `high`."""
        rows, factors = self._levels.difference, list(self._levels.first.experiment.factors)
        return None if rows is None else pd.DataFrame(rows, factors, ["estimate", "low", "high"])

    def plot(self, *, slices: bool | None = None) -> "Figure":
        """Draw all the regions in one figure. `slices` is as for one region."""
        from ..report.figures.answer import answer_figure

        wanted = self._levels.first.options.slices if slices is None else slices
        return answer_figure(self._levels.estimates, slices=wanted)

    def study(self, experiments: int = 2000, *, errors: str | None = None) -> dict[str, Any]:
        """The study that `check` runs, with a sweep for each level. The parameters are as for one region."""
        return own_study(self._levels.estimates, experiments, errors)

    def check(self, experiments: int = 2000, *, errors: str | None = None) -> dict[str, "CoverageCheck"]:
        """The check of each level's region. The parameters are as for one region."""
        return {level: region.check(experiments, errors=errors) for level, region in self.items()}

    def to_dict(self) -> dict[str, Any]:
        """The whole answer, as `covsim region --by --json` prints it."""
        return levels_answer(self._levels)
