"""`covsim.run`."""

from os import PathLike
from pathlib import Path

from ..engine.runner import run_study
from ..study.resolve import resolve
from ..study.source import StudySource
from .results import Results, load


def run(
    study: StudySource,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> Results:
    """Compute what the folder `out` lacks of a study, and return its results. Nothing is drawn.

    `study` is a bundled study's name, a path, or a dict shaped like the file. `out` defaults to
    results/<study name>, and `jobs` to every core. `scheduler` is a Dask address. `time_limit` is in seconds.
    """
    resolved = resolve(study)
    folder = resolved.default_folder if out is None else Path(out)
    run_study(resolved, folder, jobs=jobs, scheduler=scheduler, time_limit=time_limit)
    return load(folder)
