"""Which covsim this is, and what it stands on."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version

SOURCE = "covsim source"


@cache
def source_digest() -> str:
    """Changes with any edit to covsim, as its version number need not."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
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
