"""Describe a column once: what it holds, and whether its values look set, counted or measured."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from .cells import as_text, is_missing, is_text, parse_number
from .names import bare_name
from .table import Column, Table
from .values import read_numbers

COMPOSITE_LEVELS = 5
_DOEHLERT_LEVELS = 7

# Values cannot tell a block from a factor, so the names that design programs write are known.
_NUMBER = r"(?:no|nr|num|number|id|label|name)?"
_BLOCK = rf"(?:blocks?|blocking|blk|bloc|blocco|bloco|bloque|blok|batch|lot|day|shift|operator|wholeplots?|randomblock){_NUMBER}"  # noqa: E501
_DATE = r"(?:run)?date|datum|datetime|timestamp"
_BOOKKEEPING = (
    r"(?:std|standard|run|random|actual)order(?:rp)?|runnostdorder|runno|(?:pt|point|space|build)type"
    r"|cent(?:er|re)(?:pt|point)s?|pattern|comments?|notes?|remarks?|unnamed\d+"
)
_COUNTER = rf"(?:run|std|trial|exp|expt|experiment|obs|observation|row|id|rep|replicate|replication){_NUMBER}"
_COUNTER_OR_QUANTITY = rf"(?:order|index|level0|sample|test|point|case|serial|seq|sequence|versuch|essai)?{_NUMBER}"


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


class Profile:
    """A column in the runs that are used. `x` holds its numbers; if it has a `fault`, only codes for its cells."""

    def __init__(self, table: Table, column: Column, runs: list[int]) -> None:
        self.column, self.name, self.label = column, column.name, column.label
        cells = [column.cells[run] for run in runs]
        self.gaps = [table.rows[run] for run in runs if is_missing(column.cells[run])]
        self.filled = [cell for cell in cells if not is_missing(cell)]
        self.groups = Grouping.of(column.name, ["" if is_missing(cell) else as_text(cell) for cell in cells])
        self.is_text = 2 * sum(is_text(cell) and not str(cell).startswith("=") for cell in cells) > len(self.filled)
        self.fault: InputError | None = None
        try:
            self.x, self.notes = read_numbers(table, column, runs)
        except InputError as error:
            self.x, self.notes, self.fault = self.groups.codes.astype(float), [], error
        self.stray = None if self.fault else _stray(self.x)
        self.levels = _without_scatter(self.x)
        self.count = len(np.unique(self.levels))
        self.is_designed = _has_designed_levels(np.delete(self.levels, [] if self.stray is None else self.stray))

    def is_named(self, pattern: str) -> bool:
        return re.fullmatch(pattern, bare_name(self.name)) is not None

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the whole column counts up from 0 or 1, without a unit, and without favouring a centre."""
        cells = [as_text(cell) for cell in self.column.cells if not is_missing(cell)]
        if self.fault or not _are_whole(cells) or re.search(r"[(\[]", self.name):
            return False
        numbers, counts = np.unique([float(re.split("[.,]", cell)[0]) for cell in cells], return_counts=True)
        return bool(numbers[0] <= 1 and np.all(np.diff(numbers) == 1) and counts[0] >= 0.8 * counts.max())

    @property
    def may_count_runs(self) -> bool:
        return self.name == "#" or (bool(bare_name(self.name)) and self.is_named(_COUNTER_OR_QUANTITY))

    @property
    def is_block(self) -> bool:
        """Whether it is named like a block and splits the runs."""
        count = len(set(self.filled))
        is_named = self.is_named(_BLOCK) or (self.is_named(_DATE) and 2 * count <= len(self.x))
        return is_named and count > 1 and not self.column.role

    @property
    def groups_runs(self) -> bool:
        """Whether it holds labels, each shared by several runs."""
        count, runs = len(self.groups.levels), len(self.x)
        holds_labels = self.is_text or self.is_block or self.is_numbered or count == 2
        is_filled = 4 * len(self.gaps) <= runs and not self.is_named(_BOOKKEEPING)
        return holds_labels and is_filled and 2 <= count <= runs / 2 and self.column.role != "response"

    def why_no_factor(self, responses: list[str]) -> str | None:
        """Why it is plainly not a factor, or None if it may be one."""
        if self.is_block:
            return "looks like a block"
        if not self.filled:
            return "empty"
        if self.column.role == "response":
            return "marked as a response"
        of_response = "|".join(["", *map(bare_name, responses)])
        fit = (
            rf"(?:(?:fits|resi|sres|tres)\d*|fitted|(?:predicted|predformula|residual)(?:s|values?)?)(?:{of_response})"
        )
        if not self.column.role and (self.is_named(fit) or self._keeps_books()):
            return "the output of a fit" if self.is_named(fit) else "bookkeeping"
        if self.is_text:
            return "text"
        if (len(set(self.filled)) == 1 and len(self.filled) > len(self.gaps)) or self.count == 1:
            return f"constant at {as_text(self.filled[0])}"
        return None

    def _keeps_books(self) -> bool:
        are_whole = _are_whole([as_text(cell) for cell in self.filled])
        is_index = are_whole and len(set(self.filled)) == len(self.filled)
        if self.column.is_unnamed:
            return is_index or bool(self.gaps) or not all(map(parse_number, self.filled))
        counts = (are_whole and self.is_named(_COUNTER)) or (is_index and self.may_count_runs)
        return self.is_named(f"{_BOOKKEEPING}|{_DATE}|{_BLOCK}") or (counts and "(" not in self.name)


def is_symmetric(ordered: np.ndarray, within: float = 0.01) -> bool:
    return bool(np.ptp(ordered + ordered[::-1]) <= within * np.ptp(ordered))


def _are_whole(cells: list[str]) -> bool:
    return all(re.fullmatch(r"\d+(?:[.,]0*)?", cell) for cell in cells)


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


def _stray(x: np.ndarray) -> int | None:
    """The run that lies further from all the others than they spread, unless the levels grow by ratios."""
    for signed in (x, -x) if len(x) > 5 else ():
        *_, third, second, top = ordered = np.sort(signed)
        spread = second - ordered[0]
        if top - second > spread > 0 and second - third < 0.45 * spread:
            return int(signed.argmax())
    return None
