"""The tables that the terminal and the report show."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from ...problem.names import factor_names, term_names
from ...results.manifest import METHOD_SETTINGS, Manifest
from ...results.published import AGREES, DIFFERS
from ..settings import NESTING, phrase, value_text, varying
from .formats import TextTable

Row = Mapping[Any, Any]
Cells = Mapping[str, Callable[[Row], str]]


def _fixed(value: float, pattern: str = ".3f") -> str:
    return "" if pd.isna(value) else format(value, pattern)


def _with_error(value: float, error: float, pattern: str) -> str:
    return _fixed(value, pattern) + ("" if pd.isna(error) or not error else f" ({error:.2g})")


def _table(frame: pd.DataFrame, names: list[str], cells: Cells) -> TextTable:
    rows = [
        [*(value_text(row[name]) for name in names), *(cell(row) for cell in cells.values())]
        for row in frame.to_dict("records")
    ]
    return TextTable([*names, *cells], rows, len(names))


def telling(frame: pd.DataFrame) -> list[str]:
    """The setting columns worth showing: the surface, n, the method, and whatever else varies."""
    names = {"surface", "n", "method", *varying(frame)}
    return [name for name in NESTING if name in names]


def coverage_table(frame: pd.DataFrame, names: list[str]) -> TextTable:
    cells: dict[str, Callable[[Row], str]] = {
        "level": lambda row: f"{row['level']:g}",
        "experiments": lambda row: str(row["experiments"]),
        "failed": lambda row: str(row["failed"]),
        "coverage": lambda row: _fixed(row["coverage"]),
        "mcse": lambda row: _fixed(row["mcse"]),
        "95% interval": lambda row: (
            _fixed(row["wilson_low"]) + _fixed(row["wilson_high"]).replace("", "-", row["experiments"] > 0)
        ),
        "group se": lambda row: _fixed(row["group_se"]),
        "mean size": lambda row: _fixed(row["mean_size"], "#.3g"),
        "unreachable": lambda row: _fixed(row["unreachable"], ".2f"),
    }
    empty = {
        "failed": not frame["failed"].any(),
        "mean size": frame["mean_size"].isna().all(),
        "unreachable": frame["unreachable"].isna().all(),
    }
    return _table(frame, ["scenario", *names], {name: cell for name, cell in cells.items() if not empty.get(name)})


def worst_first(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values("coverage", kind="stable")


def shortfall_sentence(frame: pd.DataFrame) -> str:
    short, failed = int((frame["wilson_high"] < frame["level"]).sum()), int(frame["failed"].sum())
    level = frame["level"].iloc[0]
    sentence = f"At level {level:g}, {short:,} of {len(frame):,} scenarios have a 95% interval wholly below the level."
    return sentence + f" {failed:,} experiments failed and count as not covering; the status column says why." * (
        failed > 0
    )


def bandwidth_table(frame: pd.DataFrame, k: int) -> TextTable | None:
    if (frame := frame[frame["mean_h1"].notna()]).empty:
        return None

    def cell(j: int) -> Callable[[Row], str]:
        return lambda row: _with_error(row[f"mean_h{j}"], row[f"se_h{j}"], "#.3g")

    names = [name for name in NESTING if name in ("bandwidth", *telling(frame))]
    return _table(frame, names, {f"h{j}": cell(j) for j in range(1, k + 1)})


def surface_tables(manifest: Manifest) -> Iterator[TextTable]:
    """Each true surface's coefficients and optimum: one table for each number of factors."""
    rows: dict[int, dict[tuple[str, ...], None]] = {}
    for record in manifest.scenarios:
        bounds = " \N{MULTIPLICATION SIGN} ".join(
            f"[{low:.4g}, {high:.4g}]" for low, high in zip(record.lower, record.upper, strict=True)
        )
        optimum = "(" + ", ".join(f"{round(x, 3) + 0.0:.3f}" for x in record.optimum) + ")"
        row = (
            record.settings["surface"],
            bounds,
            record.settings["goal"],
            optimum,
            *(f"{c:.6g}" for c in record.coefficients),
        )
        rows.setdefault(len(record.optimum), {})[row] = None
    for k in sorted(rows):
        yield TextTable(
            ["surface", "domain", "goal", "optimum", *term_names(factor_names(k))], list(map(list, rows[k])), 4
        )


def paired_table(pairs: pd.DataFrame, summary: pd.DataFrame) -> TextTable:
    settings, names = summary.set_index("scenario"), telling(summary)
    own = [name for name in names if name in METHOD_SETTINGS]
    cells: dict[str, Callable[[Row], str]] = {
        "pairs": lambda row: str(row["pairs"]),
        "coverage difference (se)": lambda row: _with_error(row["coverage_difference"], row["coverage_se"], "+.3f"),
    }
    if pairs["size_difference"].notna().any():
        cells["size difference (se)"] = lambda row: _with_error(row["size_difference"], row["size_se"], "+.3g")
    minus = {name: phrase(settings.loc[name].to_dict(), own) for name in pairs["baseline"].unique()}
    return _table(pairs.assign(minus=pairs["baseline"].map(minus)).sort_values(names), [*names, "minus"], cells)


def published_table(comparison: pd.DataFrame) -> TextTable:
    names = [name for name in NESTING if comparison[name].nunique() > 1 and name not in ("replicates", "k")]
    cells: Cells = {
        "published (se)": lambda row: _with_error(row["published"], row["published_se"], "g"),
        "ours (se)": lambda row: _with_error(row["ours"], row["our_se"], "#.4g"),
        "difference in se": lambda row: _fixed(row["z"], "+.1f"),
        "verdict": lambda row: row["verdict"],
    }
    notes = ["note"] * bool(comparison["note"].any())
    return _table(comparison, ["source", *names, "statistic", "level", *notes], cells)


def published_verdicts(comparison: pd.DataFrame) -> Iterator[str]:
    """A sentence for each source, and for each setting under which its values were tried."""
    for source, rows in comparison.groupby("source", sort=False):
        tried = [name for name in NESTING if name != "replicates" and (rows.groupby("entry")[name].nunique() > 1).any()]
        cases = [phrase(row, tried) for row in rows.to_dict("records")]
        for case, part in rows.groupby(pd.Series(cases, index=rows.index), sort=False):
            counts = part["verdict"].value_counts().to_dict()
            agreeing, differing = counts.pop(AGREES, 0), counts.pop(DIFFERS, 0)
            verdict = (
                "partly reproduces"
                if agreeing and differing
                else DIFFERS
                if differing
                else AGREES
                if agreeing
                else "undecided"
            )
            others = "".join(f"; {count} {name}" for name, count in counts.items())
            yield f"{source}{', ' * bool(case)}{case}: {verdict} ({agreeing} of {len(part)} values agree{others})."
