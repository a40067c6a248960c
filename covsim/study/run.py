"""`covsim.run` and `covsim.merge`."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from ..errors import CovsimWarning
from .api import Results
from .engine.runner import folder_for, in_shard, run_study
from .resolve import resolve
from .results.failures import find_failures
from .results.merge import merge_folders
from .results.stored import ResultView
from .source import StudySource

Folder = str | PathLike[str]


def run(
    study: StudySource,
    out: Folder | None = None,
    jobs: int | None = None,
    *,
    scheduler: str | None = None,
    time_limit: float | None = None,
    shard: str | tuple[int, int] | None = None,
) -> Results:
    """Compute what a folder lacks of a study, and return its results. Nothing is drawn.

    Parameters
    ----------
    study
        A bundled study's name, the path of a study file, or a dict shaped like one.
    out
        The result folder. The default is `results/<study name>`, or shard-I-of-N inside that for a shard.
    jobs
        The number of worker processes. The default is one for each core; 1 runs in this process.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    time_limit
        Seconds after which to stop, with a warning. Another call goes on from there.
    shard
        "I/N" or (I, N): compute only the I-th of N pieces, counting from 1, for `merge` to join.

    Raises
    ------
    InputError
        If the study or an argument cannot be used.
    RunError
        If the machine or the cluster fails. What was stored is safe.

    Examples
    --------
    >>> import covsim
    >>> study = {"experiments": 50, "size": False, "sweep": [{"surface": "concave", "sigma": [1, 3]}]}
    >>> results = covsim.run(study, "small", jobs=1)
    >>> results.complete, len(results.experiments)
    (True, 100)
    """
    resolved = in_shard(resolve(study), shard)
    folder = folder_for(resolved, None if out is None else Path(out))
    reached = run_study(resolved, folder, jobs=jobs, scheduler=scheduler, time_limit=time_limit)
    if reached.done < reached.total:
        warnings.warn(f"This run is unfinished. {reached.standing(folder)}", CovsimWarning, stacklevel=2)
    return _opened(folder)


def merge(out: Folder, *folders: Folder | Iterable[Folder]) -> Results:
    """Join the shards of a study, and return the results that one run would give. Nothing is drawn.

    Parameters
    ----------
    out
        The folder for the whole study's results.
    *folders
        The folder of each shard, one by one or in a list. They are only read.

    Raises
    ------
    InputError
        If a shard is missing, or is of another study. An unfinished one is merged, with a warning.

    Examples
    --------
    >>> import covsim
    >>> study = {"experiments": 50, "size": False, "sweep": [{"surface": "concave", "sigma": 3}]}
    >>> shards = [covsim.run(study, f"shard-{i}", jobs=1, shard=(i, 2)).folder for i in (1, 2)]
    >>> len(covsim.merge("whole", shards).experiments)
    50
    """
    groups = ([each] if isinstance(each, str | PathLike) else each for each in folders)
    merge_folders(Path(out), [Path(folder) for group in groups for folder in group])
    return _opened(Path(out))


def _opened(folder: Path) -> Results:
    results = Results(folder)
    failures = find_failures(ResultView(results))
    if failures and failures.fatal:
        warnings.warn(failures.words, CovsimWarning, stacklevel=3)
    return results
