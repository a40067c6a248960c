"""Whether a design can fit a model, and if not, what it can fit."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .designs import Design
from .domain import Bounds
from .polynomials import Exponents, missing_parents
from .terms import NAMED, Model

_SINGULAR = 1e-7
_MOST_NAMED = 24  # aliased terms in a message


def can_fit(design: Design, model: Model) -> bool:
    """Whether its terms can all be estimated, with a residual degree of freedom."""
    matrix = _matrix(design, model)
    return len(matrix) > matrix.shape[1] and not _aliased(matrix).any()


def check_estimable(design: Design, model: Model, factors: Sequence[str], option: str = 'model = "{}"') -> None:
    """Raise unless the design can fit the model. `option` is how the user would ask for another one."""
    if can_fit(design, model):
        return
    matrix, title = _matrix(design, model), model.text(factors)
    size, causes = matrix.shape[1], []
    for j, name in enumerate(factors):
        levels = len(np.unique(design.points[:, j]))
        power = max(term[j] for term in model.terms)
        if levels <= power:
            causes.append(f"'{name}' takes only {levels} distinct value(s), and its terms need {power + 1}.")
    if design.n <= size:
        blocked = " with its blocks" if size > len(model.terms) else ""
        causes.append(
            f"too few runs: {design.n} runs leave no residual degrees of freedom for the {size} coefficients of the "
            f"model '{title}' in {design.k} factor(s){blocked}. It needs at least {size + 1} runs."
        )
    columns = np.array(model.names(factors) + ["the blocks"] * (size - len(model.terms)))
    aliased = list(dict.fromkeys(columns[_aliased(matrix)]))
    if aliased:
        more = f" and {len(aliased) - _MOST_NAMED} more" if len(aliased) > _MOST_NAMED else ""
        causes.append(f"aliased terms: the runs cannot tell apart {', '.join(aliased[:_MOST_NAMED])}{more}.")
    fix = "Add runs (centre or axial ones), or leave a factor out."
    if (
        design.blocks
        and (held := constant_within(design.points, np.array(design.blocks)))
        and len({*design.blocks}) > 1
    ):
        names = ", ".join(f"'{factors[j]}'" for j in held)
        fix = f"Each block has one setting of {names}, as in a split plot, so fixed blocks absorb its effect. "
        fix += "Use --random-block in place of --block." if option.startswith("--") else 'Set block_effects = "random".'
    elif smaller := _smaller_model(design, model):
        fix += (
            f" If the other terms are known to be negligible, these runs can fit {option.format(smaller.text(factors))}"
        )
    raise InputError(" ".join([causes[0], *(cause[0].upper() + cause[1:] for cause in causes[1:]), fix]))


def _matrix(design: Design, model: Model) -> Floats:
    """The model matrix and the blocks, in units that make its rank plain without changing its span."""
    span = Bounds.around(design.points)
    points = design.points if missing_parents(model.asked) else design.points - (span.lower + span.upper) / 2
    largest = np.abs(points).max(axis=0)
    return np.column_stack([model.matrix(points / np.where(largest > 0, largest, 1)), design.block_contrasts])


def _aliased(matrix: Floats) -> np.ndarray:
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    seen = directions[singular >= _SINGULAR * singular[0]]
    return np.asarray(1 - (seen**2).sum(axis=0) > 1e-8)


def constant_within(points: Floats, groups: np.ndarray) -> list[int]:
    """The factors that have one value within each group of runs."""
    count = len(np.unique(groups))
    return [j for j, x in enumerate(points.T) if len(np.unique(np.column_stack([groups, x]), axis=0)) == count]


def aliased_with_omitted(design: Design, model: Model) -> list[Exponents]:
    """Terms added to a named model that the runs cannot tell from omitted ones of their degree, and those others."""
    named = [set(model.named(name).terms) for name in NAMED]
    added = set(model.terms).difference(*(terms for terms in named if terms <= set(model.terms)))
    found: list[Exponents] = []
    for degree in sorted({sum(term) for term in added}):
        rivals = (term for term in model.named("cubic").asked if sum(term) == degree)
        wider = model.with_terms([*(term for term in model.asked if sum(term) <= degree), *rivals])
        aliased = [term for term in compress(wider.terms, _aliased(_matrix(design, wider))) if sum(term) == degree]
        found += aliased if added.intersection(aliased) else []
    return found


def _smaller_model(design: Design, model: Model) -> Model | None:
    """Degree by degree, the terms that are aliased with no others. None if that would lose a factor."""
    if model.equalities:  # which single terms are aliased would depend on the basis
        named = (each for each in map(model.named, NAMED) if set(each.terms) < set(model.terms))
        return max((each for each in named if can_fit(design, each)), key=lambda each: len(each.terms), default=None)
    kept = [model.terms[0]]
    for degree in range(1, model.degree + 1):
        new = [term for term in model.terms if sum(term) == degree]
        clear = ~_aliased(_matrix(design, model.with_terms([*kept, *new])))[len(kept) :]
        new = [term for term in compress(new, clear) if not set(missing_parents([*kept, term])) & set(model.terms)]
        if can_fit(design, model.with_terms([*kept, *new])):
            kept += new
    if not kept[1:] or (np.any(kept, axis=0) != np.any(model.terms, axis=0)).any():
        return None
    return model.with_terms(kept)
