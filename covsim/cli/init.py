"""`covsim init`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from ..errors import InputError
from .options import check_new, write_file

_EXAMPLES = Path(__file__).parents[1] / "examples"


def init(file: Annotated[Path, typer.Argument(help="A new file, such as study.toml or yield.csv.")]) -> None:
    """Write a commented study that runs as it is; or, for a name ending in .csv, an example experiment."""
    check_new(file)
    if file.suffix.lower() in (".xlsx", ".xls", ".ods", ".tsv", ".py"):
        raise InputError(
            f"init does not write {file.suffix} files. End the name in .toml for a study, or .csv for data."
        )
    data = file.suffix.lower() == ".csv"
    write_file(file, (_EXAMPLES / ("nist_yield.csv" if data else "starter.toml")).read_bytes())
    if data:
        print(
            f"Wrote {file}, the experiment in section 5.5.3.1.4 of the NIST/SEMATECH e-Handbook of Statistical Methods."
        )
    print(
        f"Next: covsim region {quote(str(file))} --response yield"
        if data
        else f"Wrote {file}. Next: covsim run {quote(str(file))}"
    )
