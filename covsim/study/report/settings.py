"""Which settings tell a set of scenarios apart, and how to name them.

In the frames that tables and figures are made from, the settings are the categorical columns, from the outermost
to the innermost. Their categories are in the study file's order.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...names import DEFAULT_MODEL
from ...text import printable
from ..results.manifest import Manifest

# From the outermost loop to the innermost: earlier ones suit panels, and later ones suit colours.
_OUTER, _INNER = ("surface", "k", "goal", "domain", "sigma", "errors"), ("design", "replicates", "n", "model")
NESTING = (*_OUTER, *_INNER, "method", "bandwidth", "bootstraps", "calibrations")
SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
_TITLES = {
    "level": "Nominal level",
    "mean_size": "Mean share of the domain",
    "coverage": "Coverage",
    "mean_span": "Mean span",
    "mean_loss": "Mean loss of response",
    "rmse": "RMSE of the optimum",
    "n": "Runs, n",
    "k": "Factors, k",
    "sigma": f"Error standard deviation, {SIGMA}",
    "bootstraps": "Bootstraps, b",
    "block_sd": "Block standard deviation",
    "block_effects": "Block effects",
}
_PHRASES = {
    **dict.fromkeys(("surface", "design", "method", "bandwidth"), "{}"),
    "goal": "{}imum",
    "domain": "domain {}",
    "sigma": f"{SIGMA} = {{}}",
    "errors": "{} errors",
    "replicates": "{} replicates",
    "model": "{} model",
    "calibrations": "{} calibrations",
    "bootstraps": "b = {}",
    "level": "level {}",
    "family": "{} counts",
    "trials": "{} trials",
    "estimator": "{} fit",
    "block_sd": "block SD = {}",
    "block_effects": "{} blocks",
}
_IRREGULAR = {("replicates", "1"): "1 replicate", ("domain", "design"): "domain of the runs"}
_USUAL = {"goal": "max", "design": "ccd", "model": DEFAULT_MODEL}
UNUSED = "unused"  # stands for a setting that a method does not take


def scenario_frame(manifest: Manifest) -> pd.DataFrame:
    """One row for each scenario, in the manifest's order: its id and its settings."""
    settings = {record.id: manifest.settings_of(record) for record in manifest.scenarios}
    columns: dict[str, Any] = {"scenario": list(settings)}
    for name in nested(manifest):
        order = _file_order([[settings[each][name] for each in sweep] for sweep in manifest.sweeps.values()])
        codes = [order.get(own[name], -1) for own in settings.values()]
        columns[name] = pd.Categorical.from_codes(codes, pd.Index(list(order), dtype=object), ordered=True)
    return pd.DataFrame(columns)


def _file_order(sweeps: list[list[Any]]) -> dict[Any, int]:
    """Each value's place by first appearance. Numbers that rise within every sweep rise across them too."""
    listed = [[value for value in dict.fromkeys(sweep) if value is not None] for sweep in sweeps]
    values = list(dict.fromkeys(chain(*listed)))
    if not any(isinstance(value, str) for value in values) and all(each == sorted(each) for each in listed):
        values.sort()
    return {value: place for place, value in enumerate(values)}


def nested(manifest: Manifest) -> list[str]:
    """The study's settings from the outermost to the innermost. The method's own come last, after it."""
    placed = (*_OUTER, *_INNER, *manifest.method_settings)
    of_the_data = [name for name in manifest.setting_columns if name not in placed]  # parameters of plugins
    return [*_OUTER, *of_the_data, *_INNER, *manifest.method_settings]


def setting_names(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name, kind in frame.dtypes.items() if isinstance(kind, pd.CategoricalDtype)]


def own_settings(frame: pd.DataFrame, among: Sequence[str] | None = None) -> list[str]:
    """The settings that belong to a method, or those of them that are `among` these."""
    names = setting_names(frame)
    return [name for name in names[names.index("method") + 1 :] if among is None or name in among]


def ranks(frame: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """Each row's place, from 0, among the frame's combinations of `names`."""
    places = np.zeros(len(frame), dtype=np.int64)
    for name in names:
        column = frame[name].array
        codes = column.codes if isinstance(column, pd.Categorical) else np.unique(column, return_inverse=True)[1]
        places = np.unique(places * (int(codes.max(initial=0)) + 2) + codes, return_inverse=True)[1]
    return places


def combinations(frame: pd.DataFrame, names: Sequence[str]) -> int:
    return int(ranks(frame, names).max(initial=0)) + 1


def determines(frame: pd.DataFrame, these: Sequence[str], those: Sequence[str]) -> bool:
    return combinations(frame, [*these, *those]) == combinations(frame, these)


def varying(frame: pd.DataFrame, given: Sequence[str] = ()) -> list[str]:
    """The settings that differ between rows, less those `given` and those that follow from the rest.

    Rows that agree in all of these differ only in the settings `given`, and in what follows from them.
    """
    follow = {"k", *given}
    if "n" in given or "replicates" in given:
        follow |= {"n", "replicates"}
    else:  # n is the more telling name for replicates, unless it also changes with the design
        twins = determines(frame, ["n"], ["replicates"]) and determines(frame, ["replicates"], ["n"])
        follow.add("replicates" if twins else "n")
    if "k" in given and determines(frame, ["k"], ["surface"]):
        follow.add("surface")
    names = [name for name in setting_names(frame) if name not in follow and combinations(frame, [name]) > 1]
    kept = [name for name in own_settings(frame, names) if determines(frame, ["method"], [name])]
    return [name for name in names if name not in kept]


def value_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "" if pd.isna(value) else printable(value) if isinstance(value, str) else f"{value:.10g}"


def axis_title(name: str) -> str:
    return _TITLES.get(name) or (name.capitalize() if name in _PHRASES else name)


def phrase(row: Mapping[Any, Any], names: Sequence[str]) -> str:
    """Such as "concave, n = 13". A setting that the method does not use is left out."""
    texts = [(name, value_text(row[name])) for name in names if not pd.isna(row[name])]
    return ", ".join(
        _IRREGULAR.get((name, text)) or _PHRASES.get(name, f"{name} = {{}}").format(text) for name, text in texts
    )


def labels(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """A phrase for each of the frame's combinations of `names`, in the order of `ranks`."""
    firsts = np.unique(ranks(frame, names), return_index=True)[1]
    if "design" in names and determines(frame, names, ["n"]):  # beside the design, n says more
        names = list(dict.fromkeys("n" if name == "replicates" else name for name in names))
    rows = frame[list(names)].iloc[firsts].to_dict("records")
    return [phrase(row, names) or f"{names[0]} {UNUSED}" for row in rows] if names else [""]


def _spelt_out(row: dict[Any, Any]) -> dict[Any, Any]:
    """Names that a column or legend explains, but that need their noun in a sentence."""
    return row | {name: f"{row[name]} {name}" for name in ("design", "bandwidth") if isinstance(row[name], str)}


def shared(frame: pd.DataFrame) -> str:
    """A phrase for the settings that all rows have in common, less what is usual and the same in the whole study."""
    first, names = frame.iloc[0].to_dict(), setting_names(frame)
    fixed = [name for name in names if name not in ("k", "replicates") and combinations(frame, [name]) == 1]
    usual = [name for name in fixed if name == "domain" or first[name] == _USUAL.get(name)]
    fixed = [name for name in fixed if name not in usual or len(frame[name].cat.categories) > 1]
    return phrase(_spelt_out(first), fixed)


def titled(frame: pd.DataFrame, what: str) -> str:
    """A figure's title: `what` is shown, with a lone level in place of its {}, and then what the rows share."""
    levels = frame["level"].unique()
    title = what.replace("{}", (f" at level {levels[0]:g}" if len(levels) == 1 else ""), 1)
    return ": ".join(filter(None, [title, shared(frame)]))
