"""A table as text in each format. Whatever a user named things stays text: never a formula, tag or macro."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ..plain import aligned, printable

_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
}


@dataclass(frozen=True)
class TextTable:
    """Cells already written out. Columns from `numbers_from` on hold numbers."""

    header: list[str]
    rows: list[list[str]]
    numbers_from: int

    @property
    def numeric(self) -> range:
        return range(self.numbers_from, len(self.header))


def as_text(table: TextTable) -> str:
    return aligned([table.header, *table.rows], table.numeric)


def as_markdown(table: TextTable) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(cell)) for cell in cells) + " |"

    rule = "|" + "|".join("--:" if column in table.numeric else ":--" for column in range(len(table.header))) + "|"
    return "\n".join([line(table.header), rule, *map(line, table.rows)])


def as_latex(table: TextTable) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(printable(cell).translate(str.maketrans(_LATEX)) for cell in cells) + r" \\"

    columns = "l" * table.numbers_from + "r" * len(table.numeric)
    body = [r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"])


def as_csv(frame: pd.DataFrame) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name such as =1+1."""
    names = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    guarded = {
        name: frame[name].astype("string").str.replace(r"^(\s*[=+\-@]|[\t\r])", r"'\1", regex=True) for name in names
    }
    return str(frame.assign(**guarded).to_csv(index=False, lineterminator="\n")).removesuffix("\n")


def as_json(frame: pd.DataFrame) -> str:
    return str(frame.to_json(orient="records", double_precision=15, indent=1))


FOR_READING: dict[str, Callable[[TextTable], str]] = {"table": as_text, "markdown": as_markdown, "latex": as_latex}
FOR_PROGRAMS: dict[str, Callable[[pd.DataFrame], str]] = {"csv": as_csv, "json": as_json}
