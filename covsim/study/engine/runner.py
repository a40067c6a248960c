"""One run of a study, from claiming its folder to writing its tables."""

from contextlib import closing, suppress
from dataclasses import replace
from math import inf
from pathlib import Path
from time import monotonic

from ...errors import InputError, RunError
from ...waiting import waiting
from ..resolve import Study
from ..results.folder import ResultFolder, stopping_safely
from ..results.manifest import Shard
from ..results.provenance import SOURCE, source_digest
from .cluster import Cluster
from .recheck import outdated_keys
from .rounds import Engine
from .schedule import OnProgress, Progress
from .workers import Pool, ThisProcess, Workers, worker_count


def in_shard(study: Study, shard: object) -> Study:
    """The study as one job of several sees it; itself if `shard` is None."""
    return study if shard is None else replace(study, manifest=replace(study.manifest, shard=Shard.parse(shard)))


def folder_for(study: Study, out: Path | None) -> Path:
    shard = study.manifest.shard
    return out or study.default_folder / (f"shard-{shard.number}-of-{shard.of}" if shard else "")


def run_study(
    study: Study,
    out: Path,
    *,
    jobs: int | Workers | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
) -> Progress:
    """Bring the folder `out` up to date with the study, computing only what it lacks, and say how far that got.

    Whatever stops it leaves tables of what is stored, and gains a note that says how much that is.
    """
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"The time limit must be a positive number of seconds, not {time_limit!r}.")
    deadline, local = monotonic() + (time_limit or inf), jobs if isinstance(jobs, Workers) else _local_workers(jobs)
    workers = Cluster(scheduler, deadline) if scheduler else local
    with stopping_safely(out), closing(workers), ResultFolder(out) as folder:
        same_build = bool(folder.previous and folder.previous.versions.get(SOURCE) == source_digest())
        outdated = outdated_keys(study.scenarios, folder.store, same_build=same_build)
        folder.retire(
            outdated,
            f"The stored experiments of {len(outdated):,} scenario(s) are not what would be computed now, so a plugin "
            "or a library has changed. They are being computed again.",
        )
        study = replace(study, manifest=replace(study.manifest, versions=folder.versions_with(study.manifest)))
        if folder.previous and folder.is_finished(study.manifest):
            total = sum({record.key: record.experiments for record in folder.previous.scenarios}.values())
            return Progress(total, total, None)
        folder.begin(study.manifest)
        engine = Engine(study, folder.store, workers)
        try:
            with closing(workers), waiting("" if on_progress else "Simulating") as stage:
                engine.run(deadline, on_progress or (lambda now: setattr(stage, "words", f"Simulating: {now}")))
        except (KeyboardInterrupt, InputError, RunError) as stop:
            stop.add_note(engine.progress().standing(out))
            with suppress(OSError):
                folder.finish(study.manifest)
            raise
        folder.finish(study.manifest)
    return engine.progress()


def _local_workers(jobs: int | None) -> Workers:
    return Pool(count) if (count := worker_count(jobs)) > 1 else ThisProcess()
