"""`covsim.load`, and the results that it and `covsim.run` return."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import CovsimWarning
from .report.tables.summary import Request
from .results.paired import paired_differences
from .results.stored import ResultView, StoredResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(StoredResults):
    """A study's tables, each read on first use: `summary`, `coverage`, `experiments` and `paired`."""

    @cached_property
    def paired(self) -> pd.DataFrame:
        """Coverage and each measure minus a baseline's, with paired standard errors: a row for each scenario and level.

        A scenario's `baseline` is the first in the study file that saw the same experiments.

        >>> import covsim
        >>> sweep = {"surface": "concave", "sigma": 3, "method": ["box-hunter", "inversion-f"]}
        >>> results = covsim.run({"experiments": 20, "levels": 0.9, "size": False, "sweep": [sweep]}, "pairs", jobs=1)
        >>> results.paired[["method", "level", "pairs"]]
                method  level  pairs
        0  inversion-f    0.9     20
        """
        return paired_differences(ResultView(self), *self._manifest.levels)

    def table(
        self,
        *,
        where: Mapping[str, Any] | None = None,
        wide: str | None = None,
        columns: str | Sequence[str] | None = None,
        paired: bool = False,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The summary's rows at one level, in the study file's order.

        Parameters
        ----------
        where : dict, optional
            Keeps the scenarios that have the value, or one of the values, given for each setting. None stands for
            a setting that a method does not take. "level", "sweep" and "scenario" are keys too.
        wide : str, optional
            A setting whose values go side by side. Each has a column of coverage under its own name, and one for
            each further statistic, such as "percentile mean_size".
        columns : list of str, optional
            The columns to keep. With `wide`, the statistics to give for each value.
        paired : bool
            Give the differences from each scenario's baseline, as in `paired`.
        level : float, optional
            Any level. The default is 0.9 if the study has it, or else its nearest to 0.95.

        Examples
        --------
        >>> import covsim
        >>> sweep = {"surface": "concave", "sigma": [1, 2, 3], "method": ["box-hunter", "inversion-f"]}
        >>> results = covsim.run({"experiments": 20, "size": False, "sweep": [sweep]}, "noise", jobs=1)
        >>> table = results.table(where={"sigma": [1, 3]}, wide="method")
        >>> list(table), len(table)
        (['sigma', 'level', 'box-hunter', 'inversion-f'], 2)
        """
        return Request(ResultView(self), where, wide, columns, paired, level).frame()

    def table_text(self, format: str = "table", **choices: Any) -> str:
        """What `covsim summary` prints.

        Parameters
        ----------
        format : str
            "table", "markdown" or "latex", each with a caption; or "csv" or "json".
        **choices
            The keywords of `table`.

        Examples
        --------
        >>> import covsim
        >>> sweep = {"surface": "concave", "sigma": [1, 2], "method": "box-hunter"}
        >>> results = covsim.run({"experiments": 20, "size": False, "sweep": [sweep]}, "two", jobs=1)
        >>> print(results.table_text("csv", columns=["sigma", "experiments"], level=0.9))
        sigma,experiments
        1.0,20
        2.0,20
        """
        return Request(ResultView(self), **choices).text(format)

    def plot(
        self,
        *,
        x: str | None = None,
        y: str | None = None,
        hue: str | None = None,
        col: str | None = None,
        kind: str | None = None,
        level: float | None = None,
        where: Mapping[str, Any] | None = None,
        width: float | None = None,
        dpi: float | None = None,
        title: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw coverage, and return the matplotlib figure. Scenarios are never averaged.

        Parameters
        ----------
        x, hue, col : str, optional
            The settings for the axis, the colours and the panels; "level" is one. Others get places of their own.
            `x` may also be a random parameter, or `true_x1` and so on, which is cut into bins.
        y : str, optional
            Any statistic of the summary, in place of coverage. For a map, its second random parameter.
        kind : str, optional
            "lines", "size", "distribution", "heatmap", "nested-loop" or "map".
        level : float, optional
            The level shown, unless `x`, `hue` or `col` is "level". The default is as for `table`.
        where : dict, optional
            The scenarios to keep, as for `table`.
        width : float, optional
            In inches. The type keeps its size, and the panels are arranged to fit.
        dpi : float, optional
            The figure's dots per inch.
        title : str, optional
            In place of the default, which names the settings that the scenarios share. "" gives none.
        ax : matplotlib Axes, optional
            Your own axes, to draw a single panel into.

        Examples
        --------
        >>> import covsim
        >>> sweep = {"surface": ["concave", "ridge"], "sigma": [1, 2], "method": "box-hunter"}
        >>> results = covsim.run({"experiments": 20, "size": False, "sweep": [sweep]}, "drawn", jobs=1)
        >>> figure = results.plot(x="sigma", where={"surface": "ridge"}, width=3.4, title="")
        >>> figure.savefig("coverage.pdf")
        """
        from ..plotting.layout import PAGE, Target
        from .report.figures.custom import custom_figure

        target = Target(width, title, ax, dpi)
        choices: dict[str, Any] = {"kind": kind, "x": x, "y": y, "hue": hue, "col": col, "level": level}
        figure = custom_figure(ResultView(self), target, where=where, **choices)
        if ax is None and figure.get_figheight() > PAGE:
            message = "The figure is taller than a page. Choose fewer scenarios, or let `covsim plot` split it."
            warnings.warn(message, CovsimWarning, stacklevel=2)
        return figure


def load(folder: str | PathLike[str]) -> Results:
    """Open a result folder. An unfinished one opens with a warning.

    Parameters
    ----------
    folder : str or path
        A folder that `covsim.run` or `covsim run` wrote, in this release or an earlier one.

    Examples
    --------
    >>> import covsim
    >>> sweep = {"surface": "concave", "sigma": 3, "method": "box-hunter"}
    >>> _ = covsim.run({"experiments": 20, "size": False, "sweep": [sweep]}, "stored", jobs=1)
    >>> results = covsim.load("stored")
    >>> results.complete, len(results.experiments)
    (True, 20)
    """
    results = Results(folder)
    if not results.complete:
        warnings.warn(str(ResultView(results).shortfall), CovsimWarning, stacklevel=2)
    return results
