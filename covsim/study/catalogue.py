"""The surfaces, designs, domains and error laws that a study can name: its own tables, then the built-in ones."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..domains.box import Box
from ..errors import CovsimWarning, InputError, suggest
from ..files.runs import select_design
from ..files.table import read_table
from ..limits import MOST_FACTORS
from ..problem.design import Design
from ..problem.domain import Domain
from ..problem.names import factor_names, term_names
from ..problem.polynomials import monomials
from ..problem.span import Span
from ..world import designs
from ..world.noise import LAWS, Noise
from ..world.polynomial import Quadratic
from ..world.surfaces import SURFACES
from ..world.truth import Surface
from .schema import DesignTable, DomainTable, StudyFile

_DESIGN_KEYS = {
    "ccd": {"alpha", "centre_runs"},
    "box-behnken": {"centre_runs"},
    "factorial": {"centre_runs"},
    "points": {"points", "blocks"},
    "file": {"path", "factors", "block", "sheet", "encoding", "decimal"},
}
_DEFAULT_CENTRE_RUNS = {"ccd": 5, "box-behnken": 3, "factorial": 1}


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Start the message of any InputError with the place in the study that caused it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Catalogue:
    """Checks every table of a study, used or not. A design file is read once, and kept as listed points."""

    def __init__(self, study: StudyFile, folder: Path) -> None:
        self.surfaces: dict[str, Surface] = {
            name: Quadratic(dict(zip(monomials(2, 2), values, strict=True))) for name, values in SURFACES.items()
        }
        self.designs = {kind: DesignTable.model_validate({"kind": kind}) for kind in _DEFAULT_CENTRE_RUNS}
        self.domains: dict[str, Box] = {}
        self.noises = {kind: _noise(kind, {}) for kind in LAWS}
        for name, surface in study.surfaces.items():
            with blaming(f"surfaces.{name}"):
                self.surfaces[name] = _coefficients(surface.coefficients)
        for name, design in study.designs.items():
            with blaming(f"designs.{name}"):
                self.designs[name] = _checked_design(design, folder)
        for name, domain in study.domains.items():
            with blaming(f"domains.{name}"):
                self.domains[name] = _box(domain)
        for name, errors in study.errors.items():
            with blaming(f"errors.{name}"):
                self.noises[name] = _noise(errors.kind, errors.model_extra or {})

    def check_name(self, key: str, name: str) -> None:
        tables: dict[str, Mapping[str, object]] = {
            "surface": self.surfaces, "design": self.designs, "domain": self.domains, "errors": self.noises,
        }  # fmt: skip
        if name not in tables[key]:
            advice = suggest(name, tables[key]) if tables[key] else "Give a half-width without quotes, such as 1.4."
            raise InputError(f"unknown {key} '{name}'. {advice} Or define it as [{key.rstrip('s')}s.{name}].")

    def design(self, name: str, k: int) -> Design:
        table = self.designs[name]
        if table.points:
            if len(table.points[0]) != k:
                raise _mismatch(f"design '{name}'", len(table.points[0]), k)
            blocks = np.unique(list(map(str, table.blocks)), return_inverse=True)[1] if table.blocks else None
            return Design.of(np.array(table.points), blocks)
        centre_runs = _DEFAULT_CENTRE_RUNS[table.kind] if table.centre_runs is None else table.centre_runs
        if table.kind == "ccd":
            return designs.central_composite(k, table.alpha or "rotatable", centre_runs)
        return (designs.box_behnken if table.kind == "box-behnken" else designs.three_level_factorial)(k, centre_runs)

    def domain(self, value: str | float | None, design: Design) -> Domain:
        if value is None:
            span = Span.around(design.points)
            return Box(span.low, span.high)
        if not isinstance(value, str):
            return Box((-value,) * design.k, (value,) * design.k)
        if self.domains[value].k != design.k:
            raise _mismatch(f"domain '{value}'", self.domains[value].k, design.k)
        return self.domains[value]


def _mismatch(what: str, found: int, k: int) -> InputError:
    return InputError(
        f"{what} has {found} factor(s) but the surface has {k}. Give them the same number of factors; "
        "a surface has as many as its highest-numbered term."
    )


def _coefficients(given: Mapping[str, float]) -> Surface:
    terms: dict[str, float] = {}
    k = 0
    for written, value in given.items():
        term = written.replace(" ", "").replace("**", "^").lower()
        indices = sorted(map(int, re.findall(r"x(\d+)", term)))
        if max(indices, default=0) > MOST_FACTORS:
            raise InputError(f"'{written}' is past the limit of {MOST_FACTORS} factors. Use x1 to x{MOST_FACTORS}.")
        if re.fullmatch(r"x\d+\*x\d+", term):
            term = f"x{indices[0]}^2" if indices[0] == indices[1] else f"x{indices[0]}*x{indices[1]}"
        if term not in (known := term_names(factor_names(MOST_FACTORS))):
            raise InputError(f"'{written}' is not a term of a quadratic. {suggest(term, known)}")
        if term in terms:
            raise InputError(f"the term '{term}' is given twice. Keep one.")
        terms[term], k = value, max([k, *indices])
    if not k:
        raise InputError('coefficients names no factor. Add terms such as x1 = 2 and "x1^2" = -3.')
    values = (terms.get(term, 0.0) for term in term_names(factor_names(k)))
    return Quadratic(dict(zip(monomials(k, 2), values, strict=True)))


def _checked_design(table: DesignTable, folder: Path) -> DesignTable:
    for key in sorted(table.model_fields_set - _DESIGN_KEYS[table.kind] - {"kind"}):
        raise InputError(f"'{key}' does not apply to kind = \"{table.kind}\". Remove it, or change the kind.")
    if table.kind == "file":
        if not table.path:
            raise InputError('add path = "runs.csv", relative to the study file.')
        try:
            content = read_table(folder / table.path, sheet=table.sheet, encoding=table.encoding, decimal=table.decimal)
            runs = select_design(content, factors=table.factors, block=table.block)
        except InputError as error:
            keys = '\nIn a study, such an option is a key of the design, as in factors = ["a", "b"] or block = "day".'
            raise InputError(f"{error}{keys * ('--' in str(error))}") from None
        if runs.notes:
            used = f"{table.path}: the factors are {', '.join(runs.factors)}."
            warnings.warn(" ".join([used, *runs.notes]), CovsimWarning, stacklevel=1)
        # Columns that are called x1, x2, ... are those factors, wherever they stand.
        names = [name.lower() for name in runs.factors]
        named = table.factors is None and sorted(names) == factor_names(len(names))
        points = runs.points[:, np.argsort(names)] if named else runs.points
        return DesignTable.model_validate({"kind": "points", "points": points, "blocks": runs.blocks})
    if table.kind == "points":
        if not table.points:
            raise InputError("add points = [[-1, -1], [1, -1], ...], one list for each run.")
        if len({len(point) for point in table.points}) > 1:
            raise InputError("the points differ in length. Give every run one value for each factor.")
        if table.blocks and len(table.blocks) != len(table.points):
            raise InputError(
                f"blocks has {len(table.blocks)} labels for {len(table.points)} points. Give one for each."
            )
    return table


def _box(table: DomainTable) -> Box:
    if len(table.lower) != len(table.upper):
        raise InputError("lower and upper differ in length. Give each one value for every factor.")
    for name, low, high in zip(factor_names(len(table.lower)), table.lower, table.upper, strict=True):
        if not low < high:
            raise InputError(f"for {name}, lower ({low:g}) is not below upper ({high:g}). Swap or widen them.")
    return Box(tuple(table.lower), tuple(table.upper))


def _noise(kind: str, given: Mapping[str, float]) -> Noise:
    if kind not in LAWS:
        raise InputError(f"unknown kind '{kind}'. {suggest(kind, LAWS)}")
    parameters = LAWS[kind].parameters
    for name, value in given.items():
        if name not in parameters:
            advice = suggest(name, parameters) if parameters else "It takes no parameters."
            raise InputError(f"unknown key '{name}' for kind '{kind}'. {advice}")
        above, below = parameters[name].above, parameters[name].below
        if not above < value < below:
            limits = f"above {above:g}" + (
                f" and below {below:g}" if np.isfinite(below) else ", or the variance is infinite"
            )
            raise InputError(f"{name} = {value:g} is not allowed: it must be {limits}.")
    return Noise(kind, tuple((name, float(given.get(name, known.default))) for name, known in parameters.items()))
