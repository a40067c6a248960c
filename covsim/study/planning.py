"""`covsim.plan`: the fewest replicates at which a region is narrow enough, with the wanted chance.

A span shrinks about as 1 / sqrt(replicates). So if q is the quantile of the spans at the wanted chance, with r
replicates, the next try is r (q / span)^2, kept between the most that fell short and the fewest that sufficed. Each
round is an ordinary study, of one try for each scenario.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from math import ceil, isqrt
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import CovsimWarning, InputError
from ..limits import MOST_RUNS
from ..names import SPAN, span_column
from .engine.runner import run_study
from .engine.schedule import OnProgress
from .replay import sweep_of
from .resolve import Study, resolve
from .results.manifest import Manifest
from .results.rows import OK
from .results.stored import ResultView, StoredResults
from .source import FIT_AS_TRUTH, StudySource

FLATTERY = (
    "This study takes a fit as the truth. A noisy fit often looks more sharply curved than the truth, so the plan can "
    "flatter: try a flatter surface and a larger sigma too."
)
Showing = Callable[[str], AbstractContextManager[OnProgress | None]]  # shows the progress of a round, under a heading
_GUESSES = 4  # rounds that follow the square-root rule; later ones bisect
_MOST_GROWTH = 32  # in a round, since a large design is slow


def plan(study: StudySource, span: float, chance: float = 0.8, *, jobs: int | None = None) -> pd.DataFrame:
    """For each scenario, find the fewest replicates of its design at which the region is narrow enough.

    Parameters
    ----------
    study
        As for `run`. Its `replicates` are ignored, and each try has its number of `experiments`.
    span : float
        The widest that the region may be at the study's main level, as a share of the domain's width in any factor.
    chance : float
        How often it should be no wider.
    jobs
        As for `run`.

    Returns
    -------
    DataFrame
        A row for each scenario: its settings; `replicates` and `n`, which are missing if no allowed number will do;
        the measured `chance`, with its `mcse`, and the `coverage` there; `replicates_low` and `replicates_high`, a
        rough 95% interval for the Monte Carlo error of the answer; and a `note`.

    Examples
    --------
    >>> import covsim
    >>> sweep = {"surface": "concave", "sigma": 0.01, "method": "box-hunter"}
    >>> found = covsim.plan({"experiments": 50, "sweep": sweep}, span=0.2, chance=0.8, jobs=1)
    >>> found[["replicates", "n"]].values.tolist()
    [[1, 13]]
    """
    return plan_study(study, span, chance, jobs, lambda _: nullcontext(None))


class _Try(NamedTuple):
    chance: float
    mcse: float
    coverage: float
    quantiles: np.ndarray  # of the spans, at the wanted chance: the estimate's lower limit, itself, and its upper limit
    experiments: int
    failure: str  # the first, if every experiment failed


@dataclass
class _Search:
    """That of one scenario."""

    settings: dict[str, Any]
    sweep: dict[str, Any]
    runs: int  # in one replicate
    fewest: int = 1
    most: int = MOST_RUNS
    tries: dict[int, _Try] = field(default_factory=dict)

    def answer(self, chance: float) -> int | None:
        return min((count for count, found in self.tries.items() if found.chance >= chance), default=None)

    def next_try(self, span: float, chance: float) -> int | None:
        """None once the answer is known."""
        enough = self.answer(chance)
        high = enough - 1 if enough else self.most
        low = max((count + 1 for count in self.tries if count <= high), default=self.fewest)
        if low > high or any(found.failure for found in self.tries.values()):
            return None
        if not self.tries:
            return low
        last, found = next(reversed(self.tries.items()))
        guess = last * min((found.quantiles[1] / span) ** 2, _MOST_GROWTH)
        if enough and len(self.tries) > _GUESSES:
            guess = isqrt(low * high)
        elif not enough and (len(self.tries) > _GUESSES or found.quantiles[1] > 0.9):  # the domain limits the span
            guess = max(guess, 4 * last)
        return int(np.clip(ceil(guess), low, high))


def plan_study(source: StudySource, span: Any, chance: Any, jobs: int | None, showing: Showing) -> pd.DataFrame:
    for name, value, example in (("span", span, 0.2), ("chance", chance, 0.8)):
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
            raise InputError(f"{name} is a share between 0 and 1, such as {example}, not {value!r}.")
    manifest = resolve(source).manifest
    if FIT_AS_TRUTH in manifest.study["description"]:
        warnings.warn(FLATTERY, CovsimWarning, stacklevel=3)
    count = manifest.study.get("experiments") or manifest.study["max_experiments"]
    content = manifest.study | {"levels": [manifest.main_level], "size": False, "measures": [SPAN], "published": []}
    content |= {"experiments": count, "target_mcse": None, "max_experiments": None}

    searches = list(_searches(manifest, content))
    with warnings.catch_warnings(action="ignore", category=CovsimWarning):  # resolving the study has given them
        while True:
            tries = [(each, _next_allowed(each, content, span, chance)) for each in searches]
            due = [(each, replicates) for each, replicates in tries if replicates]
            if not due:
                break
            study = resolve(content | {"sweep": [each.sweep | {"replicates": replicates} for each, replicates in due]})
            runs = sorted({each.runs * replicates for each, replicates in due})
            with showing(f"Trying n = {', '.join(map(str, runs[:8]))}{', ...' if runs[8:] else ''}") as on_progress:
                measured = _measure(study, span, chance, jobs, on_progress)
            for (each, replicates), found in zip(due, measured, strict=True):
                each.tries[replicates] = found
    frame = pd.DataFrame([_row(each, manifest.main_level, span, chance) for each in searches])
    whole = [name for name, kind in manifest.setting_columns.items() if kind == "int64"]
    return frame.astype(dict.fromkeys([*whole, "replicates_low", "replicates_high"], "Int64"))


def _searches(manifest: Manifest, content: dict[str, Any]) -> Iterator[_Search]:
    """One for each scenario, in the file's order. Those that differ only in their replicates are one."""
    records, seen = {record.id: record for record in manifest.scenarios}, []
    for record in (records[name] for sweep in manifest.sweeps.values() for name in sweep):
        settings = {
            name: value for name, value in manifest.settings_of(record).items() if name not in ("replicates", "n")
        }
        if settings in seen:
            continue
        seen.append(settings)
        given, sweep = record.settings["replicates"], sweep_of(manifest, record, record.settings)
        runs = record.settings["n"] // given
        # Too few replicates may leave no residual.
        fewest = next(count for count in range(1, given + 1) if count == given or _is_allowed(content, sweep, count))
        yield _Search(settings, sweep, runs, fewest, MOST_RUNS // runs)


def _next_allowed(search: _Search, content: dict[str, Any], span: float, chance: float) -> int | None:
    """Too many replicates may pass a method's limit of memory. Setting up so large a design is slow, so it is not
    tried until it is needed."""
    while (count := search.next_try(span, chance)) and count > max(search.tries, default=count):
        if _is_allowed(content, search.sweep, count):
            break
        search.most = max(*search.tries, 3 * count // 4)
    return count


def _is_allowed(content: dict[str, Any], sweep: dict[str, Any], replicates: int) -> bool:
    try:
        with warnings.catch_warnings(action="ignore", category=CovsimWarning):
            resolve(content | {"sweep": [sweep | {"replicates": replicates}]})
    except InputError:
        return False
    return True


def _measure(study: Study, span: float, chance: float, jobs: int | None, on_progress: OnProgress | None) -> list[_Try]:
    """One for each sweep."""
    level, found = study.manifest.main_level, {}
    with TemporaryDirectory(prefix="covsim-plan-") as folder:
        run_study(study, Path(folder), jobs=jobs, on_progress=on_progress)
        view = ResultView(StoredResults(folder))
        for scenario, rows in view.by_scenario(["status", "covering_level", span_column(level)]):
            spans = np.nan_to_num(rows[span_column(level)], nan=1.0)  # a failed experiment is not narrow
            share, margin = (spans <= span).mean(), 1.96 * np.sqrt(chance * (1 - chance) / len(spans))
            quantiles = np.quantile(spans, np.clip(chance + margin * np.array([-1, 0, 1]), 0, 1))
            failure = "" if (rows["status"] == OK).any() else str(rows["status"][0])
            coverage = (rows["covering_level"] <= level).mean()
            found[scenario] = _Try(
                share, np.sqrt(share * (1 - share) / len(spans)), coverage, quantiles, len(spans), failure
            )
    return [found[scenario] for (scenario,) in study.manifest.sweeps.values()]


def _row(search: _Search, level: float, span: float, chance: float) -> dict[str, Any]:
    count = search.answer(chance)
    found = search.tries[count or max(search.tries)]
    row = {**search.settings, "level": level, "replicates": count, "n": count and count * search.runs}
    row |= {"chance": found.chance, "mcse": found.mcse, "coverage": found.coverage}
    if not count:
        note = f"No allowed n will do. The chance is that at the most, n = {search.most * search.runs:,}."
        note = f"Every experiment failed: {found.failure}" if found.failure else note
        return row | {"replicates_low": None, "replicates_high": None, "note": note}
    low, _, high = (ceil(each) for each in count * (found.quantiles / span) ** 2)
    falls_short = found.coverage + 3 * np.sqrt(level * (1 - level) / found.experiments) < level
    note = "The region covers less often than its level there." if falls_short else ""
    return row | {
        "replicates_low": max(min(low, count), search.fewest),
        "replicates_high": max(high, count),
        "note": note,
    }
