"""Match the names that a user types to the names in a file."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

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
_Comparison = tuple[Callable[[str], str], Callable[[str], str]]


def find_name(wanted: str, names: Sequence[str], *, what: str) -> int:
    """The position of `wanted` in `names`, forgiving case, spaces, accents, symbols and units. `what` is their noun."""
    matches = matching_names(wanted, names)
    if not matches:
        raise InputError(f"There is no {what} named '{wanted}'. {suggest(wanted, filter(None, names))}")
    if len({names[match] for match in matches}) > 1:
        found = quoted(names[match] for match in matches)
        raise InputError(f"'{wanted}' matches more than one {what}: {found}. Type the name in full.")
    if len(matches) > 1:
        raise InputError(f"More than one {what} is named '{names[matches[0]]}'. Give each its own name.")
    return matches[0]


def split_names(text: str, names: Sequence[str]) -> list[str]:
    """Split a comma-separated list, keeping together the pieces that spell one of `names`."""
    pieces, found = text.split(","), []
    spellings = {(name.count(",") + 1, _alphanumeric(name)) for name in names}
    while pieces:
        length = max((n for n, key in spellings if _alphanumeric(",".join(pieces[:n])) == key), default=1)
        found.append(",".join(pieces[:length]).strip())
        del pieces[:length]
    return [name for name in found if name]


def matching_names(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that match `wanted` best."""
    # Units are dropped from one side at a time, so that "time (h)" never finds "time (min)".
    by_words: list[_Comparison] = [(str, str), (str.strip, str.strip), (_folded, _folded), (_unaccented, _unaccented)]
    by_letters = [(_alphanumeric, _alphanumeric), (_alphanumeric, bare_name), (bare_name, _alphanumeric)]
    for simplify_wanted, simplify_name in (*by_words, (_unaccented, _without_units), *by_letters):
        key = simplify_wanted(wanted)
        matches = [position for position, name in enumerate(names) if key and simplify_name(name) == key]
        if matches:
            return matches
    return []


def bare_name(name: str) -> str:
    """The lower-case letters and digits of a name, without its units."""
    return _alphanumeric(_without_units(name))


def is_unit(text: str) -> bool:
    return _ONLY_UNITS.fullmatch(_folded(text)) is not None


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name.replace("º", "°")).casefold().split())


def _unaccented(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", _folded(name)) if not unicodedata.combining(c))


def _without_units(name: str) -> str:
    return _TRAILING_UNITS.sub("", _DESIGN_EXPERT_PREFIX.sub("", _unaccented(name)))


def _alphanumeric(name: str) -> str:
    return "".join(filter(str.isalnum, _unaccented(name)))
