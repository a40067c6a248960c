"""What a study can name: its own tables first, then plugins, then the built-in ones."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..domains import KINDS, build_domain
from ..errors import CovsimWarning, InputError, suggest
from ..fitting import ESTIMATORS, Specification, build_estimator
from ..fitting.fit import ResponseEstimator
from ..model.designs import DESIGNS, Design
from ..model.domain import Domain
from ..model.formulas import read_terms, read_with_parameters
from ..model.polynomials import Exponents, term_name
from ..model.terms import NAMED
from ..names import factor_names, is_taken
from ..plugins.store import Plugin, plugins
from ..readers.runs import select_design
from ..readers.table import read_table
from .generation.errors import DISTRIBUTIONS, Errors
from .generation.parametric import from_parameters
from .generation.plugins import user_errors, user_surface
from .generation.surfaces import NAMES, SURFACES, Surface, from_coefficients, from_formula
from .schema import DesignTable, DomainTable, ModelTable, StudyFile, SurfaceTable

_TABLES = {"surface": "surfaces", "design": "designs", "domain": "domains", "errors": "errors"}
_LISTED = {
    "points": {"points", "blocks", "trials"},
    "file": {"path", "factors", "block", "sheet", "cells", "encoding", "decimal"},
}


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
        self.study = study
        self.designs = {kind: DesignTable.model_validate({"kind": kind}) for kind in DESIGNS}
        self.domains = {kind: DomainTable(kind=kind) for kind in KINDS} | study.domains
        self.surfaces = dict(SURFACES)
        self.noises = {kind: _noise(kind, {}) for kind in DISTRIBUTIONS}
        for name, surface in study.surfaces.items():
            with blaming(f"surfaces.{name}"):
                single = _surface(surface)
                if single:
                    self.surfaces[name] = single
        for name, design in study.designs.items():
            with blaming(f"designs.{name}"):
                self.designs[name] = checked_design(design, folder)
        for name, domain in study.domains.items():
            with blaming(f"domains.{name}"):
                # Only a box with listed bounds is known without a design.
                if domain.kind in (None, "box") and isinstance(domain.lower, list) and domain.upper:
                    _domain(domain, np.array([domain.lower, np.add(domain.lower, 1)]))
        for name, model in (study.models or {}).items():
            with blaming(f"models.{name}"):
                _check_model(model)
        for name, errors in study.errors.items():
            with blaming(f"errors.{name}"):
                self.noises[name] = _noise(errors.kind, errors.model_extra or {})

    def check_name(self, key: str, name: str) -> None:
        built_in: dict[str, Mapping[str, object]] = {
            "surface": self.surfaces, "design": self.designs, "domain": self.domains, "errors": self.noises,
        }  # fmt: skip
        known = [*built_in[key], *getattr(self.study, _TABLES[key]), *plugins(key)]
        if name not in known:
            other = {"domain": ", or give a half-width without quotes", "design": ""}.get(key, ", or load its --plugin")
            advice = f"{suggest(name, known)} Or define it as [{_TABLES[key]}.{name}]{other}."
            raise InputError(f"unknown {key} '{name}'. {advice}")

    def plugins_of(self, key: str, name: str) -> list[Plugin]:
        """What takes parameters behind a surface or an error distribution: plugins, and formulas."""
        table = getattr(self.study, _TABLES[key]).get(name)
        if table is None:
            return [plugins(key)[name]] if name in plugins(key) else []
        if getattr(table, "parameters", None):
            return [Plugin(name, str, (), dict(table.parameters))]
        parts = [part.surface for part in getattr(table, "responses", None) or ()]
        inner = (part for part in parts if not getattr(self.study.surfaces.get(part), "responses", None))
        return [each for part in inner for each in self.plugins_of(key, part)]

    def surface(self, name: str, parameters: Mapping[str, Any]) -> Surface:
        table = self.study.surfaces.get(name)
        if table and table.parameters:
            values = {key: parameters.get(key, default) for key, default in table.parameters.items()}
            for key, value in values.items():
                if isinstance(value, bool | str):
                    raise InputError(f"its parameter '{key}' takes numbers, not {value!r}.")
            return from_parameters(str(table.formula), values, table.random or {})
        if not (table and table.responses):
            return self.surfaces.get(name) or user_surface(plugins("surface")[name], parameters)
        from .generation.several_responses import Responses

        parts = []
        for part in table.responses:
            self.check_name("surface", part.surface)
            inner = self.study.surfaces.get(part.surface)
            if inner and inner.responses:
                raise InputError(f"'{part.surface}' has responses of its own. List them here instead.")
            own = {"name": part.surface, "surface": self.surface(part.surface, parameters)}
            parts.append(part.model_dump() | own | {"model": part.model and self._model_text(part.model)})
        return Responses(parts, table.correlation or 0)

    def noise(self, name: str, parameters: Mapping[str, Any]) -> Errors:
        return self.noises.get(name) or user_errors(plugins("errors")[name], parameters)

    def design(self, name: str, k: int) -> Design:
        design = build_design(self.designs[name], k)
        if design.k != k:
            raise _mismatch(f"design '{name}'", design.k, k)
        return design

    def domain(self, value: str | float | None, design: Design) -> Domain:
        if isinstance(value, str):
            table = self.domains[value]
        else:
            table = DomainTable(lower=-value, upper=value) if value else DomainTable()
        if isinstance(table.lower, list) and len(table.lower) != design.k:
            raise _mismatch(f"domain '{value}'", len(table.lower), design.k)
        with blaming(f"domain {value or 'design'!r}"):
            return _domain(table, design.points)

    def estimator(self, name: str, design: Design, domain: Domain, choices: Specification) -> ResponseEstimator:
        """For a model that is named, by a table or otherwise, or else written out."""
        table, known = (self.study.models or {}).get(name), [*NAMED, *ESTIMATORS, *(self.study.models or ())]
        start = tuple((table.start or {}).items()) if table else ()
        specification = replace(choices, model=self._model_text(name), start=start)
        try:
            return build_estimator(specification, factor_names(design.k), design, domain)
        except InputError as error:
            if name in known or not name.replace("-", "_").isidentifier():
                raise InputError(f"model '{name}': {error}") from None
            raise InputError(
                f"unknown model '{name}'. {suggest(name, known)} Or define it as [models.{name}]."
            ) from None

    def _model_text(self, name: str) -> str:
        table = (self.study.models or {}).get(name)
        return table.formula or " + ".join(table.terms or ()) if table else name.rpartition("~")[2]


def _check_model(table: ModelTable) -> None:
    if (table.terms is None) == (table.formula is None) or (table.start and table.terms):
        raise InputError("give it terms; or a formula, with any starting values for its parameters.")
    if table.terms:
        read_terms(" + ".join(table.terms), NAMES, NAMED)
    else:
        read_with_parameters(str(table.formula), NAMES, list(table.start or ()))


def _domain(table: DomainTable, runs: np.ndarray) -> Domain:
    keys = table.model_dump(exclude_none=True)
    return build_domain(keys.pop("kind", "box"), runs, factor_names(runs.shape[1]), **keys)


def _mismatch(what: str, found: int, k: int) -> InputError:
    return InputError(
        f"{what} has {found} factor(s) but the surface has {k}. Give them the same number of factors; "
        "a surface has as many as its highest-numbered term, which may be 0."
    )


def _surface(table: SurfaceTable) -> Surface | None:
    """None for several responses, which may need plugins."""
    if sum(part is not None for part in (table.coefficients, table.formula, table.responses)) != 1:
        raise InputError("give it one of coefficients, formula and responses.")
    if table.correlation is not None and not table.responses:
        raise InputError("correlation is between several responses. Remove it, or list them.")
    if table.parameters or table.random:
        _check_parameters(table)
        return from_parameters(str(table.formula), table.parameters or {}, table.random or {})
    if table.coefficients is not None:
        return from_coefficients(_by_term(table.coefficients))
    return None if table.formula is None else from_formula(table.formula)


def _check_parameters(table: SurfaceTable) -> None:
    if table.formula is None:
        raise InputError("only a formula takes parameters. Write the surface as one, or remove them.")
    fixed, drawn = table.parameters or {}, table.random or {}
    for name in (*fixed, *drawn):
        if name in fixed and name in drawn:
            raise InputError(f"'{name}' is in both parameters and random. Keep one.")
        if not name.isidentifier() or is_taken(name) or name.lower() in NAMES:
            raise InputError(
                f"'{name}' cannot name a parameter: it must be a word, and not a factor, setting or column."
            )
    for name, (low, high) in drawn.items():
        if not low < high:
            raise InputError(f"random: '{name}' runs from {low:g} to {high:g}. Give [LOW, HIGH], with LOW below HIGH.")


def _by_term(given: Mapping[str, float]) -> dict[Exponents, float]:
    terms: dict[Exponents, float] = {}
    for written, value in given.items():
        term, *others = read_terms(written.replace(" ", ""), NAMES).monomials
        if others:
            raise InputError(f"'{written}' is not a term, but several. Give each its own coefficient.")
        if term in terms:
            raise InputError(f"the term '{term_name(term, NAMES)}' is given twice. Keep one.")
        terms[term] = value
    k = max((j + 1 for term in terms for j, power in enumerate(term) if power), default=0)
    if not k:
        raise InputError('coefficients names no factor. Add terms such as x1 = 2 and "x1^2" = -3.')
    return {term[:k]: value for term, value in terms.items()}


def _noise(kind: str, given: Mapping[str, float]) -> Errors:
    if kind not in DISTRIBUTIONS:
        raise InputError(f"unknown kind '{kind}'. {suggest(kind, DISTRIBUTIONS)}")
    parameters = DISTRIBUTIONS[kind].parameters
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
    return Errors(kind, tuple((name, float(given.get(name, known.default))) for name, known in parameters.items()))


def build_design(table: DesignTable, k: int) -> Design:
    """From a checked table. Listed points have their own number of factors."""
    if not table.points:
        return DESIGNS[table.kind](k, **table.model_dump(exclude={"kind"}, exclude_none=True))
    blocks = np.unique(list(map(str, table.blocks)), return_inverse=True)[1] if table.blocks else None
    return Design.of(np.array(table.points), blocks)


def _keys(kind: str) -> set[str]:
    return _LISTED.get(kind) or set(inspect.signature(DESIGNS[kind]).parameters)


def checked_design(table: DesignTable, folder: Path) -> DesignTable:
    for key in sorted(table.model_fields_set - _keys(table.kind) - {"kind"}):
        raise InputError(f"'{key}' does not apply to kind = \"{table.kind}\". Remove it, or change the kind.")
    if table.kind == "file":
        if not table.path:
            raise InputError('add path = "runs.csv", relative to the study file.')
        try:
            content = read_table(
                folder / table.path,
                sheet=table.sheet,
                encoding=table.encoding,
                decimal=table.decimal,
                cells=table.cells,
            )
            runs = select_design(content, factors=table.factors, block=table.block)
        except InputError as error:
            keys = '\nIn a study, such an option is a key of the design, as in factors = ["a", "b"] or block = "day".'
            raise InputError(f"{error}{keys * ('--' in str(error))}") from None
        notes = [*runs.notes, *runs.cautions]
        if notes:
            used = f"{table.path}: the factors are {', '.join(runs.factors)}."
            warnings.warn(" ".join([used, *notes]), CovsimWarning, stacklevel=1)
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
        if table.trials and len(table.trials) != len(table.points):
            raise InputError(
                f"trials has {len(table.trials)} values for {len(table.points)} points. Give one for each."
            )
        if table.blocks and len(table.blocks) != len(table.points):
            raise InputError(
                f"blocks has {len(table.blocks)} labels for {len(table.points)} points. Give one for each."
            )
    return table
