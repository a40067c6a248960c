"""One run of a study, from claiming its folder to writing its tables."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from math import inf
from pathlib import Path
from time import monotonic

from ..errors import InputError, RunError
from ..results.folder import ResultFolder
from ..study.resolve import Study
from .rounds import Engine
from .schedule import OnProgress
from .workers import cluster_workers, local_workers, worker_count


def run_study(
    study: Study,
    out: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress = lambda _: None,
) -> None:
    """Bring the folder `out` up to date with the study, computing only what it lacks."""
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"The time limit must be a positive number of seconds, not {time_limit!r}.")
    deadline, count = monotonic() + (time_limit or inf), worker_count(jobs)
    try:
        with ExitStack() as stack:
            cluster = stack.enter_context(cluster_workers(scheduler)) if scheduler else None
            folder = stack.enter_context(ResultFolder(out))
            if folder.is_finished(study.manifest):
                return
            folder.begin(study.manifest)
            engine = Engine(study, folder.store)
            try:
                if engine.open_tasks():
                    with ExitStack() as local:
                        engine.run(cluster or local.enter_context(local_workers(count)), deadline, on_progress)
            except KeyboardInterrupt:
                with suppress(OSError):
                    _finish(study, engine, folder)
                raise
            _finish(study, engine, folder)
    except (OSError, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else str(error.strerror or error)
        raise RunError(
            f"The run in {out} stopped: {cause}. What was stored is safe. Free some room or mend the cause, "
            "then run the same command to go on."
        ) from error


def _finish(study: Study, engine: Engine, folder: ResultFolder) -> None:
    records = [replace(record, experiments=engine.tasks[record.key].wanted) for record in study.manifest.scenarios]
    folder.finish(replace(study.manifest, scenarios=records))
