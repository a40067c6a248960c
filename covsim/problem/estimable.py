"""Whether a design can fit a model, and if not, what it can fit."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..kernels.jit import Floats
from .design import Design
from .model import Model
from .polynomials import Exponents, evaluate, lowered, missing_parents
from .span import Span

_SINGULAR = 1e-7
_MOST_NAMED = 24  # aliased terms in a message


def can_fit(design: Design, terms: Sequence[Exponents]) -> bool:
    """Whether the terms can all be estimated, with a residual degree of freedom."""
    matrix = _matrix(design, terms)
    return len(matrix) > matrix.shape[1] and not _aliased(matrix).any()


def check_estimable(design: Design, model: Model, factors: Sequence[str], option: str = 'model = "{}"') -> None:
    """Raise unless the design can fit the model. `option` is how the user would ask for another one."""
    if can_fit(design, model.terms):
        return
    matrix, title = _matrix(design, model.terms), model.text(factors)
    size, causes = matrix.shape[1], []
    for j, name in enumerate(factors):
        if (levels := len(np.unique(design.points[:, j]))) <= (power := max(term[j] for term in model.terms)):
            causes.append(f"'{name}' takes only {levels} distinct value(s), and its terms need {power + 1}.")
    if design.n <= size:
        blocked = " with its blocks" if size > len(model.terms) else ""
        causes.append(
            f"too few runs: {design.n} runs leave no residual degrees of freedom for the {size} coefficients of the "
            f"model '{title}' in {design.k} factor(s){blocked}. It needs at least {size + 1} runs."
        )
    names = np.array(model.names(factors) + ["the blocks"] * (size - len(model.terms)))
    if aliased := list(dict.fromkeys(names[_aliased(matrix)])):
        more = f" and {len(aliased) - _MOST_NAMED} more" * (len(aliased) > _MOST_NAMED)
        causes.append(f"aliased terms: the runs cannot tell apart {', '.join(aliased[:_MOST_NAMED])}{more}.")
    fix = "Add runs (centre or axial ones), or leave a factor out."
    if smaller := [option.format(each.text(factors)) for each in _smaller_models(design, model)]:
        fix += f" These runs can fit a reduced model, such as {' or '.join(smaller)}"
    raise InputError(" ".join([causes[0], *(cause[0].upper() + cause[1:] for cause in causes[1:]), fix]))


def _matrix(design: Design, terms: Sequence[Exponents]) -> Floats:
    """The model matrix and the blocks, in units that make its rank plain without changing its span."""
    span = Span.around(design.points)
    points = design.points if missing_parents(terms) else design.points - (span.lower + span.upper) / 2
    largest = np.abs(points).max(axis=0)
    return np.column_stack([evaluate(terms, points / np.where(largest > 0, largest, 1)), design.block_contrasts])


def _aliased(matrix: Floats) -> np.ndarray:
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    seen = directions[singular >= _SINGULAR * singular[0]]
    return np.asarray(1 - (seen**2).sum(axis=0) > 1e-8)


def _smaller_models(design: Design, model: Model) -> list[Model]:
    """The largest named model within this one that fits, and the most of its terms that can be added to that."""
    named = (model.of(model.factors, [name]) for name in model.NAMED)
    found = [each for each in named if set(each.terms) < set(model.terms) and can_fit(design, each.terms)][-1:]
    kept = list((found[0] if found else model).terms[: None if found else 1])
    for term in sorted(model.terms, key=lambda term: (sum(term), -max(term))):  # curvature before interaction
        parents = {lowered(term, axis) for axis in range(len(term))} & set(model.terms) - {term}
        if term not in kept and parents <= set(kept) and can_fit(design, [*kept, term]):
            kept.append(term)
    return list(dict.fromkeys([*found, *([model.of(model.factors, terms=kept)] if kept[1:] else [])]))
