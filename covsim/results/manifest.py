"""manifest.json: what a result folder holds, and how it was made."""

import json
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from ..errors import InputError
from .disk import replacing

FORMAT_VERSION = 1
FILE = "manifest.json"

# The setting columns after `scenario`, with their Arrow types.
SETTINGS = {
    "surface": "string",
    "k": "int64",
    "design": "string",
    "replicates": "int64",
    "n": "int64",
    "sigma": "float64",
    "errors": "string",
    "domain": "string",
    "goal": "string",
    "method": "string",
    "bandwidth": "string",
    "bootstraps": "int64",
    "calibrations": "int64",
}
METHOD_SETTINGS = ("method", "bandwidth", "bootstraps", "calibrations")


@cache
def _versions() -> dict[str, str]:
    packages = ("covsim", "numpy", "scipy", "numba", "joblib", "pandas", "pyarrow")
    return {"python": python_version(), **{name: version(name) for name in packages}}


@dataclass(frozen=True)
class ScenarioRecord:
    id: str
    key: str  # names its parts
    settings: dict[str, Any]
    experiments: int  # how many it should have
    coefficients: list[float]
    lower: list[float]
    upper: list[float]
    optimum: list[float]
    revision: str  # of its method


@dataclass(frozen=True)
class Manifest:
    name: str
    study: dict[str, Any]
    sweeps: dict[str, list[str]]  # scenario ids, in the file's order
    scenarios: list[ScenarioRecord]
    complete: bool = False
    checksums: dict[str, str | None] = field(default_factory=dict)  # of the tables, once they are written
    versions: dict[str, str] = field(default_factory=_versions)

    @property
    def levels(self) -> list[float]:
        return list(self.study["levels"])

    @property
    def main_level(self) -> float:
        """The level that stands for the study: 0.9 if it has it, or else the nearest to 0.95."""
        return 0.9 if 0.9 in self.levels else min(self.levels, key=lambda level: abs(level - 0.95))

    @property
    def most_factors(self) -> int:
        return max(len(record.optimum) for record in self.scenarios)

    def write(self, folder: Path) -> None:
        content = {"format_version": FORMAT_VERSION, **vars(self), "scenarios": list(map(vars, self.scenarios))}
        with replacing(folder / FILE) as file:
            file.write(json.dumps(content, indent=1).encode())

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE
        if not path.is_file():
            raise InputError(
                f"'{folder}' is not a result folder: it has no {FILE}. Give the folder that `covsim run` wrote."
            )
        try:
            content = json.loads(path.read_bytes())
            if (found := content.pop("format_version")) <= FORMAT_VERSION:
                return cls(**{**content, "scenarios": [ScenarioRecord(**record) for record in content["scenarios"]]})
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path} is damaged, or is not covsim's. If it is covsim's, delete it and run the study again: "
                "the stored experiments are reused. Otherwise choose another folder."
            ) from None
        raise InputError(f"'{folder}' has format version {found}, newer than this covsim reads. Upgrade covsim.")
