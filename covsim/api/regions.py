"""`covsim.confidence_region`."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..analysis.answer import answer
from ..analysis.estimate import Estimate
from ..analysis.experiment import Bounds
from ..errors import CovsimWarning, InputError
from ..files.runs import select_runs
from ..files.table import read_table, table_from_frame
from ..report.text.answer import answer_text, dropped_note
from ..study.source import region_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ConfidenceRegion(Estimate):
    """A confidence region for an optimum. `print` it for the answer in words."""

    def __repr__(self) -> str:
        return f"<{100 * self.level:g}% {self.method} region for the {self.goal}imum of {self._runs.response}>"

    def __str__(self) -> str:
        return answer_text(answer(self))

    def plot(self) -> "Figure":
        """The region over the fitted contours; for three or more factors, its projection on each pair."""
        from ..report.figures.region import region_figure

        return region_figure(self._experiment, self._outline, f"{100 * self.level:g}% {self.method} region")


def confidence_region(
    frame: pd.DataFrame | str | PathLike[str],
    response: str,
    factors: Sequence[str] | None = None,
    *,
    block: str | None = None,
    bounds: Bounds | None = None,
    goal: str = "max",
    method: str = "inversion",
    level: float = 0.95,
    seed: int = 1,
    bandwidth: str | None = None,
    bootstraps: int | None = None,
    calibrations: int | None = None,
) -> ConfidenceRegion:
    """Fit a quadratic to the runs in a data frame or file, and return the region for its optimum.

    `factors` are inferred where there is no doubt. `bounds` maps a factor to (low, high), in place of the
    range of its runs. The last three arguments are those of a study file, for the methods that use them.
    """
    options = region_options(
        goal=goal,
        method=method,
        level=level,
        seed=seed,
        bandwidth=bandwidth,
        bootstraps=bootstraps,
        calibrations=calibrations,
    )
    if not isinstance(bounds, Mapping | None):
        raise InputError("bounds must map factor names to pairs, as in {'time': (80, 90)}.")
    table = read_table(Path(frame)) if isinstance(frame, str | PathLike) else table_from_frame(frame)
    names = None if factors is None else [factors] if isinstance(factors, str) else list(factors)
    runs = select_runs(table, response, factors=names, block=block)
    for note in (*runs.notes, *dropped_note(runs.dropped_rows)):
        warnings.warn(note, CovsimWarning, stacklevel=2)
    return ConfidenceRegion(runs, bounds or {}, options)
