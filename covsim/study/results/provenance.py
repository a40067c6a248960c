"""Which covsim this is, and what it stands on."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version

SOURCE = "covsim source"


@cache
def source_digest() -> str:
    """Changes with any edit to covsim, as its version number need not."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("[!.]*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def build() -> str:
    return f"covsim {version('covsim')} (source {source_digest()})"


@cache
def versions() -> dict[str, str]:
    packages = ("covsim", "numpy", "scipy", "numba", "joblib", "pandas", "pyarrow")
    return {"python": python_version(), **{name: version(name) for name in packages}, SOURCE: source_digest()}


def joined(records: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """For rows that several installations computed: each name with all its versions, as in "2.0.2 and 2.1.0"."""
    found = {}
    for name in dict.fromkeys(name for record in records for name in record):
        each = (one for record in records for one in record.get(name, "unrecorded").split(" and "))
        found[name] = " and ".join(dict.fromkeys(each))
    return found
