"""The kinds of domain, one to a file, and the one way to build them."""

from collections.abc import Callable, Sequence
from inspect import signature
from typing import Any

from ..arrays import Floats
from ..errors import InputError, suggest
from ..model.domain import Domain
from . import ball, mixture, polytope

__all__ = ["KINDS", "build_domain", "keys_of"]
# Each takes the runs, the factors' names and the keys of a [domains] table.
KINDS: dict[str, Callable[..., Domain]] = {"box": polytope.build, "ball": ball.build, "mixture": mixture.build}


def build_domain(kind: str, runs: Floats, names: Sequence[str], /, **keys: Any) -> Domain:
    """The domain that a [domains] table describes, in the units of `runs`. A key that is None is left out."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"there is no kind of domain called '{kind}'. {suggest(str(kind), KINDS)}")
    known = keys_of(kind)
    given = {key: value for key, value in keys.items() if value is not None}
    unknown = [key for key in given if key not in known]
    if unknown:
        raise InputError(f"a {kind} takes no '{unknown[0]}'. {suggest(unknown[0], known)}")
    return KINDS[kind](runs, names, **given)


def keys_of(kind: str) -> list[str]:
    return list(signature(KINDS[kind]).parameters)[2:]
