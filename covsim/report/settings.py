"""Which settings tell a set of scenarios apart, and how to name them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .plain import printable

# From the outermost loop to the innermost: earlier ones suit panels, and later ones suit colours.
NESTING = (
    "surface", "k", "goal", "domain", "sigma", "errors", "design", "replicates", "n",
    "method", "calibrations", "bootstraps", "bandwidth",
)  # fmt: skip
AXIS_TITLES = {
    "level": "Nominal level",
    "mean_size": "Mean share of the domain",
    "n": "Runs, n",
    "k": "Factors, k",
    "sigma": "Error standard deviation, \N{GREEK SMALL LETTER SIGMA}",
    "bootstraps": "Bootstraps, b",
}
_PHRASES = {
    "k": "k = {}",
    "goal": "{}imum",
    "domain": "domain {}",
    "sigma": "\N{GREEK SMALL LETTER SIGMA} = {}",
    "errors": "{} errors",
    "replicates": "{} replicate(s)",
    "n": "n = {}",
    "calibrations": "{} calibrations",
    "bootstraps": "b = {}",
    "level": "level {}",
}


def value_text(value: Any) -> str:
    return "" if pd.isna(value) else printable(value) if isinstance(value, str) else f"{value:.10g}"


def phrase(row: Mapping[Any, Any], names: Sequence[str]) -> str:
    """Such as "concave, n = 13". A setting that the method does not use is left out."""
    return ", ".join(_PHRASES.get(name, "{}").format(value_text(row[name])) for name in names if not pd.isna(row[name]))


def combinations(frame: pd.DataFrame, names: Sequence[str]) -> int:
    return len(frame[list(names)].drop_duplicates()) if names else 1


def varying(frame: pd.DataFrame, given: Sequence[str] = ()) -> list[str]:
    """The fewest settings that, with those `given`, tell the frame's scenarios apart."""
    frame = frame.drop_duplicates("scenario")
    # n is the more telling name for replicates, unless it also changes with the design.
    twin = (
        "replicates"
        if combinations(frame, ["n", "replicates"]) == frame["replicates"].nunique() == frame["n"].nunique()
        else "n"
    )
    names = [name for name in NESTING if name not in (twin, "k", *given) and frame[name].nunique(dropna=False) > 1]
    for name in [name for name in reversed(names) if name != "method"]:  # its own settings are no name for it
        if combinations(frame, [*given, *(rest := [other for other in names if other != name])]) == len(frame):
            names = rest
    return names


def shared(frame: pd.DataFrame) -> str:
    """A phrase for the main settings that all the frame's scenarios have in common."""
    names = ("surface", "method", "bandwidth", "bootstraps", "n", "sigma", "errors")
    return phrase(frame.iloc[0].to_dict(), [name for name in names if frame[name].nunique(dropna=False) == 1])


def labels(frame: pd.DataFrame, names: Sequence[str]) -> "pd.Series[Any]":
    """Each row's phrase for `names`, as a category in the order of the values."""
    if not names:
        return pd.Series(pd.Categorical([""] * len(frame)), index=frame.index)
    groups = frame.groupby(list(names), dropna=False, sort=True).ngroup()
    firsts = frame.loc[groups.drop_duplicates().sort_values().index, list(names)].to_dict("records")
    texts = [phrase(row, names) or f"no {names[0]}" for row in firsts]
    return pd.Series(
        pd.Categorical([texts[group] for group in groups], dict.fromkeys(texts), ordered=True), index=frame.index
    )
