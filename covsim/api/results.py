"""`covsim.load`, and the results that it and `covsim.run` return."""

import warnings
from os import PathLike
from typing import TYPE_CHECKING

from ..errors import CovsimWarning
from ..results.stored import ResultView, StoredResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(StoredResults):
    """A study's tables, each read on first use."""

    def plot(
        self,
        *,
        x: str | None = None,
        hue: str | None = None,
        col: str | None = None,
        kind: str | None = None,
        level: float | None = None,
    ) -> "Figure":
        """Draw coverage. `x`, `hue` and `col` name settings; `x` may also be "level".

        `kind` is "lines", "heatmap", "nested-loop" or "size". `level` applies unless level is on the x axis.
        """
        from ..report.figures.overview import custom_figure

        return custom_figure(ResultView(self), kind=kind, x=x, hue=hue, col=col, level=level)


def load(folder: str | PathLike[str]) -> Results:
    """Open a result folder. An unfinished one opens with a warning."""
    results = Results(folder)
    if not results.complete:
        warnings.warn(str(ResultView(results).shortfall), CovsimWarning, stacklevel=2)
    return results
