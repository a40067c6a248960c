"""Any text as LaTeX that pdflatex sets with no package, and the room that it takes."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, starmap, takewhile
from math import ceil

from ....errors import CovsimWarning
from ....text import printable
from .coverage import TextTable

_WIDTH, _HEIGHT = 345, 545  # points of text in a 10 pt article, the least that the standard classes give
_LONGEST_RUN = 40  # rows that can stay together on a page
_LONGEST_WORD = 12.0  # ems; a longer run of characters is no word, and may be broken


def _by_name(template: str, names: str) -> dict[str, str]:
    """From pairs such as "≥geq": a character, then its command."""
    return {pair[0]: template.format(pair[1:]) for pair in names.split()}


_CHARACTERS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # a row must not seem to open with an option of \\
    **_by_name("\\text{}{{}}", r"\backslash ~asciitilde ^asciicircum <less >greater |bar `asciigrave €euro £sterling"),
    **_by_name("\\{}{{}}", "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P †dag …dots"),  # noqa: RUF001
    **_by_name("$\\{}$", "≥geq ≤leq ≠neq ≈approx ±pm ×times ÷div ·cdot ∞infty √surd →to ←gets ∼sim ∈in µmu"),  # noqa: RUF001
    **_by_name("$^{{{}}}$", r"°\circ ⁰0 ¹1 ²2 ³3 ⁴4 ⁵5 ⁶6 ⁷7 ⁸8 ⁹9 ⁻-"),
    **_by_name("$_{{{}}}$", "₀0 ₁1 ₂2 ₃3 ₄4 ₅5 ₆6 ₇7 ₈8 ₉9"),
    **_by_name("$\\{}$", "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu"),  # noqa: RUF001
    **_by_name("$\\{}$", "ξxi πpi ρrho ςvarsigma σsigma τtau υupsilon φphi χchi ψpsi ωomega"),  # noqa: RUF001
    **_by_name("$\\{}$", "ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"),  # noqa: RUF001
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # noqa: RUF001
    **_by_name("{{{}}}", "“`` ”'' ‘` ’' –-- —--- −$-$"),  # noqa: RUF001
    "\N{NO-BREAK SPACE}": "~",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323", "`'^~=u.\"rHvcd", strict=True)
)
_OPENING = r"(?<![^\s(\[{=/-])"


def escaped(text: str) -> str:
    text = unicodedata.normalize("NFC", printable(text))
    for straight, opening, closing in (('"', "“", "”"), ("'", "‘", "’")):  # noqa: RUF001
        text = re.sub(_OPENING + straight, opening, text).replace(straight, closing)
    return "".join(
        (_command(character) or _code_point(character))
        + ("{}" if character == following == "-" else "")  # two hyphens are no dash
        for character, following in zip(text, text[1:] + " ", strict=False)
    )


@cache
def _command(character: str) -> str | None:
    """What sets the character, if anything does."""
    if character in _CHARACTERS or character.isascii():
        return _CHARACTERS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if not (marks and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks)):
        return None
    for mark in marks:
        base = f"\\{_ACCENTS[mark]}{{{base}}}"
    return base


def _code_point(character: str) -> str:
    message = "pdflatex cannot set some characters of a name, so the table gives their code points, as in [U+53CE]."
    warnings.warn(message, CovsimWarning, stacklevel=1)
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _with_symbols(text: str) -> str:
    """A heading or a caption, with n, k and b in italics."""
    return re.sub(r"(?<!\S)([nkb])(?= = | is )|^([nk])$", r"$\1\2$", escaped(text)).replace(" = ", "~=~")


def figures(text: str) -> str:
    """A cell of numbers, with true minus signs, dashes and powers of ten."""
    parts = re.split(r"(e[+-]\d+|(?<=\d)-|[+-](?=\d))", text)
    for place in range(1, len(parts), 2):
        part, after_digit = parts[place], parts[place - 1][-1:].isdigit()
        parts[place] = f"${{\\cdot}}10^{{{int(part[1:])}}}$" if part[0] == "e" else "--" if after_digit else f"${part}$"
    parts[::2] = map(escaped, parts[::2])
    return "".join(parts).replace("{*}", r"\rlap{*}")


def ems(text: str) -> float:
    """Its width in Computer Modern, a little overestimated."""
    classes = (
        ("ijlf.,;:!'|[] ", 0.3),
        ("tr()-s", 0.39),
        ("abcdeghknopquvxyz0123456789$*/", 0.51),
        ("mMW@%#ÆŒ—…→←∞", 1.0),
    )
    return sum(
        next((width for members, width in classes if character in members), 0.8)
        if _command(character)
        else 5.0  # as its code point
        for character in text
    )


@dataclass(frozen=True)
class _Type:
    size: float
    leading: float
    em: float  # smaller sizes are drawn wider
    gap: float = 7  # points between columns


_TYPES = (
    _Type(10, 12, 10),
    _Type(9, 11, 9.25),
    _Type(8, 9.5, 8.5),
    _Type(8, 8.6, 8.5),
    _Type(7, 8.5, 7.95),
    _Type(7, 8.5, 7.95, 3.5),
)


def as_latex(table: TextTable) -> str:
    """Columns of results that one table has no room for go on in further ones."""
    lines = [r"% Needs \usepackage{booktabs,longtable}."]
    lines += [rf"% Refer to it as Table~\ref{{tab:{table.name}}}."] if table.name else []
    for number, part in enumerate(_split(table)):
        lines += _longtable(part, continued=number > 0)
    return "\n".join(lines)


def _widths(table: TextTable) -> list[float]:
    """In ems. A heading over results may take several lines, so it needs room only for its longest word."""
    widths = []
    for column, heading in enumerate(table.header):
        cells = max((ems(row[column]) for row in table.rows), default=0)
        widths.append(max(cells, _longest_word([heading]) if column in table.numeric else ems(heading)))
    return widths


def _longest_word(texts: Iterable[str]) -> float:
    return min(max((ems(word.strip()) for text in texts for word in _words(text)), default=0), _LONGEST_WORD)


def _words(text: str) -> list[str]:
    """Each with the space or hyphen that ends it."""
    return re.findall(r"[^ -]*[ -]?", text)


def _least_width(table: TextTable, column: int) -> float:
    """In ems, for a column of names that wraps."""
    return max(_longest_word(row[column] for row in table.rows), min(ems(table.header[column]), _LONGEST_WORD))


def _room(columns: int, kind: _Type) -> float:
    return (_WIDTH - kind.gap * (columns - 1)) / kind.em


def _split(table: TextTable) -> Iterator[TextTable]:
    widths = _widths(table)
    names = [column for column in range(len(widths)) if column not in table.numeric]
    least = sum(_least_width(table, column) for column in names)
    results = list(table.numeric)

    def fits(part: list[int]) -> bool:
        return len(part) == 1 or least + sum(widths[column] for column in part) <= _room(len(names + part), _TYPES[-1])

    for count in range(max(len(results), 1), 0, -1):
        count = ceil(len(results) / ceil(len(results) / count)) if results else 1  # parts of like size
        parts = [results[start : start + count] for start in range(0, len(results), count)] or [[]]
        if all(map(fits, parts)):
            break
    for part in parts:
        kept = sorted(names + part)
        rows = [[row[column] for column in kept] for row in table.rows]
        numeric = [place for place, column in enumerate(kept) if column in part]
        yield replace(table, header=[table.header[column] for column in kept], rows=rows, numeric=numeric)


def _height(table: TextTable, kind: _Type) -> float:
    caption = ceil((ems(table.caption) + 4) * kind.em / _WIDTH) + 1
    return (len(table.rows) + caption + 1) * kind.leading + 2 * len(_group_starts(table)) + 12


def _group_starts(table: TextTable) -> list[int]:
    """The rows at which the first of several columns of names changes, if that makes a few groups."""
    starts = [place for place, (above, row) in enumerate(pairwise(table.rows), start=1) if row[0] != above[0]]
    nested = len(table.header) > 1 and not {0, 1} & set(table.numeric)
    return starts if nested and 3 * len(starts) < len(table.rows) else []


def _longtable(table: TextTable, *, continued: bool) -> list[str]:
    widths = _widths(table)
    narrow = [kind for kind in _TYPES if sum(widths) <= _room(len(widths), kind)] or [_TYPES[-1]]
    short = [kind for kind in narrow if _height(table, kind) <= _HEIGHT]
    kind = (short or narrow)[0]
    wraps = _wraps(table, widths, _room(len(widths), kind))
    spare = _room(len(widths), kind) - sum(widths)
    header, unused = [], spare
    for column, heading in enumerate(table.header):
        extra = ems(heading) - widths[column]  # what the heading needs to stay on one line
        if column in table.numeric and extra > max(spare / len(table.numeric), 0):
            header.append(
                r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(_lines(heading, widths[column])) + r"\end{tabular}"
            )
        else:
            header.append(_with_symbols(heading))
            unused -= max(extra, 0)
    specification = "".join(
        "r" if column in table.numeric else f"p{{{wraps[column] * kind.em:.1f}pt}}" if column in wraps else "l"
        for column in range(len(widths))
    )
    head = [r"\toprule", " & ".join(header) + r" \\", r"\midrule"]
    caption = r"\caption[]{continued}\\"
    words = _with_symbols(table.caption) + (rf"\label{{tab:{table.name}}}" if table.name else "")
    first = caption if continued else (rf"\caption{{{words}}}\\" if table.caption else "")
    gap = kind.gap / 2 + min(2.5, max(0.0, unused) * kind.em / len(widths) / 2)
    return [
        r"\par\begingroup",
        r"\ifinner\csname @twocolumnfalse\endcsname\fi % lets it go into a table* of a two-column page",
        rf"\fontsize{{{kind.size:g}}}{{{kind.leading:g}}}\selectfont",
        rf"\setlength{{\tabcolsep}}{{{gap:.1f}pt}}\setlength{{\LTcapwidth}}{{\linewidth}}",
        r"\hyphenpenalty=10000 \emergencystretch=3em",
        *[r"\addtocounter{table}{-1}"] * continued,
        rf"\begin{{longtable}}{{@{{}}{specification}@{{}}}}",
        *filter(None, [first]), *head, r"\endfirsthead",
        *([caption] if table.caption else []), *head, r"\endhead",
        *_body(table, wraps),
        r"\bottomrule",  # not a foot, which a longtable inside a float would lose
        r"\end{longtable}",
        r"\endgroup",
    ]  # fmt: skip


def _wraps(table: TextTable, widths: list[float], room: float) -> dict[int, float]:
    """The width in ems of each column of names that must wrap. The widest give way first, but never break a word."""
    least = {column: _least_width(table, column) for column in range(len(widths)) if column not in table.numeric}
    room -= sum(widths[column] for column in table.numeric)
    cap = max((widths[column] for column in least), default=0)
    while cap > 0 and sum(min(widths[column], max(cap, least[column])) for column in least) > room + 1e-9:
        cap -= 0.1
    return {column: width for column in least if (width := max(cap, least[column])) < widths[column]}


def _lines(text: str, width: float) -> list[str]:
    """Escaped lines of at most `width` ems, broken at spaces and hyphens where they have any."""
    lines = [""]
    for word in _words(text):
        for piece in [word] if ems(word.strip()) <= width else word:
            if lines[-1] and ems((lines[-1] + piece).strip()) > width:
                lines.append("")
            lines[-1] += piece
    return [escaped(line.strip()) for line in lines if line.strip()]


def _body(table: TextTable, wraps: dict[int, float]) -> Iterator[str]:
    """No name is repeated under itself. A page may break only before a row that is whole, so a long run starts anew."""

    def repeats(above: list[str], row: list[str]) -> int:
        same = (column not in table.numeric and cell == above[column] for column, cell in enumerate(row))
        return len(list(takewhile(bool, same)))

    def written(column: int, cell: str) -> str:
        if column in wraps:
            return r"\newline ".join(_lines(cell, wraps[column]))
        return figures(cell) if column in table.numeric else escaped(cell)

    blanks = [0, *starmap(repeats, pairwise(table.rows)), 0]
    whole = 0
    for place in range(len(table.rows)):
        if not blanks[place] or place - whole >= _LONGEST_RUN:
            whole, blanks[place] = place, 0
    starts = set(_group_starts(table) or (range(1, len(table.rows)) if wraps else ()))
    for place, row in enumerate(table.rows):
        cells = [(written(column, cell) or "--") * (column >= blanks[place]) for column, cell in enumerate(row)]
        yield (
            (r"\addlinespace[2pt] " if place in starts else "")
            + " & ".join(cells)
            + r" \\"
            + ("*" if blanks[place + 1] else "")
        )
