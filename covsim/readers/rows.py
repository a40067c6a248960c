"""Tell the runs from the titles, names, units, remarks and totals around them."""

import math
import re
from collections import Counter
from decimal import Decimal
from itertools import dropwhile, pairwise, zip_longest

from ..errors import InputError
from .cells import Row, count_numbers, is_missing, is_text, parse_number
from .names import bare_name, is_unit

_DESIGN_EXPERT_ROLE = re.compile(r"(factor|response) \d+")
_REMARK = re.compile(r"#(?:\s|$|[a-z#])|//|[^\W\d_][^:]*:(?:\s|$)")  # a comment, or a fact such as "Year:,2024"
_TOTAL = re.compile(
    r"(?i)(?:(?:grand|overall|column|block ?\d*) |sub-?)?"
    r"(?:totals?|totale|sum|summe|suma|somme|gesamt|means?|averages?|avg|mittelwert|moyenne|promedio)\b"
)
_OTHER_STATISTIC = re.compile(
    r"min(?:imum)?|max(?:imum)?|median?|range|count|n|s[de]|sem|rsd|cv|var(?:iance)?"
    r"|std?|(?:std?|standard)(?:dev(?:iation)?|err(?:or)?)[sp]?|summary"
)


def split_header(rows: list[Row]) -> tuple[list[list[str]], list[str], list[Row]]:
    """The rows that may be the names, the likeliest first; each column's declared role; and the rows below."""
    numeric = numeric_columns(rows)
    if not numeric:
        raise InputError("The table holds no numbers. It needs a row of names and then a row for each run.")
    if _is_numbered_by_pandas(rows):
        return [rows[0].texts], [], rows[1:]
    top = rows[: _first_sure_run(rows, numeric)]
    for position, (above, row) in enumerate(pairwise(top)):
        # Design-Expert writes "Factor 1" or "Response 1", then the name, then perhaps the unit.
        if "factor 1" in map(str.casefold, above.texts) and not count_numbers(row.cells) and not is_units_row(row):
            roles = [found[1] if (found := _DESIGN_EXPERT_ROLE.fullmatch(t.casefold())) else "" for t in above.texts]
            names = [name or title for name, title in zip_longest(row.texts, above.texts, fillvalue="")]
            return [names], roles, list(dropwhile(lambda row: not count_numbers(row.cells), rows[position:]))
    # An index has no name, so the first column does not count.
    named = {i: sum(row.at(j) != "" for j in numeric[1:]) for i, row in enumerate(top) if _could_be_names(row, numeric)}
    if not named:
        return [], [], rows
    # Of rows that name equally many columns, the lowest is the header and the others are titles.
    fullest = [i for i in reversed(named) if named[i] == max(named.values())]
    fullest.sort(key=lambda i: (count_numbers(rows[i].cells) > 0, is_units_row(rows[i])))
    start = fullest[0] + 1
    while start < len(top) and not count_numbers(rows[start].cells) and (len(numeric) > 1 or is_units_row(rows[start])):
        start += 1
    return [_names(rows[i], rows[start:]) for i in fullest], [], rows[start:]


def keep_runs(rows: list[Row], names: list[str]) -> tuple[list[Row], list[str]]:
    """The rows that are runs, and a note on each kind of row that is not."""
    numeric, runs = numeric_columns(rows), []
    skipped: dict[str, list[int]] = {}
    for row in rows:
        if all(is_missing(cell) or re.fullmatch(r"[-=_:]{3,}", str(cell)) for cell in row.cells):
            continue
        kind = _kind_anywhere(row, names, numeric)
        if kind:
            skipped.setdefault(kind, []).append(row.number)
        else:
            runs.append(row)
    while runs and (kind := _kind_at_end(runs, numeric)):
        skipped.setdefault(kind, []).append(runs.pop().number)
    return runs, [
        f"Skipped row{'s' * (len(numbers) > 1)} {', '.join(map(str, sorted(numbers)))}: {kind}, not a run."
        for kind, numbers in skipped.items()
    ]


def numeric_columns(rows: list[Row]) -> list[int]:
    """The positions at which most runs have a number."""
    counts = Counter(j for row in rows for j, cell in enumerate(row.cells) if parse_number(cell))
    return sorted(j for j, count in counts.items() if 2 * count > max(counts.values()))


def is_summary_label(text: str) -> bool:
    return bool(_TOTAL.match(text) or _OTHER_STATISTIC.fullmatch(bare_name(text)))


def _names(header: Row, body: list[Row]) -> list[str]:
    """R's write.table leaves out the cell above its row names, and numpy.savetxt writes its header as a comment."""
    names = header.texts
    if all(
        len(row.cells) == len(names) + 1 and row.cells[0] == str(i) and row.cells[-1] for i, row in enumerate(body, 1)
    ):
        return ["", *names]
    is_comment = names[0] == "#" and len(names) == len(body[0].cells) + 1
    return names[1:] if is_comment else [names[0].removeprefix("# "), *names[1:]]


def _is_numbered_by_pandas(rows: list[Row]) -> bool:
    """An array saved through pandas has the names 0, 1, ..., which could pass for a run."""
    has_index = rows[0].cells[0] == ""
    if len(rows) < 2 or rows[0].texts[has_index:] != [str(j) for j in range(len(rows[0].cells) - has_index)]:
        return False
    are_floats = all(isinstance(cell, str) and "." in cell for row in rows[1:] for cell in row.cells)
    return rows[1].texts[0] == "0" if has_index else are_floats


def _first_sure_run(rows: list[Row], numeric: list[int]) -> int:
    """The first row of numbers, passing over a title of numbers that stands above the names."""
    counts = [count_numbers(map(row.at, numeric)) for row in rows]
    full = max(counts) if len(numeric) < 3 else min(max(counts), len(numeric) - 1)
    first, *later = (position for position, count in enumerate(counts) if count >= full)
    names = [_could_be_names(row, numeric) for row in rows[: later[0] if later and len(numeric) > 1 else 0]]
    return later[0] if any(names[first:]) and not any(names[:first]) else first


def _could_be_names(row: Row, numeric: list[int]) -> bool:
    cells = [row.at(j) for j in numeric]
    names = sum(is_text(cell) and any(map(str.isalpha, str(cell))) for cell in cells)
    is_title = len(cells) > 1 and all(cell == "" for cell in cells[1:])
    return not is_title and (2 * names >= len(cells) or names > 1 + count_numbers(cells))


def is_units_row(row: Row) -> bool:
    filled = [text for text in row.texts if not is_missing(text)]
    return not count_numbers(row.cells) and 2 * sum(map(is_unit, filled)) > len(filled)


def _kind_anywhere(row: Row, names: list[str], numeric: list[int]) -> str | None:
    first = row.filled[0]
    if not is_text(first):
        return None
    if list(filter(None, row.texts)) == list(filter(None, names)):
        return "the header again"
    if _TOTAL.match(str(first)):
        return "a summary"
    # With one column of numbers, a lone piece of text may be a mistyped run.
    is_heading = len(row.filled) == 1 and len(numeric) > 1
    return "a remark" if is_heading or (_REMARK.match(str(first)) and _lacks_numbers(row, numeric)) else None


def _kind_at_end(runs: list[Row], numeric: list[int]) -> str | None:
    last = runs[-1]
    if len(numeric) > 1 and not count_numbers(last.cells):
        return "a remark"
    for j, cell in enumerate(last.cells):
        # A label that other rows have too is a category of runs, such as "max".
        if is_text(cell) and is_summary_label(str(cell)) and all(row.at(j) != cell for row in runs[:-1]):
            leads = not count_numbers(last.cells[:j])
            if leads or _lacks_numbers(last, numeric) or _sums_or_averages(runs, numeric, labelled=True):
                return "a summary"
    return "the sum or mean of the rows above" if _sums_or_averages(runs, numeric, labelled=False) else None


def _lacks_numbers(row: Row, numeric: list[int]) -> bool:
    return count_numbers(map(row.at, numeric)) < len(numeric)


def _sums_or_averages(runs: list[Row], numeric: list[int], *, labelled: bool) -> bool:
    """Whether each number in the last row is the sum or the mean of its column, beyond coincidence."""
    if len(runs) < 6 or len(numeric) < 2:
        return False
    stands_out = labelled or _lacks_numbers(runs[-1], numeric) or runs[-1].number > runs[-2].number + 1
    has_new_value = False
    for j in (j for j in numeric if parse_number(runs[-1].at(j))):
        *column, value = (min(n.by_mark.values(), key=abs) for row in runs if (n := parse_number(row.at(j))))
        if not column or not math.isfinite(value + sum(column)):
            return False
        places = max(map(_decimals, column))
        rounding = 0.51 * 10.0 ** -max(places, _decimals(value)) + 1e-11 * abs(value)
        if min(abs(value - sum(column)), abs(value - sum(column) / len(column))) > rounding:
            return False
        if value not in column:
            # A centre run can hit the mean by chance, but not out of range or with extra digits.
            has_new_value = True
            stands_out |= not min(column) <= value <= max(column) or _decimals(value) > places + 1
    return has_new_value and stands_out


def _decimals(value: float) -> int:
    return max(0, -int(Decimal(f"{value:.12g}").as_tuple().exponent))
