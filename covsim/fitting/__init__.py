"""The ways to fit one response, each in a file of its own, and the choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from ..model.designs import Design
    from ..model.domain import Domain
    from .fit import ResponseEstimator

# For each value of `model` that has a way to fit of its own: the file here that defines its ESTIMATOR.
ESTIMATORS: dict[str, str] = {"flexible": "flexible"}
FAMILIES = ("binomial", "poisson")


@dataclass(frozen=True)
class Specification:
    """All that a user says about how to fit one response."""

    model: str = "quadratic"  # a name, terms or a formula
    sign: float = 1.0  # -1 if the responses will arrive negated, for a minimum
    family: str | None = None
    trials: tuple[int, ...] = ()  # of a binomial, at each run
    dispersion: float = 1.0  # of a family, when it is simulated
    random_blocks: bool = False
    start: tuple[tuple[str, float], ...] = ()  # of a formula's parameters
    units: tuple[tuple[float, float], ...] = ()  # for a formula, each factor is (coded - zero) * unit


def build_estimator(
    specification: Specification, factors: Sequence[str], design: "Design", domain: "Domain"
) -> "ResponseEstimator":
    """Raises InputError if the specification asks for two ways at once."""
    from ..model.formulas import has_parameters
    from ..model.terms import NAMED

    name = specification.model.strip().lower()
    is_formula = bool(specification.start) or has_parameters(specification.model, factors, [*NAMED, *ESTIMATORS])
    asked = {
        ESTIMATORS.get(name, ""): name in ESTIMATORS and f"the model '{name}'",
        "nonlinear": is_formula and "a formula with parameters",
        "counts": specification.family and f"the family {specification.family}",
        "random_blocks": specification.random_blocks and "random blocks",
    }
    files = [file for file, what in asked.items() if what] or ["least_squares"]
    if files[1:]:
        raise InputError(f"{asked[files[0]]} cannot be fitted together with {asked[files[1]]}. Leave out one of them.")
    kind: type[ResponseEstimator] = import_module(f".{files[0]}", __name__).ESTIMATOR
    return kind.read(specification, factors, design, domain)
