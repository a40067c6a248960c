"""`covsim.confidence_region`."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import CovsimWarning, InputError
from ..readers.table import read_table, table_from_frame
from .answer import analyse, levels_answer
from .check import own_study
from .groups import Levels
from .options import Bounds, Limits, Options, by_response, listed
from .region import ConfidenceRegion
from .text import dropped_note, levels_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .check import CoverageCheck


def confidence_region(
    frame: pd.DataFrame | str | PathLike[str],
    response: str | None = None,
    factors: Sequence[str] | None = None,
    *,
    block: str | None = None,
    where: Mapping[str, object] | None = None,
    by: str | None = None,
    goal: str = "max",
    maximise: Limits | None = None,
    minimise: Limits | None = None,
    target: Limits | None = None,
    importance: Mapping[str, float] | None = None,
    model: str | Sequence[str] | Mapping[str, str] | None = None,
    transform: str | Mapping[str, str] | None = None,
    domain: str | None = None,
    bounds: Bounds | None = None,
    constraint: str | Sequence[str] | None = None,
    radius: float | None = None,
    ridge: Sequence[float] | None = None,
    method: str | None = None,
    level: float = 0.95,
    seed: int = 1,
    bandwidth: str | None = None,
    bootstraps: int | None = None,
    calibrations: int | None = None,
    errors: str = "normal",
    slices: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    maximize: Limits | None = None,
    minimize: Limits | None = None,
) -> Any:
    """Fit a polynomial to the runs of an experiment, and return the confidence region for its optimum.

    Parameters
    ----------
    frame : DataFrame or path
        A row for each run.
    response : str
        The column to optimise, unless limits are given.
    factors : list of str, optional
        Inferred where there is no doubt.
    block : str, optional
        A column of blocks. Predictions are for the average block.
    where : dict, optional
        Keeps the runs that have this value, or one of these values, in each named column.
    by : str, optional
        A column of categories, each of which gets its own fit and region.
    goal : "max" or "min"
    maximise, minimise, target : dict, optional
        For a desirability, each response's (low, high), or (low, best, high) for a target. `maximize` and
        `minimize` are the same.
    importance : dict, optional
        Each response's weight in the desirability; 1 by default.
    model : str, list of terms or dict, optional
        "linear", "interactions", "quadratic" (the default), "cubic", "special-cubic", or terms such as
        "a + b + a^2". A dict gives responses their own.
    transform : "log", "sqrt" or dict, optional
        The scale of the fit. Predictions stay in the data's units.
    domain : "box", "ball" or "mixture", optional
        A box by default, or a mixture if the factors sum to a constant.
    bounds : dict, optional
        A factor's (low, high), in place of the range of its runs. None keeps an end; equal ends hold the factor.
    constraint : str or list of str, optional
        Linear inequalities, such as "2*time + temp <= 350".
    radius : float, optional
        Of a ball, in half-ranges of the runs. By default it just holds every run.
    ridge : list of float, optional
        The radii of a ridge path.
    method : str, optional
        "inversion" by default, or "regret" for a desirability.
    level : float
        The confidence level.
    seed : int
        Of anything random.
    bandwidth, bootstraps, calibrations : optional
        As in a study file, for the methods that use them.
    errors : str
        The error law that `check` and `study` simulate.
    slices : bool
        Whether `plot` draws slices through the optimum in place of projections.
    sheet, encoding, decimal : str, optional
        How to read a file, where that is in doubt.
    cells : str, optional
        One table among several on a sheet or in a file, as in "A1:D12".

    Returns
    -------
    ConfidenceRegion
        With `by`, a mapping from each level to one, which also compares them.

    Examples
    --------
    >>> import covsim, pandas as pd
    >>> runs = pd.DataFrame({"dose": [1, 1, 2, 2, 3, 3], "gain": [4.1, 3.9, 7.1, 6.9, 6.1, 5.9]})
    >>> region = covsim.confidence_region(runs, "gain")
    >>> region.optimum.round(2).to_dict(), round(region.predicted, 1)
    ({'dose': 2.25}, 7.1)
    >>> [round(end, 1) for end in region.extent["dose"]]
    [2.2, 2.4]
    """
    if (maximise and maximize) or (minimise and minimize):
        raise InputError("Both spellings of maximise or minimise are given. Keep one.")
    if isinstance(model, list | tuple) and not any({"=", "~"} & set(str(term)) for term in model):
        model = " + ".join(map(str, model))
    dicts: dict[str, Any] = {
        "where": where, "bounds": bounds, "importance": importance,
        "maximise": maximise or maximize, "minimise": minimise or minimize, "target": target,
    }  # fmt: skip
    options = Options(
        response=response, factors=None if factors is None else listed(factors), block=block, by=by, goal=goal,
        model=by_response(model, "model"), transform=by_response(transform, "transform"),
        domain=domain, constraint=list(map(str, listed(constraint))), radius=radius, ridge=listed(ridge),
        method=method, level=level, seed=seed, bandwidth=bandwidth, bootstraps=bootstraps, calibrations=calibrations,
        errors=errors, slices=slices, **{key: value for key, value in dicts.items() if value is not None},
    )  # fmt: skip
    if isinstance(frame, str | PathLike):
        table = read_table(Path(frame), sheet=sheet, encoding=encoding, decimal=decimal, cells=cells)
    elif sheet or encoding or decimal or cells:
        raise InputError(
            "sheet, encoding, decimal and cells say how to read a file. With a data frame, leave them out."
        )
    else:
        table = table_from_frame(frame)
    found = analyse(table, options)
    notes: list[str] = []
    for name, each in found.estimates.items():
        notes += [*each.runs.notes, *each.experiment.space.notes, *dropped_note(each.runs.dropped_rows)]
        notes += [f"[{name}] " * bool(name) + caution for caution in each.cautions]
    for note in dict.fromkeys(notes):
        warnings.warn(note, CovsimWarning, stacklevel=2)
    return RegionsByLevel(found) if isinstance(found, Levels) else ConfidenceRegion(found)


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
        from .figures import answer_figure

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
