"""The kinds of domain, one to a file, and the one way to build them."""

from collections.abc import Callable, Sequence
from inspect import signature
from typing import Any, NamedTuple

from ..errors import InputError, suggest
from ..kernels.jit import Floats
from ..problem.domain import Domain
from . import ball, mixture, polytope
from .keys import Constraint
from .mixture import blend_total

__all__ = ["KINDS", "Constraint", "blend_total", "build_domain", "code_runs"]


class Kind(NamedTuple):
    build: Callable[..., Domain]  # from the runs, the factors' names and the keys of a [domains] table
    coding: Callable[[Floats], tuple[Floats, Floats]] = Domain.coding


KINDS = {
    "box": Kind(polytope.build),
    "ball": Kind(ball.build),
    "mixture": Kind(mixture.build, mixture.Mixture.coding),
}


def build_domain(kind: str, runs: Floats, names: Sequence[str], /, **keys: Any) -> Domain:
    """The domain that a [domains] table describes, in the units of `runs`. A key that is None is left out."""
    build = _kind(kind).build
    known = list(signature(build).parameters)[2:]
    given = {key: value for key, value in keys.items() if value is not None}
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"a {kind} takes no '{unknown[0]}'. {suggest(unknown[0], known)}")
    return build(runs, names, **given)


def code_runs(kind: str, runs: Floats) -> tuple[Floats, Floats]:
    """The centre and scale of each factor for a user's runs on this kind of domain."""
    return _kind(kind).coding(runs)


def _kind(name: str) -> Kind:
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"there is no kind of domain called '{name}'. {suggest(str(name), KINDS)}")
    return KINDS[name]
