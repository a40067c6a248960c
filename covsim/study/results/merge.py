"""Joining the shards of one study. The shards' folders are only read."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import CovsimWarning, InputError
from ...waiting import waiting
from . import manifest as manifests
from .folder import ResultFolder, recover_parts, stopping_safely
from .manifest import WHOLE, Manifest, Shard
from .parts import PartStore
from .precision import wanted_count
from .provenance import SOURCE, joined
from .rows import disagree

_MOST_NAMED = 20
_COMPARED_ROWS = 200


@waiting("Merging")
def merge_folders(out: Path, folders: list[Path]) -> None:
    if not folders:
        raise InputError("There is nothing to merge. Give the new folder first, then the folder of each shard.")
    _check_apart(out, folders)
    shards = {folder: Manifest.read(folder) for folder in folders}
    _check_one_study(shards)
    _check_none_missing(shards)
    first = shards[folders[0]]
    cap = first.study.get("experiments") or first.study["max_experiments"]
    records = [replace(record, experiments=cap) for record in first.scenarios]
    whole = Manifest(
        first.name, first.study, first.sweeps, records, versions=joined([each.versions for each in shards.values()])
    )
    with stopping_safely(out), ResultFolder(out) as merged:
        merged.retire(_superseded(merged.store, shards), f"The shards have changed since they were merged into {out}.")
        whole = replace(whole, versions=merged.versions_with(whole))
        if merged.is_finished(whole):
            return
        merged.begin(whole)
        for folder, manifest in shards.items():
            theirs = PartStore(folder)
            merged.store.copy_from(theirs, manifest.keys)
            if theirs.digest(manifest.keys) != manifest.checksums.get("parts"):
                recover_parts(folder, manifest, merged.store)
        merged.finish(whole)
        short = [f"'{path}'" for path, each in shards.items() if _is_short(each, merged.store)]
        if short:
            message = f"These shards are unfinished: {_listed(short)}. Run them again, then merge again."
            warnings.warn(message, CovsimWarning, stacklevel=1)


def _superseded(merged: PartStore, shards: dict[Path, Manifest]) -> set[str]:
    """The keys for which an earlier merge holds other rows than the shards now do."""
    keys, names = set(), ["status", "covering_level", "x1"]
    for folder, manifest in shards.items():
        theirs = PartStore(folder)
        for key in filter(merged.ends, manifest.keys):
            for rows in (part[:_COMPARED_ROWS] for part in theirs.ends(key)):
                is_merged = not merged.gaps(key, rows.stop, rows.start)
                if is_merged and disagree(merged.rows(key, rows, names), theirs.rows(key, rows, names)):
                    keys.add(key)
    return keys


def _check_apart(out: Path, folders: list[Path]) -> None:
    for folder in folders:
        if out.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"'{out}' is, or is inside, the shard '{folder}'. Give a new folder first.")
    if (out / manifests.FILE).exists() and (shard := Manifest.read(out).shard):
        raise InputError(f"'{out}' holds shard {shard}. Give a new folder first, then the folder of each shard.")


def _identity(manifest: Manifest) -> dict[str, Any]:
    """All that the merged numbers depend on."""
    keys = ("seed", "experiments", "target_mcse", "max_experiments", "levels", "groups", "size")
    return {
        **{f"`{key}`": manifest.study.get(key) for key in keys},
        "scenarios": [record.id for record in manifest.scenarios],
        "methods' code": manifest.keys,
    }


def _check_one_study(shards: dict[Path, Manifest]) -> None:
    (first, ours), *others = shards.items()
    for folder, theirs in others:
        for what, value in _identity(theirs).items():
            if value != _identity(ours)[what]:
                raise InputError(
                    f"'{folder}' is of another study than '{first}': they differ in their {what}. "
                    "Run every shard from the same study file and plugins."
                )
    strangers = [f"'{path}'" for path, each in others if each.versions.get(SOURCE) != ours.versions.get(SOURCE)]
    if strangers:
        message = f"Another build of covsim than that of '{first}' wrote {_listed(strangers)}."
        warnings.warn(message, CovsimWarning, stacklevel=1)


def _check_none_missing(shards: dict[Path, Manifest]) -> None:
    given = {WHOLE if each.complete else each.shard or WHOLE for each in shards.values()}
    cuts = {of: {shard.number for shard in given if shard.of == of} for of in sorted({shard.of for shard in given})}
    if any(len(numbers) == of for of, numbers in cuts.items()):
        return
    if len(cuts) > 1:
        raise InputError(
            f"These shards were cut in different ways ({', '.join(map(str, sorted(given)))}). "
            "Give all N shards of one cut."
        )
    ((of, numbers),) = cuts.items()
    missing = [str(Shard(number, of)) for number in range(1, of + 1) if number not in numbers]
    raise InputError(f"These shards are missing: {_listed(missing)}. Run each with --shard, and add its folder.")


def _is_short(manifest: Manifest, store: PartStore) -> bool:
    spans = ((key, manifest.span(wanted_count(manifest, store, key))) for key in manifest.own_keys)
    return any(store.gaps(key, span.stop, span.start) for key, span in spans)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
