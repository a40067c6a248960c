"""The report's tables of what a study found and assumed, other than coverage itself."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ....names import factor_names, term_names
from ...results.manifest import Manifest, ScenarioRecord
from ...results.published import AGREES, DIFFERS
from ..settings import nested, phrase
from .captions import caption, definition
from .coverage import Column, TextTable, label, number, tabulate, telling, with_error


def worst_first(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values("coverage", kind="stable")


def shortfall_sentence(frame: pd.DataFrame) -> str:
    short, failed = int((frame["wilson_high"] < frame["level"]).sum()), int(frame["failed"].sum())
    counted = f"{short:,} of {len(frame):,} scenario{'s' * (len(frame) > 1)} {'has' if short == 1 else 'have'}"
    sentence = f"At level {frame['level'].iloc[0]:g}, {counted} a 95% interval wholly below the level."
    failures = "1 experiment failed and counts" if failed == 1 else f"{failed:,} experiments failed and count"
    return sentence + (f" {failures} as not covering; the status column says why." if failed > 0 else "")


def bandwidth_table(manifest: Manifest, frame: pd.DataFrame) -> TextTable | None:
    frame = frame[frame["mean_h1"].notna()]
    if frame.empty:
        return None
    axes = [name[5:] for name in frame if name.startswith("mean_h") and frame[name].notna().any()]
    columns = [*map(label, telling(frame)), *(with_error(h, f"mean_{h}", f"se_{h}", "#.3g") for h in axes)]
    words = caption(
        manifest, frame, "Mean bandwidths", [*telling(frame), "mean_h1"], aside=", with standard errors in brackets"
    )
    return tabulate(frame, columns, words)


def surface_tables(manifest: Manifest) -> Iterator[TextTable]:
    """Each true surface and its optimum: a table of quadratics for each number of factors, and one of the rest."""
    records = {record.id: record for record in manifest.scenarios}
    tables: dict[tuple[str, ...], dict[tuple[str, ...], None]] = {}
    for record in (records[scenario] for sweep in manifest.sweeps.values() for scenario in sweep):
        surface = record.settings["surface"]
        if record.coefficients:
            terms = term_names(factor_names(len(record.optimum)))
            own = dict(zip(terms, (f"{value:.6g}" for value in record.coefficients), strict=True))
        else:
            own = {"definition": _surface(manifest.study["surfaces"].get(surface, {}))}
        optimum = "(" + ", ".join(f"{round(x, 3) + 0.0:.3f}" for x in record.optimum) + ")"
        optimum = "drawn for each experiment" if record.random else optimum
        row = {"surface": surface, "domain": _domain(manifest, record), "goal": record.settings["goal"]}
        row |= {"optimum": optimum, **own}
        tables.setdefault(tuple(row), {})[tuple(row.values())] = None
    for header in sorted(tables, key=len):
        numeric = () if "definition" in header else range(4, len(header))
        yield TextTable(list(header), list(map(list, tables[header])), numeric)


def _domain(manifest: Manifest, record: ScenarioRecord) -> str:
    """A box by its sides. Any other domain by its name and definition, as the record has only a box around it."""
    name = record.settings["domain"]
    table = {key: value for key, value in manifest.study["domains"].get(name, {}).items() if value not in ([], "box")}
    if table.keys() - {"lower", "upper"}:
        return f"{name}: {definition(table)}"
    if not table and name != "design" and not name[0].isdigit():  # a kind's name, such as ball
        return str(name)
    sides = zip(record.lower, record.upper, strict=True)
    return " \N{MULTIPLICATION SIGN} ".join(f"[{low:.4g}, {high:.4g}]" for low, high in sides)


def _surface(table: Mapping[str, Any]) -> str:
    rest = definition({key: value for key, value in table.items() if key != "formula"})
    return ", with ".join(filter(None, [table.get("formula"), rest])) or "a function, built in or from a plugin"


def _compared_settings(comparison: pd.DataFrame, manifest: Manifest) -> list[str]:
    return [name for name in nested(manifest) if name != "replicates" and comparison[name].nunique() > 1]


def published_table(comparison: pd.DataFrame, manifest: Manifest) -> TextTable:
    names = [name for name in _compared_settings(comparison, manifest) if name != "k"]
    columns = [
        *map(label, ["source", *names, "statistic", "level", *(["note"] if comparison["note"].any() else [])]),
        with_error("published (se)", "published", "published_se", "g"),
        with_error("ours (se)", "ours", "our_se", "#.4g"),
        number("difference in se", "z", "+.1f"),
        Column("verdict", lambda row: row["verdict"]),
    ]
    return tabulate(comparison.replace({"published_se": 0, "our_se": 0}, float("nan")), columns)


def published_verdicts(comparison: pd.DataFrame, manifest: Manifest) -> Iterator[str]:
    """A sentence for each source, and for each setting under which its values were tried."""
    names = _compared_settings(comparison, manifest)
    for source, rows in comparison.groupby("source", sort=False):
        tried = [name for name in names if (rows.groupby("entry")[name].nunique() > 1).any()]
        cases = [phrase(row, tried) for row in rows.to_dict("records")]
        for case, part in rows.groupby(pd.Series(cases, index=rows.index), sort=False):
            counts = part["verdict"].value_counts().to_dict()
            agreeing, differing = counts.pop(AGREES, 0), counts.pop(DIFFERS, 0)
            verdict = ("undecided", AGREES, DIFFERS, "partly reproduces")[bool(agreeing) + 2 * bool(differing)]
            others = "".join(f"; {count} {name}" for name, count in counts.items())
            yield f"{source}{', ' * bool(case)}{case}: {verdict} ({agreeing} of {len(part)} values agree{others})."
