"""Giving each setting that varies a place in a figure, so that no two scenarios are ever joined or mistaken."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from ...errors import InputError
from ..settings import combinations, determines, own_settings, varying

FEW_HUES, MOST_LINES = 8, 12
_MOST_HUES, _MOST_COLUMNS, _MOST_PANELS = 48, 48, 24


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
    hues, cols = [hue] if hue else ["method"] * ("method" in (x, *rest) and col != "method"), [col] if col else []
    if hues == ["method"]:  # its settings, and a model or two, become variants of its line
        for variants, most in ((own_settings(frame, rest), FEW_HUES), (["model"] * ("model" in rest and not hue), 4)):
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
        if (count := combinations(frame, names)) > most:
            raise InputError(
                f"'{names[0]}' has {count} values, too many to tell apart. "
                "Put it on x, choose some with --where, or draw a heatmap."
            )
    return Roles(hues, cols, rows, list(chain(*groups)))
