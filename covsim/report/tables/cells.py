"""A table whose cells are written out, and how each statistic is written."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ..settings import value_text

Row = Mapping[Any, Any]


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    rows: list[list[str]]
    numeric: Collection[int]  # the columns that hold results; the others name the row
    caption: str = ""


class Column(NamedTuple):
    heading: str
    write: Callable[[Row], str]
    numeric: bool = True


def tabulate(frame: pd.DataFrame, columns: Sequence[Column], caption: str = "") -> TextTable:
    rows = [[column.write(row) for column in columns] for row in frame.to_dict("records")]
    numeric = [place for place, column in enumerate(columns) if column.numeric]
    return TextTable([column.heading for column in columns], rows, numeric, caption)


def fixed(value: float, pattern: str = ".3f") -> str:
    return "" if pd.isna(value) else format(value, pattern)


def label(name: str) -> Column:
    return Column(name, lambda row: value_text(row[name]), numeric=False)


def number(heading: str, name: str, pattern: str) -> Column:
    return Column(heading, lambda row: fixed(row[name], pattern))


def with_error(heading: str, name: str, error: str, pattern: str, error_pattern: str = ".2g") -> Column:
    def write(row: Row) -> str:
        return fixed(row[name], pattern) + f" ({row[error]:{error_pattern}})" * bool(row[error] >= 0)

    return Column(heading, write)


INTERVAL = Column(
    "95% interval", lambda row: f"{row['wilson_low']:.3f}-{row['wilson_high']:.3f}" * bool(row["experiments"])
)
_STATISTICS = {
    name: number(heading, name, pattern)
    for name, heading, pattern in (
        ("level", "level", "g"),
        ("experiments", "experiments", "d"),
        ("failed", "failed", "d"),
        ("coverage", "coverage", ".3f"),
        ("mcse", "mcse", ".3f"),
        ("wilson_low", "Wilson low", ".3f"),
        ("wilson_high", "Wilson high", ".3f"),
        ("group_se", "group se", ".3f"),
        ("mean_size", "mean size", "#.3g"),
        ("se_size", "size se", "#.2g"),
        ("unreachable", "unreachable", ".2f"),
        ("leaves_domain", "leaves domain", ".2f"),
        ("pairs", "pairs", "d"),
        ("coverage_difference", "coverage difference", "+.3f"),
        ("coverage_se", "coverage se", ".3f"),
        ("size_difference", "size difference", "+.4f"),
        ("size_se", "size se", ".4f"),
    )
}


def statistic(name: str, *, compact: bool = False) -> Column:
    """The column for a statistic of the summary or of the paired differences."""
    if compact and name == "mean_size":
        return number("mean size", name, ".3f")  # so that cells line up
    return _STATISTICS.get(name) or number(name.replace("_", " "), name, "#.3g")
