"""Running the study of a user's own design."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..engine.preview import preview
from ..engine.runner import run_study
from ..engine.schedule import OnProgress
from ..errors import InputError
from ..results.stored import StoredResults
from ..study.resolve import Study, resolve

_WORTH_WORKERS = 4.0  # seconds of work


class CoverageCheck(NamedTuple):
    experiments: int
    failed: int
    coverage: float
    mcse: float
    wilson_low: float
    wilson_high: float


def resolved(content: Mapping[str, Any]) -> Study:
    try:
        return resolve(content)
    except InputError as error:
        raise InputError(f"The fit cannot serve as the truth of a check: {error}") from None


def measure_coverage(study: Study, on_progress: OnProgress = lambda _: None) -> list[CoverageCheck]:
    """One for each sweep, in their order."""
    with TemporaryDirectory(prefix="covsim-check-") as folder:
        seconds = sum(plan.seconds for plan in preview(study, Path(folder)))
        run_study(study, Path(folder), jobs=None if seconds > _WORTH_WORKERS else 1, on_progress=on_progress)
        rows = {row["scenario"]: row for row in StoredResults(folder).summary.to_dict("records")}
    return [
        CoverageCheck(*(rows[id][key] for key in CoverageCheck._fields)) for (id,) in study.manifest.sweeps.values()
    ]
