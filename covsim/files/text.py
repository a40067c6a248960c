"""Turn a file into text, whatever encoding it was saved in."""

import codecs
import re
import warnings
from pathlib import Path

from ..errors import CovsimWarning, InputError

MAX_MEGABYTES = 20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_NEWLINE = re.compile(r"\r\r\n|\r\n|\r")


def read_text(path: Path, *, encoding: str | None = None) -> str:
    """The text of a file, with every line ending as a line feed. Warns if the code page is a guess."""
    text, notes = decode(read_bytes(path), path, encoding)
    if notes:
        message = f"'{path.name}' was read as Windows-1252. If names look wrong, save it as UTF-8."
        warnings.warn(message, CovsimWarning, stacklevel=2)
    return text


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    limit = MAX_MEGABYTES * 2**20
    try:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder. Name a file inside it.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check its permissions, and close it.") from None
    if len(content) > limit:
        raise InputError(f"'{path}' is over the limit of {MAX_MEGABYTES} MB. Save only what is needed.")
    return content


def decode(content: bytes, path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """The text in `content`, and a note if its encoding had to be guessed."""
    marked = next((name for name, marks in _BYTE_ORDER_MARKS.items() if content.startswith(marks)), None)
    known, notes = marked or encoding or _unmarked_utf16(content), []
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"'{known}' is not a text encoding. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError:
        if known:
            raise InputError(f"'{path}' is not valid {known} text. Save it as UTF-8, or check --encoding.") from None
        text = content.decode("cp1252", errors="replace")
        notes.append(
            f"'{path.name}' is not UTF-8, so it was read as Windows-1252 (Western European). "
            "If names look wrong, save it as UTF-8 or give --encoding, such as cp1250 or cp1251."
        )
    # DOS programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL_CHARACTER.search(text) or text.startswith("%PDF"):
        raise InputError(f"'{path}' is not a text file. Export it as plain text, such as CSV for a table.")
    return _NEWLINE.sub("\n", text), notes


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators have a zero high byte in UTF-16, and its position gives the byte order."""
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
