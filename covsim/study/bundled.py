"""The studies that come with covsim."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def bundled_studies() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, and a clone beside it."""
    folder = _PACKAGE / "studies" if (_PACKAGE / "studies").is_dir() else _PACKAGE.parent / "studies"
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}
