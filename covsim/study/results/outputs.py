"""The figures and the report that covsim wrote in a result folder, told apart from the user's own files."""

import warnings
import zlib
from itertools import count
from pathlib import Path

from ...errors import CovsimWarning
from .disk import checksum, replacing

REPORT, FIGURES = "report.html", "figures"
_LEDGER = ".written"  # a line for each file: its checksum, its kind and its name
_OLD_LEDGER = f"{FIGURES}/.drawn"  # the names of the standard figures alone
_STANDARD, _TO_ORDER = "standard", "to-order"


def write_output(folder: Path, name: str, content: bytes, *, standard: bool = True) -> Path:
    """Write `name`, such as figures/size.png, and return where it went: beside any file of the user's in its place.

    A run that outdates a `standard` output removes it. The others stay until the study changes.
    """
    path = wanted = folder / name
    spares = (wanted.with_stem(f"{wanted.stem}-{number}") for number in count(2))
    while path.exists() and not _kind_of(folder, path, _entries(folder)):
        path = next(spares)
    if path != wanted:
        message = f"{wanted} is not as covsim wrote it, and is left alone. See {path.name} beside it."
        warnings.warn(message, CovsimWarning, stacklevel=1)
    path.parent.mkdir(exist_ok=True)
    entry = f"{zlib.crc32(content):08x} {_STANDARD if standard else _TO_ORDER} {path.relative_to(folder).as_posix()}"
    with (folder / _LEDGER).open("a", encoding="utf-8") as ledger:
        ledger.write(f"{entry}\n")
    with replacing(path) as file:
        file.write(content)
    return path


def remove_standard_outputs(folder: Path) -> None:
    for path, kind in _outputs(folder).items():
        if kind == _STANDARD:
            path.unlink()
    if (folder / _OLD_LEDGER).exists():
        (folder / _OLD_LEDGER).unlink()


def move_outputs(folder: Path, archive: Path) -> None:
    for path in [*_outputs(folder), folder / _LEDGER, folder / _OLD_LEDGER]:
        if path.exists():
            target = archive / path.relative_to(folder)
            target.parent.mkdir(exist_ok=True)
            path.rename(target)


def _outputs(folder: Path) -> dict[Path, str]:
    entries = _entries(folder)
    present = [*folder.glob("report*.html"), *folder.glob(f"{FIGURES}/*")]
    return {path: kind for path in present if (kind := _kind_of(folder, path, entries))}


def _kind_of(folder: Path, path: Path, entries: dict[str, dict[str | None, str]]) -> str | None:
    """None for a file that covsim did not write, or that has been edited since."""
    kinds = entries.get(path.relative_to(folder).as_posix())
    return kinds.get(checksum(path), kinds.get("any")) if kinds and path.is_file() else None


def _entries(folder: Path) -> dict[str, dict[str | None, str]]:
    """For each name, the kind of each content written under it."""
    entries: dict[str, dict[str | None, str]] = {}
    for line in _lines(folder / _LEDGER):
        words = line.split(" ", 2)
        if len(words) == 3:
            entries.setdefault(words[2], {})[words[0]] = words[1]
    drawn = _lines(folder / _OLD_LEDGER)
    if drawn:
        for name in (REPORT, *(f"{FIGURES}/{name}" for name in drawn)):
            entries.setdefault(name, {"any": _STANDARD})
    return entries


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8", errors="replace").splitlines() if path.is_file() else []
