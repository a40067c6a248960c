"""The errors and warnings that covsim raises on purpose."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import TypeVar

Name = TypeVar("Name")


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class RunError(RuntimeError):
    """A run stopped for a reason outside its input. What it stored is safe."""


class CovsimWarning(UserWarning):
    """The answer stands, but something about it deserves a look."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    swapped = [choice for choice in by_folded if sorted(choice) == sorted(name.casefold())]  # letters out of order
    nearest = get_close_matches(name.casefold(), swapped, n=1) or get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    listed = by_folded.values() if isinstance(choices, Sequence | Mapping) else sorted(by_folded.values())
    return f"Choose from: {', '.join(listed)}."


def as_spelt(name: Name, choices: Iterable[str]) -> Name | str:
    """The one of `choices` that is `name` but for letter case; or else `name`, which may be one of them exactly."""
    choices = list(choices)
    matches = [choice for choice in choices if isinstance(name, str) and choice.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 and name not in choices else name
