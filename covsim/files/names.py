"""Match the names that a user types to the names in a file."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from ..errors import InputError, suggest

_UNIT = (
    r"(?:[°º]\s?[cfk]?|deg(?:rees?)?\.?\s?[cfk]?|celsius|fahrenheit|kelvin|[cfk]|(?:wt|vol|mol)?\.?\s?%|pct"
    r"|percent|pp[mb]|m?s|sec(?:ond)?s?|min(?:ute)?s?|h|hrs?|hours?|days?|[kmμun]?g|grams?|lbs?|[mμud]?l"
    r"|[kcmμun]?m[23]?|in|inch(?:es)?|ft|m?mol|[kmg]?pa|m?bar|psig?|atm|rpm|[km]?(?:hz|[vwj])|ma|cp|ha"
    r"|units?|coded|usd|eur|[$€£])"
)
_UNITS = rf"(?:1/)?{_UNIT}(?:\s?/\s?{_UNIT})*"
_BRACKETED = r"\([^()]*\)|\[[^\[\]]*\]"
_ONLY_UNITS = re.compile(rf"{_BRACKETED}|{_UNITS}")
_TRAILING_UNITS = re.compile(rf"(?:\s*(?:{_BRACKETED})|(?:\sin)?[\s_,./]+{_UNITS})$")
_DESIGN_EXPERT_PREFIX = re.compile(r"^(?:(?:factor|response) \d+ (?=\S)(?:[a-z]:)?|(?:[a-z]|r\d+):)\s*")


def find_name(wanted: str, names: Sequence[str], *, what: str) -> int:
    """The position of `wanted` in `names`, forgiving case, spaces, accents, symbols and units.

    The closest kind of match wins. `what` is the noun for messages, such as "column".
    """
    matches = matching_names(wanted, names)
    if not matches:
        raise InputError(f"There is no {what} named '{wanted}'. {suggest(wanted, filter(None, names))}")
    if len(matches) > 1:
        found = [names[match] for match in matches]
        if len(set(found)) == 1:
            raise InputError(f"More than one {what} is named '{found[0]}'. Give each its own name.")
        raise InputError(f"'{wanted}' matches more than one {what}: {quoted(found)}. Type the name in full.")
    return matches[0]


def split_names(text: str, names: Sequence[str]) -> list[str]:
    """Split a comma-separated list, keeping together the pieces that spell one of `names`."""
    pieces = text.split(",")
    most_pieces = 1 + max((name.count(",") for name in names), default=0)
    found = []
    while pieces:
        length = next((n for n in range(min(most_pieces, len(pieces)), 1, -1) if _spells_a_name(pieces[:n], names)), 1)
        found.append(",".join(pieces[:length]).strip())
        del pieces[:length]
    return [name for name in found if name]


def matching_names(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that match `wanted` best."""
    # Units are dropped from one side at a time, so that "time (h)" never finds "time (min)".
    comparisons: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str, str),
        (str.strip, str.strip),
        (_folded, _folded),
        (_unaccented, _unaccented),
        (_unaccented, _without_units),
        (_letters_and_digits, _letters_and_digits),
        (_letters_and_digits, bare_name),
        (bare_name, _letters_and_digits),
    ]
    for simplify_wanted, simplify_name in comparisons:
        key = simplify_wanted(wanted)
        matches = [position for position, name in enumerate(names) if key and simplify_name(name) == key]
        if matches:
            return matches
    return []


def bare_name(name: str) -> str:
    """The lower-case letters and digits of a name, without its units."""
    return _letters_and_digits(_without_units(name))


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit of measurement."""
    return _ONLY_UNITS.fullmatch(_folded(text)) is not None


def quoted(names: Sequence[str]) -> str:
    """Names as a list for a message."""
    return ", ".join(f"'{name}'" for name in names)


def _spells_a_name(pieces: list[str], names: Sequence[str]) -> bool:
    key = _letters_and_digits(",".join(pieces))
    return any(name.count(",") == len(pieces) - 1 and _letters_and_digits(name) == key for name in names)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name.replace("º", "°")).casefold().split())


def _unaccented(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", _folded(name)) if not unicodedata.combining(c))


def _without_units(name: str) -> str:
    return _TRAILING_UNITS.sub("", _DESIGN_EXPERT_PREFIX.sub("", _unaccented(name)))


def _letters_and_digits(name: str) -> str:
    return "".join(filter(str.isalnum, _unaccented(name)))
