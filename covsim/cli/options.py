"""Options that several commands share, and checks on the files that they write."""

import os
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..study.results.disk import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FigureFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]
Level = Annotated[float | None, typer.Option(metavar="L", help="The confidence level, such as 0.95.")]
Plugins = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A Python file that registers methods.")]


def load_plugins(paths: Iterable[Path] | None) -> None:
    for path in paths or ():
        from ..plugins.store import load_plugin

        load_plugin(path)


def check_writable(path: Path) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"'{path}' cannot be written. Give the name of a file in a folder that you can write to.")


def check_new(path: Path) -> None:
    check_writable(path)
    if path.exists():
        raise InputError(f"'{path}' exists, and is left as it is. Choose another name, or delete it first.")


def check_figure_path(path: Path) -> None:
    check_writable(path)
    if path.suffix[1:].lower() not in list(FigureFormat):
        raise InputError(f"'{path}' does not name a figure format. End it with .png, .pdf or .svg.")


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"'{path}' cannot be written ({error.strerror}). Choose another place.") from None


def write_figure(figure: "Figure", path: Path) -> None:
    from ..plotting.style import render

    write_file(path, *render(figure, [path.suffix[1:].lower()]).values())
