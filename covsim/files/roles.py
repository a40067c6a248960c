"""Recognise, by name and content, the columns that are not factors."""

import re

from .cells import Cell, as_text, is_missing, is_text, parse_number
from .names import bare_name
from .table import Column

_NUMBER_SUFFIX = r"(?:no|nr|num|number|id|label|name)?"
_BLOCK = re.compile(
    r"(?:blocks?|blocking|blk|bloc|blocco|bloco|bloque|blok|batch|lot|day|shift|operator|wholeplots?"
    rf"|randomblock){_NUMBER_SUFFIX}"
)
_DATE = re.compile(r"(?:run)?date|datum|datetime|timestamp")
_BOOKKEEPING = re.compile(
    r"(?:std|standard|run|random|actual)order(?:rp)?|runnostdorder|runno|(?:pt|point|space|build)type"
    r"|cent(?:er|re)(?:pt|point)s?|pattern|comments?|notes?|remarks?|unnamed\d+"
)
_COUNTER = re.compile(
    rf"(?:run|std|trial|exp|expt|experiment|obs|observation|row|id|rep|replicate|replication){_NUMBER_SUFFIX}"
)
# These could also name a quantity, so they count only when every run has its own whole number.
_POSSIBLE_COUNTER = re.compile(
    rf"(?:order|index|level0|sample|test|point|case|serial|seq|sequence|versuch|essai)?{_NUMBER_SUFFIX}"
)
_MODEL_OUTPUT = re.compile(r"(?:fits|resi|sres|tres)\d*|fitted|(?:predicted|predformula|residual)(?:s|values?)?")


def is_block_like(column: Column, runs: list[int]) -> bool:
    """Whether a column is named like a block and splits the runs."""
    labels = len(set(_filled(column, runs)))
    name = bare_name(column.name)
    if column.role or labels < 2:
        return False
    return bool(_BLOCK.fullmatch(name) or (_DATE.fullmatch(name) and 2 * labels <= len(runs)))


def reason_to_leave_out(column: Column, runs: list[int], response: str | None) -> str | None:
    """Why a column is plainly not a factor, or None if it may be one."""
    cells = _filled(column, runs)
    name = bare_name(column.name)
    if column.role == "factor":
        return None
    if not cells:
        return "empty"
    if column.role == "response":
        return "marked as a response"
    if _BLOCK.fullmatch(name):
        return "a single block"
    if _MODEL_OUTPUT.fullmatch(name.removesuffix(bare_name(response or ""))):
        return "the output of a fit"
    if is_unnamed(column) and _is_measurement(cells, runs):
        return None
    if _BOOKKEEPING.fullmatch(name) or _DATE.fullmatch(name) or _counts_runs(column, cells):
        return "bookkeeping"
    if 2 * sum(map(_is_words, cells)) > len(cells):
        groups_runs = len(cells) == len(runs) and 2 <= len(set(cells)) <= len(runs) / 3
        return "text; give it as --block if it groups the runs" if groups_runs else "text"
    return None


def is_unnamed(column: Column) -> bool:
    """Whether a column has no name, or the one that pandas gives such a column."""
    return re.fullmatch(r"(?:Unnamed: \d+)?", column.name) is not None


def _filled(column: Column, runs: list[int]) -> list[Cell]:
    return [column.cells[run] for run in runs if not is_missing(column.cells[run])]


def _is_words(cell: Cell) -> bool:
    return is_text(cell) and not str(cell).startswith("=")


def _are_whole(cells: list[Cell]) -> bool:
    return all(re.fullmatch(r"\d+(?:[.,]0*)?", as_text(cell)) for cell in cells)


def _is_measurement(cells: list[Cell], runs: list[int]) -> bool:
    is_index = _are_whole(cells) and len(set(cells)) == len(cells)
    return len(cells) == len(runs) and all(map(parse_number, cells)) and not is_index


def _counts_runs(column: Column, cells: list[Cell]) -> bool:
    name = bare_name(column.name)
    if is_unnamed(column):
        return True
    if not _are_whole(cells) or "(" in column.name:
        return False
    may_count = _POSSIBLE_COUNTER.fullmatch(name) and (name or column.name == "#")
    return bool(_COUNTER.fullmatch(name) or (may_count and len(set(cells)) == len(cells)))
