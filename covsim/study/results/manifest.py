"""The manifest of a result folder: the resolved study, its scenarios, and which shard of them the folder holds."""

import json
import re
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...names import DEFAULT_MODEL, METHOD_SETTINGS, SETTINGS, SPAN, factor_names
from . import provenance
from .disk import replacing

FORMAT_VERSION = 1
FILE = "manifest.json"


class Shard(NamedTuple):
    """One of the pieces into which a study is cut for separate jobs."""

    number: int  # from 1
    of: int

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    @classmethod
    def parse(cls, given: object) -> "Shard":
        """From text such as "2/8", or a pair."""
        text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = re.fullmatch(r" *([0-9]{1,9}) */ *([0-9]{1,9}) *", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f"The shard '{text}' is not I/N with I from 1 to N. The first of eight is 1/8.")
        return cls(int(found[1]), int(found[2]))

    def slice_of(self, count: int) -> range:
        return range((self.number - 1) * count // self.of, self.number * count // self.of)


WHOLE = Shard(1, 1)


def _arrow_type(values: list[Any]) -> str:
    kinds = {type(value) for value in values if value is not None}
    if any(isinstance(value, int) and abs(value) >= 2**63 for value in values):
        return "string"
    return (
        "bool" if kinds == {bool} else "int64" if kinds == {int} else "float64" if kinds <= {int, float} else "string"
    )


def _extends(new: Any, old: Any) -> bool:
    """Whether `new` is `old`, but for further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _extends(new[key], value) for key, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(new) == len(old) and all(map(_extends, new, old))
    return bool(new == old)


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
    random: dict[str, list[float]] = field(default_factory=dict)  # the ranges of its random parameters


@dataclass(frozen=True)
class Manifest:
    name: str
    study: dict[str, Any]
    sweeps: dict[str, list[str]]  # scenario ids, in the file's order
    scenarios: list[ScenarioRecord]
    complete: bool = False
    checksums: dict[str, str | None] = field(default_factory=dict)  # of the tables, once they are written
    versions: dict[str, str] = field(default_factory=provenance.versions)
    shard: Shard | None = None

    @property
    def keys(self) -> list[str]:
        return [record.key for record in self.scenarios]

    @property
    def own_keys(self) -> set[str]:
        """Those that this folder computes. A precision is judged on a scenario's first rows, so one shard has all."""
        number, of = self.shard if self.shard and self.study.get("target_mcse") else WHOLE
        return set(sorted(set(self.keys))[number - 1 :: of])

    def span(self, count: int) -> range:
        """Which of the `count` experiments of one of its own scenarios this folder computes."""
        return self.shard.slice_of(count) if self.shard and not self.study.get("target_mcse") else range(count)

    @property
    def is_first_release(self) -> bool:
        return provenance.SOURCE not in self.versions

    def is_same_study(self, later: "Manifest") -> bool:
        """Study files have gained keys since the first release, and any that matters changes a scenario."""
        same = _extends(later.study, self.study) if self.is_first_release else later.study == self.study
        named = all(later.study.get(key) == self.study.get(key) for key in ("title", "description", "published"))
        return same and named and (later.sweeps, later.keys) == (self.sweeps, self.keys)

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

    @cached_property
    def setting_columns(self) -> dict[str, str]:
        """Every setting column and its Arrow type: those of `SETTINGS`, then `model`, then plugins' own."""
        columns = {**SETTINGS, "model": "string"}
        own = sorted({name for record in self.scenarios for name in record.settings} - columns.keys())
        return columns | {name: _arrow_type([record.settings.get(name) for record in self.scenarios]) for name in own}

    @property
    def method_settings(self) -> tuple[str, ...]:
        """The setting columns that belong to the method, plugins' own included."""
        others = (*SETTINGS, "model", *self.study.get("data_settings", ()))
        return (*METHOD_SETTINGS, *(name for name in self.setting_columns if name not in others))

    @property
    def details(self) -> list[str]:
        """The columns that the study's methods record for each experiment, besides bandwidths."""
        return list(self.study.get("details", ()))

    @property
    def measures(self) -> list[str]:
        """Those of the user's own."""
        return [name for name in self.study.get("measures", ()) if name != SPAN]

    @property
    def span_levels(self) -> list[float]:
        return self.levels if SPAN in self.study.get("measures", ()) else []

    @property
    def random_columns(self) -> list[str]:
        """The random parameters, and then the true optimum that goes with them."""
        drawn = [record for record in self.scenarios if record.random]
        factors = factor_names(max((len(record.optimum) for record in drawn), default=0))
        return [*sorted({name for record in drawn for name in record.random}), *(f"true_{name}" for name in factors)]

    def settings_of(self, record: ScenarioRecord) -> dict[str, Any]:
        """A scenario's value in every setting column, as the tables hold it."""
        given = {**record.settings, "model": record.settings.get("model") or DEFAULT_MODEL}
        return {
            name: str(value) if (value := given.get(name)) is not None and kind == "string" else value
            for name, kind in self.setting_columns.items()
        }

    def write(self, folder: Path) -> None:
        content = {"format_version": FORMAT_VERSION, **{each.name: getattr(self, each.name) for each in fields(self)}}
        content["scenarios"] = [
            {key: value for key, value in vars(record).items() if key != "random" or value} for record in self.scenarios
        ]
        if not self.shard:
            del content["shard"]
        with replacing(folder / FILE) as file:
            file.write(json.dumps(content, indent=1).encode())

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / FILE
        if folder.suffix.lower() == ".toml" and not folder.is_dir():
            raise InputError(
                f"'{folder}' is a study file. Give the folder that `covsim run` wrote for it: by default, "
                f"{Path('results', folder.stem)}."
            )
        if not path.is_file():
            raise InputError(
                f"'{folder}' is not a result folder: it has no {FILE}. Give the folder that `covsim run` wrote."
            )
        try:
            content = json.loads(path.read_bytes())
            found = content.pop("format_version")
            if found <= FORMAT_VERSION:
                records = [ScenarioRecord(**record) for record in content.pop("scenarios")]
                shard = Shard.parse(content.pop("shard")) if "shard" in content else None
                _list_all_details(content["study"], records)
                return cls(**content, scenarios=records, shard=shard)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path} is damaged, or is not covsim's. If it is covsim's, delete it and run the study again: "
                "the stored experiments are reused. Otherwise choose another folder."
            ) from None
        raise InputError(f"'{folder}' has format version {found}, newer than this covsim reads. Upgrade covsim.")


def _list_all_details(study: dict[str, Any], records: list[ScenarioRecord]) -> None:
    """Releases da4bb44 and d29dba8 left this one column for the reader to infer."""
    if any(record.settings["method"] == "calibrated" for record in records):
        study["details"] = sorted({"reachable_level", *study.get("details", ())})
