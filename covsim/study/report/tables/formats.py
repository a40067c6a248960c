"""A table as text in each format. Whatever a user named things stays text: never a formula, tag or macro."""

import re
import textwrap
from collections.abc import Callable

import pandas as pd

from ....text import aligned, printable
from .coverage import TextTable
from .latex import as_latex


def as_text(table: TextTable) -> str:
    body = aligned([table.header, *table.rows], table.numeric)
    width = max(80, len(body.partition("\n")[0]))
    caption = textwrap.fill(table.caption, width, break_on_hyphens=False, break_long_words=False)
    return f"{caption}\n\n{body}" if caption else body


def as_markdown(table: TextTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(escaped, cells)) + " |"

    rule = "|" + "|".join("--:" if column in table.numeric else ":--" for column in range(len(table.header))) + "|"
    caption = [escaped(table.caption), ""] if table.caption else []
    return "\n".join([*caption, line(table.header), rule, *map(line, table.rows)])


def as_csv(frame: pd.DataFrame) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name such as =1+1."""
    formula = r"^(\s*[=+\-@]|[\t\r])"
    guarded = frame.rename(columns=lambda name: re.sub(formula, r"'\1", name))
    for name in (name for name in guarded if not pd.api.types.is_numeric_dtype(guarded[name])):
        guarded[name] = guarded[name].astype("string").str.replace(formula, r"'\1", regex=True)
    return str(guarded.to_csv(index=False, lineterminator="\n")).removesuffix("\n")


def as_json(frame: pd.DataFrame) -> str:
    return str(frame.to_json(orient="records", double_precision=15, indent=1))


FOR_READING: dict[str, Callable[[TextTable], str]] = {"table": as_text, "markdown": as_markdown, "latex": as_latex}
FOR_PROGRAMS: dict[str, Callable[[pd.DataFrame], str]] = {"csv": as_csv, "json": as_json}
