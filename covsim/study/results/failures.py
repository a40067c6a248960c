"""What to tell the user about experiments that failed."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .rows import OK
from .stored import ResultView


@dataclass(frozen=True)
class Failures:
    words: str  # the commonest error, and the command that shows it
    fatal: bool  # whether some scenario has no successful experiment


def find_failures(view: ResultView, plugins: Iterable[Path] = ()) -> Failures | None:
    if not view.summary["failed"].any():
        return None
    counts = view.summary.groupby("scenario", sort=False)[["experiments", "failed"]].first().query("failed > 0")
    barren = counts.query("failed == experiments")
    status, scenario, experiment, times = _commonest(view, set((counts if barren.empty else barren).index))
    opening = (
        f"Failed experiments: {counts['failed'].sum():,}, counted as not covering."
        if barren.empty
        else f"Every experiment failed in {len(barren):,} of {len(view.manifest.scenarios):,} scenarios, "
        "so their coverage of 0 means nothing."
    )
    command = ["covsim", "replay", str(view.results.folder), "--scenario", scenario, "--experiment", str(experiment)]
    command += [word for path in plugins for word in ("--plugin", str(path))]
    words = f"{opening} The commonest error ({times:,} of them):\n    {status}\nTo see where it comes from:\n    "
    return Failures(words + shlex.join(command), not barren.empty)


def _commonest(view: ResultView, scenarios: set[str]) -> tuple[str, str, int, int]:
    """Its first status, scenario and experiment, and its count. Errors that differ only in numbers count as one."""
    times, examples = Counter[str](), {}
    for scenario, columns in view.by_scenario(["experiment", "status"]):
        for row in np.flatnonzero(columns["status"] != OK) if scenario in scenarios else ():
            status = columns["status"][row]
            kind = re.sub(r"[-+]?\d[-+\d.e]*", "0", status)
            times[kind] += 1
            if kind not in examples:
                examples[kind] = status, scenario, int(columns["experiment"][row])
    ((kind, count),) = times.most_common(1)
    return *examples[kind], count
