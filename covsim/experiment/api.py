"""`covsim.confidence_region`."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from inspect import Parameter, Signature, cleandoc, signature
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import CovsimWarning, InputError
from ..readers.table import read_table, table_from_frame
from .answer import analyse, groups_answer
from .groups import Groups
from .options import Options
from .region import ConfidenceRegion
from .text import dropped_note, groups_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .check import CoverageCheck


def confidence_region(
    frame: pd.DataFrame | str | PathLike[str],
    response: str | None = None,
    factors: Sequence[str] | None = None,
    **keywords: Any,
) -> Any:
    """Fit a polynomial to the runs of an experiment, and return the confidence region for its optimum.

    Parameters
    ----------
    frame : DataFrame or path
        A row for each run.
    {options}

    Returns
    -------
    ConfidenceRegion
        With `by`, a mapping from each value to one, which also compares them.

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
    _SIGNATURE.bind(frame, **keywords)  # an unknown keyword is a TypeError, as in any function
    for name, form in _FORMS.items():
        spelt_otherwise = keywords.pop(form.alias, None)
        if spelt_otherwise and keywords.get(name):
            raise InputError(f"Both {name} and {form.alias} are given. Keep one.")
        if spelt_otherwise:
            keywords[name] = spelt_otherwise
    options = Options(response=response, factors=factors, **keywords)

    if isinstance(frame, str | PathLike):
        table = read_table(Path(frame), **options.reading)
    elif any(options.reading.values()):
        raise InputError(
            "sheet, encoding, decimal and cells say how to read a file. With a data frame, leave them out."
        )
    else:
        table = table_from_frame(frame)
    found = analyse(table, options)

    notes: list[str] = []
    for name, each in found.analyses.items():
        notes += [*each.notes, *dropped_note(each.runs.dropped_rows)]
        notes += [f"[{name}] {caution}" if name else caution for caution in each.cautions]
    for note in dict.fromkeys(notes):
        warnings.warn(note, CovsimWarning, stacklevel=2)
    return RegionsByLevel(found) if isinstance(found, Groups) else ConfidenceRegion(found)


def _with_options(function: Any) -> Signature:
    """Show the fields of `Options` in the function's signature and its docstring."""
    *positional, _ = signature(function).parameters.values()
    defaults = {each.name: each.default for each in fields(Options) if each.name not in signature(function).parameters}
    defaults |= {form.alias: None for form in _FORMS.values() if form.alias}
    named = [Parameter(name, Parameter.KEYWORD_ONLY, default=default) for name, default in defaults.items()]
    entries = (
        f"{', '.join(filter(None, [name, form.alias]))} : {form.python}\n    {form.help}"
        for name, form in _FORMS.items()
    )
    function.__doc__ = cleandoc(function.__doc__ or "").replace("{options}", "\n".join(entries))
    function.__signature__ = Signature([*positional, *named])
    return signature(function)


_FORMS = {each.name: each.metadata["form"] for each in fields(Options)}
_SIGNATURE = _with_options(confidence_region)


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

    def __init__(self, groups: Groups) -> None:
        self._groups = groups
        self.by = {level: ConfidenceRegion(analysis) for level, analysis in groups.analyses.items()}

    def __getitem__(self, level: object) -> ConfidenceRegion:
        return self.by[str(level)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.by)

    def __len__(self) -> int:
        return len(self.by)

    def __repr__(self) -> str:
        return f"<regions by {self._groups.column}: {', '.join(self)}>"

    def __str__(self) -> str:
        return groups_text(self.to_dict())

    @property
    def same_optimum_p(self) -> float | None:
        """The p value of the test that all share an optimum; None for a desirability."""
        return self._groups.same_optimum_p

    @property
    def difference(self) -> pd.DataFrame | None:
        """For two levels, the second's optimum less the first's: each factor's `estimate`, `low` and `high`."""
        rows, factors = self._groups.difference, list(self._groups.first.surface.factors)
        return None if rows is None else pd.DataFrame(rows, factors, ["estimate", "low", "high"])

    def plot(self, *, slices: bool | None = None) -> "Figure":
        """Draw all the regions in one figure. `slices` is as for one region."""
        from .figures import answer_figure

        wanted = self._groups.first.options.slices if slices is None else slices
        return answer_figure(self._groups.analyses, slices=wanted)

    def study(self, experiments: int = 2000, *, errors: str | None = None) -> dict[str, Any]:
        """The study that `check` runs, with a sweep for each level. The parameters are as for one region."""
        from .check import own_study

        return own_study(self._groups.analyses, experiments, errors)

    def check(self, experiments: int = 2000, *, errors: str | None = None) -> dict[str, "CoverageCheck"]:
        """The check of each level's region. The parameters are as for one region."""
        return {level: region.check(experiments, errors=errors) for level, region in self.items()}

    def to_dict(self) -> dict[str, Any]:
        """The whole answer, as `covsim region --by --json` prints it."""
        return groups_answer(self._groups)
