"""Describe a column once: what it holds, and whether its values look set, counted or measured."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .cells import Cell, as_text, is_missing, is_text, parse_number
from .names import bare_name
from .table import Column, Table, read_numbers

COMPOSITE_LEVELS, _DOEHLERT_LEVELS = 5, 7
# Values cannot tell a block or a point type from a factor, so the names that design programs write are known.
_BLOCK = r"blocks?|blocking|blk|bloc|blocco|bloco|bloque|blok|batch|lot|day|shift|operator|wholeplots?|randomblock"
_DATE = r"(?:run)?date|datum|datetime|timestamp"
_BOOKKEEPING = (
    r"(?:std|standard|run|random|actual)order(?:rp)?|runnostdorder|runno|(?:pt|point|space|build)type"
    r"|cent(?:er|re)(?:pt|point)s?|pattern|comments?|notes?|remarks?|unnamed\d+"
)
_COUNTER = r"run|std|trial|exp|expt|experiment|obs|observation|row|id|rep|replicate|replication"
_COUNTER_OR_QUANTITY = r"|order|index|level0|sample|test|point|case|serial|seq|sequence|versuch|essai"
_OUTPUT_OF_FIT = r"(?:fits|resi|sres|tres)\d*|fitted|(?:predicted|predformula|residual)(?:s|values?)?"


@dataclass(frozen=True, eq=False)
class Grouping:
    """A column of labels. `codes` holds each run's position in `levels`, which are in order of first appearance."""

    name: str
    levels: tuple[str, ...]
    codes: np.ndarray

    @classmethod
    def of(cls, name: str, labels: list[str]) -> "Grouping":
        """Takes "Day 1" and "day1" for one label, and so "1" and "1.0"."""
        keys = (re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", "".join(label.casefold().split())) for label in labels)
        first: dict[str, tuple[int, str]] = {}
        codes = [first.setdefault(key, (len(first), label))[0] for key, label in zip(keys, labels, strict=True)]
        return cls(name, tuple(label for _, label in first.values()), np.array(codes))

    def subset(self, keep: np.ndarray) -> "Grouping":
        return Grouping.of(self.name, [self.levels[code] for code in self.codes[keep]])

    def ranks(self) -> np.ndarray:
        """Each run's position among the sorted labels, which no order of the rows can change. "B2" precedes "B10"."""
        keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), "".join(x.casefold().split())) for x in self.levels]
        return np.argsort(np.argsort(keys))[self.codes]


class Profile:
    """A column in the runs that are used. `x` holds its numbers or, if it has a `fault`, only codes for its cells."""

    def __init__(self, table: Table, column: Column, runs: list[int]) -> None:
        self.name, self.label, self.position, self.role = column.name, column.label, column.position, column.role
        cells = [column.cells[run] for run in runs]
        self.gaps = [table.runs[run].number for run in runs if is_missing(column.cells[run])]
        self.filled = [as_text(cell) for cell in cells if not is_missing(cell)]
        self.groups = Grouping.of(self.name, ["" if is_missing(cell) else as_text(cell) for cell in cells])
        self.fault: InputError | None = None
        try:
            self.x, self.notes = read_numbers(table, column, runs)
        except InputError as error:
            self.x, self.notes, self.fault = self.groups.codes.astype(float), [], error
        self.stray = [] if self.fault else _stray(self.x)
        self.levels = _without_scatter(self.x)
        self.count = len(np.unique(self.levels))
        self.is_designed = _has_designed_levels(np.delete(self.levels, self.stray))
        self.is_numbered = not self.fault and not re.search(r"[(\[]", self.name) and _counts_up(column.cells)
        self.is_text = 2 * sum(is_text(text) and text[0] != "=" for text in self.filled) > len(self.filled)
        self.is_unnamed = re.fullmatch(r"(?:Unnamed: \d+)?", self.name) is not None
        self.may_count_runs = self.name == "#" or (bool(bare_name(self.name)) and self.is_named(_COUNTER_OR_QUANTITY))
        repeats = 2 <= len(self.groups.levels) <= len(runs) / 2
        is_block = self.is_named(_BLOCK) or (self.is_named(_DATE) and repeats)
        self.is_block = is_block and len(set(self.filled)) > 1 and not self.role
        is_label = (self.is_text or is_block or self.is_numbered or self.count == 2) and self.role != "response"
        self.groups_runs = is_label and repeats and 4 * len(self.gaps) <= len(runs) and not self.is_named(_BOOKKEEPING)

    def is_named(self, pattern: str) -> bool:
        return re.fullmatch(f"(?:{pattern})(?:no|nr|num|number|id|label|name)?", bare_name(self.name)) is not None

    def why_no_factor(self, responses: list[str]) -> str | None:
        """Why it is plainly not a factor, or None if it may be one."""
        is_whole = all(re.fullmatch(r"\d+(?:[.,]0*)?", text) for text in self.filled)
        is_index = is_whole and len(set(self.filled)) == len(self.filled)
        counts = (is_whole and self.is_named(_COUNTER)) or (is_index and self.may_count_runs)
        keeps_books = self.is_named(f"{_BOOKKEEPING}|{_DATE}|{_BLOCK}") or (counts and "(" not in self.name)
        of_response = "|".join(map(bare_name, responses))
        reasons = {
            "looks like a block": self.is_block,
            "empty": not self.filled,
            "marked as a response": self.role == "response",
            "the output of a fit": not self.role and self.is_named(f"(?:{_OUTPUT_OF_FIT})(?:{of_response})?"),
            "bookkeeping": not self.role and ((is_index or self.fault) if self.is_unnamed else keeps_books),
            "text": self.is_text,
            "constant": self.count == 1,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)


def is_symmetric(ordered: np.ndarray, within: float = 0.01) -> bool:
    return bool(np.ptp(ordered + ordered[::-1]) <= within * np.ptp(ordered))


def _counts_up(cells: list[Cell]) -> bool:
    """Whether the numbers are 0 or 1 and then each next one, with no unit and no favoured centre."""
    readings = [math.nan if n.unit else min(n.by_mark.values()) for n in map(parse_number, cells) if n]
    numbers, counts = np.unique(readings, return_counts=True)
    return bool(numbers[0] in (0, 1) and np.all(np.diff(numbers) == 1) and counts[0] >= 0.8 * counts.max())


def _has_designed_levels(x: np.ndarray) -> bool:
    levels, counts = np.unique(x, return_counts=True)
    is_few = len(levels) <= COMPOSITE_LEVELS or (len(levels) <= _DOEHLERT_LEVELS and is_symmetric(levels))
    is_balanced = counts.min() > 1 and counts.max() <= 2 * counts.min()
    return bool((is_few and len(levels) < len(x)) or is_balanced)


def _without_scatter(x: np.ndarray) -> np.ndarray:
    """Settings that were read off an instrument lie in a few tight, symmetric clusters. These are their centres."""
    values = np.unique(x)
    clusters = np.split(values, 1 + np.flatnonzero(np.diff(values) > 0.06 * np.ptp(values)))
    if _has_designed_levels(x) or len(clusters) not in (3, 5) or max(map(np.ptp, clusters)) > 0.1 * np.ptp(values):
        return x
    centres = np.array([cluster.mean() for cluster in clusters])
    return centres[np.abs(x[:, None] - centres).argmin(axis=1)] if is_symmetric(centres, 0.05) else x


def _stray(x: np.ndarray) -> list[int]:
    """The run, if any, that lies further from all the others than they spread, unless the levels grow by ratios."""
    for signed in (x, -x) if len(x) > 5 else ():
        bottom, *_, third, second, top = np.sort(signed)
        if 0.95 * (top - second) > second - bottom > 2.2 * (second - third):
            return [int(signed.argmax())]
    return []
