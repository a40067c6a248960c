"""The colour, marker and dashes of each line. No two in a figure differ by colour alone, so they survive greyscale."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

from ....errors import InputError
from ....plotting.style import INK, MARKERS
from ..settings import combinations, determines, own_settings, ranks, varying

Look = dict[str, Any]  # arguments of a Line2D
NOMINAL: Look = {"color": INK, "linestyle": ":", "linewidth": 1.0}
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.25, 1.25, 1.25)), (0, (2, 1.25)), (0, (7, 2)))
_TINTS = (0.0, 0.45, -0.45, 0.25, -0.25)  # towards white, or towards black
# Colours from the colour-blind safe sets of Okabe and Ito, and of Tol; a marker; which dashes.
_METHODS: dict[str, tuple[str, Any, int]] = {
    "percentile": ("#D55E00", "o", 0),
    "inversion": ("#0072B2", "s", 1),
    "box-hunter": ("#009E73", "^", 2),
    "inversion-f": ("#56B4E9", "D", 3),
    "calibrated": ("#E69F00", "v", 4),
    "depth": ("#CC79A7", "P", 1),
    "conditional": ("#000000", "X", 0),
    "robust": ("#882255", "*", 4),
    "regret": ("#999933", "<", 3),
    "hybrid": ("#332288", ">", 2),
    "percentile-t": ("#117733", "p", 3),
    "stablein": ("#888888", "d", 4),
}
_PLUGINS: tuple[tuple[str, Any, int], ...] = (
    ("#AA4499", "h", 0), ("#44AA99", (4, 1, 0), 1), ("#CC3311", "x", 2), ("#004488", "+", 3),
    ("#997700", (3, 1, 0), 4), ("#EE3377", "1", 1), ("#555555", (6, 1, 0), 2), ("#6699CC", "2", 0),
)  # fmt: skip
FEW_HUES, MOST_LINES = 8, 12
_MOST_HUES, _MOST_COLUMNS, _MOST_PANELS = 48, 48, 24


def _styles(methods: Iterable[str]) -> dict[str, tuple[str, Any, int]]:
    """A plugin's look comes from its name. It moves on only if another plugin of the study has taken it."""
    styles, taken = dict(_METHODS), set[int]()
    for name in sorted(set(methods) - styles.keys()):
        start = crc32(name.encode())
        slots = [(start + step) % len(_PLUGINS) for step in range(len(_PLUGINS))]
        slot = next((slot for slot in slots if slot not in taken), slots[0])
        taken.add(slot)
        styles[name] = _PLUGINS[slot]
    return styles


def method_look(frame: pd.DataFrame, method: str) -> Look:
    colour, marker, dashes = _styles(frame["method"].cat.categories)[method]
    return {"color": colour, "marker": marker, "linestyle": _DASHES[dashes]}


def _variant(look: Look, number: int, marker: Any) -> Look:
    """A further line of one method, such as for another bandwidth: a tint of its colour, and a marker of its own."""
    colour, tint = np.array(to_rgb(look["color"])), _TINTS[number % len(_TINTS)]
    tint = tint if colour.any() else abs(tint) + 0.2 * (tint < 0)  # black has no darker tint
    colour = colour + tint * (1 - colour) if tint > 0 else colour * (1 + tint)
    dashes = _DASHES[(_DASHES.index(look["linestyle"]) + number) % len(_DASHES)]
    return {"color": to_hex(tuple(colour)), "marker": marker, "linestyle": dashes}


def looks(frame: pd.DataFrame, hue: Sequence[str]) -> list[Look]:
    """A look for each combination of the settings `hue`, in the order of `ranks`."""
    methods = frame["method"].iloc[np.unique(ranks(frame, hue), return_index=True)[1]]
    if "method" in hue or (len(methods) == 1 and frame["method"].nunique() == 1):
        found, seen = [method_look(frame, method) for method in methods], Counter[str]()
        taken = [look["marker"] for look in found]
        markers = cycle([marker for marker in (*MARKERS, "h", "d", "H", "8") if marker not in taken] or MARKERS)
        for place, method in enumerate(methods):
            if seen[method]:
                found[place] = _variant(found[place], seen[method], next(markers))
            seen[method] += 1
        return found
    # From dark to light and with hollow markers, so that none is taken for a method.
    colours = colormaps["viridis"](np.linspace(0.05, min(0.72, 0.3 * len(methods)), len(methods)))
    return [
        {"color": to_hex(colour), "markerfacecolor": "white"}
        | {"marker": MARKERS[place % len(MARKERS)], "linestyle": _DASHES[place % len(_DASHES)]}
        for place, colour in enumerate(colours)
    ]


@dataclass(frozen=True)
class Roles:
    """The settings behind colours, columns and rows. The `spare` ones make further lines of one colour."""

    hue: list[str]
    col: list[str]
    row: list[str]
    spare: list[str]

    @property
    def panel(self) -> list[str]:
        return self.row + self.col


def bundles(frame: pd.DataFrame, names: Sequence[str]) -> list[list[str]]:
    """The settings in groups that share a role because they are not crossed, as with a method and its options."""
    groups: list[list[str]] = []
    for name in names:
        for group in reversed(groups):
            first, second, both = (combinations(frame, each) for each in (group, [name], [*group, name]))
            if both == max(first, second) or (both < first * second and both <= FEW_HUES):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def assign(frame: pd.DataFrame, x: str, hue: str | None = None, col: str | None = None) -> Roles:
    """The innermost settings that the user has not placed get the colours, and the rest get panels."""
    rest = varying(frame, [name for name in (x, hue, col) if name])
    hues, cols = (
        [hue] if hue else (["method"] if "method" in (x, *rest) and col != "method" else []),
        [col] if col else [],
    )
    if hues == ["method"]:  # its settings, and a model or two, become variants of its line
        for variants, most in (
            (own_settings(frame, rest), FEW_HUES),
            ((["model"] if "model" in rest and not hue else []), 4),
        ):
            hues += variants * (combinations(frame, hues + variants) <= most)
    for placed in (hues, cols):
        placed += [name for name in rest if name not in hues + cols and placed and determines(frame, placed, [name])]
    groups = bundles(frame, [name for name in rest if name not in hues + cols])
    if not hues and groups:
        hues = groups.pop()
    if not cols and groups and combinations(frame, groups[-1]) <= _MOST_COLUMNS:
        cols = groups.pop()
    rows: list[str] = []
    while groups and combinations(frame, [*rows, *groups[0], *cols]) <= _MOST_PANELS:
        rows += groups.pop(0)
    for names, most in ((hues, _MOST_HUES), (cols, _MOST_COLUMNS)):
        count = combinations(frame, names)
        if count > most:
            raise InputError(
                f"'{names[0]}' has {count} values, too many to tell apart. "
                "Put it on x, choose some with --where, or draw a heatmap."
            )
    return Roles(hues, cols, rows, list(chain(*groups)))
