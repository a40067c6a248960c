"""Tell the runs from the totals, remarks and repeated headers around them."""

import math
import re
from decimal import Decimal

from .cells import Cell, Row, as_text, count_numbers, is_missing, is_text, parse_number
from .header import is_remark, numeric_columns
from .names import bare_name

_TOTAL = re.compile(
    r"(?:(?:grand|overall|column|block ?\d*) |sub-?)?"
    r"(?:totals?|totale|sum|summe|suma|somme|gesamt|means?|averages?|avg|mittelwert|moyenne|promedio)\b",
    re.IGNORECASE,
)
_OTHER_STATISTIC = re.compile(
    r"min(?:imum)?|max(?:imum)?|median?|range|count|n|s[de]|sem|rsd|cv|var(?:iance)?"
    r"|std?|(?:std?|standard)(?:dev(?:iation)?|err(?:or)?)[sp]?|summary"
)
_FEWEST_RUNS_TO_SUM = 5


def keep_runs(rows: list[Row], names: list[str]) -> tuple[list[Row], list[str]]:
    """The rows that are runs, and a note on each kind of row that is not."""
    numeric = numeric_columns(rows)
    skipped: dict[str, list[int]] = {}
    runs = []
    for row in rows:
        if all(is_missing(cell) or re.fullmatch(r"[-=_:]{3,}", str(cell)) for cell in row.cells):
            continue
        if kind := _kind_anywhere(row, names, numeric):
            skipped.setdefault(kind, []).append(row.number)
        else:
            runs.append(row)
    while runs and (kind := _kind_at_end(runs, numeric)):
        skipped.setdefault(kind, []).append(runs.pop().number)
    notes = [
        f"Skipped row{'s' * (len(numbers) > 1)} {', '.join(map(str, sorted(numbers)))}: {kind}, not a run."
        for kind, numbers in skipped.items()
    ]
    return runs, notes


def is_summary_label(text: str) -> bool:
    """Whether `text` is a word such as Total, Mean or SD."""
    return bool(_TOTAL.match(text) or _OTHER_STATISTIC.fullmatch(bare_name(text)))


def _kind_anywhere(row: Row, names: list[str], numeric: list[int]) -> str | None:
    filled = [cell for cell in row.cells if cell != ""]
    if not is_text(filled[0]):
        return None
    if [as_text(cell) for cell in filled] == [name for name in names if name]:
        return "the header again"
    if _TOTAL.match(str(filled[0])):
        return "a summary"
    # With one column of numbers, a lone piece of text may be a mistyped run.
    is_heading = len(filled) == 1 and len(numeric) > 1
    if is_heading or (is_remark(row) and _lacks_numbers(row, numeric)):
        return "a remark"
    return None


def _kind_at_end(runs: list[Row], numeric: list[int]) -> str | None:
    last = runs[-1]
    if len(numeric) > 1 and not count_numbers(last.cells):
        return "a remark"
    for position, cell in enumerate(last.cells):
        if is_text(cell) and is_summary_label(str(cell)):
            leads = not count_numbers(last.cells[:position])
            if any(row.cells[position] == cell for row in runs[:-1]):
                continue  # A category of runs, such as "max".
            if leads or _lacks_numbers(last, numeric) or _sums_or_averages(runs, numeric, labelled=True):
                return "a summary"
    if _sums_or_averages(runs, numeric, labelled=False):
        return "the sum or mean of the rows above"
    return None


def _lacks_numbers(row: Row, numeric: list[int]) -> bool:
    return any(parse_number(row.cells[position]) is None for position in numeric)


def _sums_or_averages(runs: list[Row], numeric: list[int], *, labelled: bool) -> bool:
    """Whether each number in the last row is the sum or the mean of its column, beyond coincidence."""
    *above, last = runs
    positions = [position for position in numeric if parse_number(last.cells[position])]
    if len(above) < _FEWEST_RUNS_TO_SUM or len(numeric) < 2:
        return False
    stands_out = labelled or len(positions) < len(numeric) or last.number > above[-1].number + 1
    has_new_value = False
    for position in positions:
        column = [_value(row.cells[position]) for row in above if parse_number(row.cells[position])]
        value = _value(last.cells[position])
        if not column or not all(map(math.isfinite, [value, *column])):
            return False
        places = max(map(_decimals, column))
        rounding = 0.51 * 10.0 ** -max(places, _decimals(value)) + 1e-11 * abs(value)
        if min(abs(value - sum(column)), abs(value - sum(column) / len(column))) > rounding:
            return False
        if value not in column:
            has_new_value = True
            # A centre run can hit the mean by chance, but not out of range or with extra digits.
            stands_out |= not min(column) <= value <= max(column)
            stands_out |= _decimals(value) > places + 1
    return has_new_value and stands_out


def _value(cell: Cell) -> float:
    number = parse_number(cell)
    return min(number.by_mark.values(), key=abs) if number else math.nan


def _decimals(value: float) -> int:
    return max(0, -int(Decimal(f"{value:.12g}").as_tuple().exponent))
