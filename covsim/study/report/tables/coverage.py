"""A table whose cells are written out, and how each statistic is written."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ...results.manifest import Manifest
from ...results.rows import summary_column
from ..settings import (
    SIGMA,
    UNUSED,
    combinations,
    labels,
    own_settings,
    phrase,
    ranks,
    setting_names,
    value_text,
    varying,
)
from .captions import BOOTSTRAPS_ACROSS, caption

Row = Mapping[Any, Any]
_IF_KNOWN = ("mean_size", "unreachable", "leaves_domain")


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    rows: list[list[str]]
    numeric: Collection[int]  # the columns that hold results; the others name the row
    caption: str = ""
    name: str = ""  # by which a document refers to it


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


def in_print(heading: str) -> str:
    """Symbols and abbreviations as a journal has them. A word gets a capital, but a symbol keeps its case."""
    text = re.sub(r"\b(mcse|rmse|se|sd)\b", lambda word: word[0].upper(), heading.replace("_", " "))
    return SIGMA if heading == "sigma" else text if len(text) < 3 else text[0].upper() + text[1:]


def label(name: str) -> Column:
    return Column(name, lambda row: value_text(row[name]), numeric=False)


def number(heading: str, name: str, pattern: str) -> Column:
    return Column(heading, lambda row: fixed(row[name], pattern))


def with_error(heading: str, name: str, error: str, pattern: str, error_pattern: str = ".2g") -> Column:
    def write(row: Row) -> str:
        return fixed(row[name], pattern) + (f" ({row[error]:{error_pattern}})" if row[error] >= 0 else "")

    return Column(heading, write)


INTERVAL = Column(
    "95% interval", lambda row: f"{row['wilson_low']:.3f}-{row['wilson_high']:.3f}" if row["experiments"] else ""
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


def telling(frame: pd.DataFrame, given: Sequence[str] = ()) -> list[str]:
    """The settings that name a table's rows, when those `given` go across. n says more than replicates."""
    names = set(varying(frame, given))
    if combinations(frame, ["n"]) > 1 and not {"n", "replicates"} & set(given):
        with_n = names - {"replicates"} | {"n"}
        names = with_n if combinations(frame, list(with_n)) == combinations(frame, list(names)) else names
    return [name for name in setting_names(frame) if name in names]


def _differing(frame: pd.DataFrame, *names: str) -> list[Column]:
    return [statistic(name) for name in names if frame[name].nunique() > 1]


def _minus(frame: pd.DataFrame) -> list[Column]:
    return [label("minus")] if "minus" in frame and frame["minus"].nunique() > 1 else []


def coverage_table(manifest: Manifest, frame: pd.DataFrame, *, for_print: bool = False) -> TextTable:
    """A row for each scenario. `for_print` leaves out the ids, and the error across groups."""
    columns = [*([label("scenario")] if not for_print else []), *map(label, telling(frame))]
    columns += [*_differing(frame, "level", "experiments"), *([statistic("failed")] if frame["failed"].any() else [])]
    columns += [statistic("coverage"), statistic("mcse"), INTERVAL, *([statistic("group_se")] if not for_print else [])]
    known = [name for name in _IF_KNOWN if name in frame and frame[name].notna().any()]
    columns += map(statistic, known)
    shown = [*telling(frame), "mcse", *known]
    # Asking for any measure brings those that are always recorded too.
    measures = [str(name)[3:] for name in frame.loc[:, "rmse":] if str(name).startswith("se_")]
    for name in measures if manifest.study.get("measures") else ():
        if frame[summary_column(name)].notna().any():
            columns.append(with_error(f"{name} (se)", summary_column(name), f"se_{name}", "#.3g"))
            shown.append(summary_column(name))
    return tabulate(frame, columns, caption(manifest, frame, "Coverage", shown))


def paired_table(manifest: Manifest, pairs: pd.DataFrame) -> TextTable:
    columns = [*map(label, telling(pairs)), *_minus(pairs), *_differing(pairs, "level", "pairs")]
    columns.append(with_error("coverage difference (se)", "coverage_difference", "coverage_se", "+.3f", ".3f"))
    shown = telling(pairs)
    if pairs["size_difference"].notna().any():
        shown.append("size_difference")
        columns.append(with_error("size difference (se)", "size_difference", "size_se", "+.4f", ".4f"))
    for name in (str(column).removesuffix("_difference") for column in pairs.loc[:, "rmse_difference":]):
        if f"{name}_se" in pairs and pairs[f"{name}_difference"].fillna(0).any():  # one model has one estimate
            columns.append(with_error(f"{name} difference (se)", f"{name}_difference", f"{name}_se", "+.3g"))
    return tabulate(pairs, columns, caption(manifest, pairs, "Paired comparison", shown))


def with_baselines(pairs: pd.DataFrame, scenarios: pd.DataFrame) -> pd.DataFrame:
    """Adds the columns `plus` and `minus`: each row's scenario and its baseline, by the settings that differ."""
    compared = scenarios[scenarios["scenario"].isin({*pairs["scenario"], *pairs["baseline"]})]
    names = [name for name in varying(compared) if name in ("model", "method", *own_settings(compared))]
    phrases = {row["scenario"]: phrase(row, names) for row in compared.to_dict("records")}
    return pairs.assign(plus=pairs["scenario"].map(phrases), minus=pairs["baseline"].map(phrases))


def chosen_table(manifest: Manifest, frame: pd.DataFrame, names: Sequence[str]) -> TextTable:
    """Just the columns named. If they are all statistics, the settings that name the rows come first."""
    words = {"scenario", "baseline", *setting_names(frame)}
    columns = [label(name) if name in words else statistic(name) for name in names]
    shown = list(names)
    if not words & set(names):
        columns = [*map(label, telling(frame)), *_minus(frame), *_differing(frame, *{"level"} - set(names)), *columns]
        shown += telling(frame)
    what = "Paired comparison" if "minus" in frame else "Coverage"
    return tabulate(frame, columns, caption(manifest, frame, what, shown))


class Wide:
    """A layout with the values of one setting side by side. Each scenario has a cell to itself."""

    def __init__(self, frame: pd.DataFrame, wide: str) -> None:
        rest = telling(frame, [wide])
        # A method's own settings go with it, or the methods that lack them would get rows of their own.
        own = own_settings(frame, rest) if wide == "method" else []
        self.frame, self.across = frame, [wide, *own]
        self.down = [name for name in rest if name not in own]
        self.down += [
            name for name in ("minus", "level") if name in frame and name != wide and frame[name].nunique() > 1
        ]
        self.row, self.column = ranks(frame, self.down), ranks(frame, self.across)

    def headings(self, *, bare: bool) -> list[str]:
        """Such as "n = 13", or if `bare` and there is only one setting, "13"."""
        if not bare or len(self.across) > 1:
            return labels(self.frame, self.across)
        values = self.frame[self.across[0]].groupby(self.column).first()
        return [value_text(value) or UNUSED for value in values]

    def table(self, manifest: Manifest, statistics: Sequence[str]) -> TextTable:
        """Each cell holds the first statistic, and the others in brackets."""
        first, *others = (statistic(name, compact=True) for name in statistics)
        headings = self.headings(bare=False)
        rows = [[""] * (len(self.down) + len(headings)) for _ in range(self.row.max() + 1)]
        for row, place, column in zip(self.frame.to_dict("records"), self.row, self.column, strict=True):
            extras = ", ".join(filter(None, (each.write(row) for each in others)))
            cell = first.write(row) + (f" ({extras})" if extras else "") + ("*" if row.get("failed") else "")
            rows[place][: len(self.down)] = [value_text(row[name]) for name in self.down]
            rows[place][len(self.down) + column] = cell
        aside = f", with {' and '.join(each.heading for each in others)} in brackets" if others else ""
        shown = [
            *self.down,
            *(BOOTSTRAPS_ACROSS if name == "bootstraps" else name for name in self.across),
            *statistics,
        ]
        words = caption(manifest, self.frame, in_print(first.heading), shown, aside=aside, mark=" (*)")
        numeric = range(len(self.down), len(self.down) + len(headings))
        return TextTable([*self.down, *headings], rows, numeric, words)
