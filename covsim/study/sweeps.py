"""From a sweep to its scenarios, refusing any that could not be run."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..errors import CovsimWarning, InputError
from ..fitting import Specification
from ..fitting.fit import ResponseEstimator
from ..limits import MOST_RUNS
from ..methods import Method
from ..model.designs import Design
from ..model.domain import Bounds, Domain
from ..names import DEFAULT_MODEL, SETTINGS, digest
from ..plugins.methods import DEFAULT_SETTINGS, find_method, prepare_method
from ..plugins.store import Plugin, forget_revisions, is_plain, plugins
from . import fit_keys
from .catalogue import Catalogue, blaming
from .generation.errors import Errors
from .generation.surfaces import Surface, Truth
from .measures import Measures
from .scenario import Scenario
from .schema import FitKeys, StudyFile, Sweep

MOST_SCENARIOS = 100_000
Parameters = tuple[tuple[str, Any], ...]
_MOST_OFFSET = (
    1e8  # widths from the origin, to the model's degree; beyond it, powers swamp the differences between runs
)
_MOST_TIES_SHOWN = 8
_TRIAL_EXPERIMENTS, _TRIAL_SEARCHES = 200, 3
_TRIAL_POINTS = 64


class Builder:
    """Does the work that scenarios share only once."""

    def __init__(self, file: StudyFile, catalogue: Catalogue) -> None:
        self.file, self.catalogue, self.truths = file, catalogue, Truths(catalogue)
        self.own_keys = {key for sweep in file.sweep for key in sweep.model_extra or ()}
        self.swept: dict[str, set[str]] = {"data": set(), "method": set()}  # those keys, by what they change
        self.method = cache(_prepared)
        forget_revisions()
        self.measures = Measures.named(file.measures or (), file.levels)

    def expand(self, sweep: Sweep, room: int) -> Iterator[Scenario]:
        for key in ("surface", "design", "domain", "errors"):
            for name in getattr(sweep, key) or ():
                if isinstance(name, str):
                    self.catalogue.check_name(key, name)
        own = {key: list(dict.fromkeys(values)) for key, values in (sweep.model_extra or {}).items()}
        methods = [each for name in sweep.method for each in self._method_settings(sweep, name)]
        choices = product(sweep.surface, sweep.errors, methods)
        found = (self._plugins({"surface": surface, "errors": errors, **method}) for surface, errors, method in choices)
        claimed = {key for each in found for group in each.values() for plugin in group for key in plugin.parameters}
        ours = [key for key in own if key in FitKeys.model_fields and key not in claimed]
        plain: dict[str, list[Any]] = {
            "design": sweep.design, "replicates": sweep.replicates, "domain": sweep.domain or [None],
            "goal": sweep.goal, "sigma": sweep.sigma or [None], "model": sweep.model or [DEFAULT_MODEL],
            "fit": fit_keys.combinations({key: own.pop(key) for key in ours}, sweep),
        }  # fmt: skip
        # The keys of plugins' own that each choice of a surface, an error distribution and a method uses.
        uses = {}
        for surface, errors, (number, settings) in product(sweep.surface, sweep.errors, enumerate(methods)):
            groups = self._plugins({"surface": surface, "errors": errors, **settings}).values()
            uses[surface, errors, number] = [
                key for key in own if any(key in p.parameters for ps in groups for p in ps)
            ]
        unused = sorted(own.keys() - {key for keys in uses.values() for key in keys})
        if unused:
            tables = (self.file.surfaces[name] for name in sweep.surface if name in self.file.surfaces)
            if any(unused[0] in (table.random or ()) for table in tables):
                raise InputError(f"'{unused[0]}' is random, so it cannot be set. To sweep it, move it to parameters.")
            raise InputError(
                f"no plugin or formula in it has the parameter '{unused[0]}'. Name one that has, or remove the key."
            )
        count = prod(map(len, plain.values())) * sum(prod(len(own[key]) for key in keys) for keys in uses.values())
        if count > room:
            raise InputError(
                f"its {count:,} scenarios take the study past the limit of {MOST_SCENARIOS:,}. Split the study."
            )
        for surface, place, errors, number in product(
            sweep.surface, _combinations(plain), sweep.errors, range(len(methods))
        ):
            for parameters in _combinations({key: own[key] for key in uses[surface, errors, number]}):
                yield self._scenario({"surface": surface, "errors": errors, **place, **methods[number]}, parameters)

    def _method_settings(self, sweep: Sweep, name: str) -> list[dict[str, Any]]:
        """A setting that the method does not use does not multiply its scenarios."""
        used = (plugins("method").get(name) or find_method(name)).settings
        return _combinations(
            {"method": [name], **{key: getattr(sweep, key) or [DEFAULT_SETTINGS[key]] for key in used}}
        )

    def _plugins(self, given: Mapping[str, Any]) -> dict[str, list[Plugin]]:
        found = {key: self.catalogue.plugins_of(key, given[key]) for key in ("surface", "errors")}
        analysing = (plugins(key).get(given.get(key, "")) for key in ("method", "bandwidth"))
        return found | {"method": list(filter(None, analysing))}

    def _scenario(self, given: dict[str, Any], parameters: dict[str, Any]) -> Scenario:
        involved, columns = self._plugins(given), {}
        chosen = {
            key: tuple(item for each in group for item in each.chosen(parameters)) for key, group in involved.items()
        }
        for key, group in involved.items():
            for name, default in (
                item for each in group for item in each.parameters.items() if item[0] in self.own_keys
            ):
                columns[name] = parameters.get(name, default if is_plain(default) else None)
                self.swept["method" if key == "method" else "data"].add(name)

        place = (given[key] for key in ("surface", "design", "replicates", "domain", "goal"))
        fit = given["fit"]
        for key in fit:
            self.swept["method" if key in fit_keys.OF_THE_FIT else "data"].add(key)
        has_effects = "block_sd" in fit or "block_effects" in fit
        truth, source, target = self.truths.truth(*place, chosen["surface"], has_effects)
        noise = self.truths.noise(given["errors"], chosen["errors"], truth)
        estimator, simulator = self.truths.estimator(given["model"], given["design"], truth, tuple(fit.items()))
        name, settings = given["method"], {key: given[key] for key in DEFAULT_SETTINGS if key in given}
        method = self.method(name, (*settings.items(), *chosen["method"]), truth, estimator)

        domain = given["domain"]
        given |= {"n": truth.design.n, "k": truth.design.k}
        given["domain"] = "design" if domain is None else domain if isinstance(domain, str) else f"{domain:.12g}"
        given |= {"errors": None} if "family" in fit else {}
        labels = {key: given.get(key) for key in SETTINGS}
        # A setting at its default adds nothing to a digest, so that stored folders and seeds keep their meaning.
        data = digest(
            source,
            given["sigma"],
            noise.kind,
            noise.parameters,
            *fit_keys.changed(fit, of_the_fit=False),
            *filter(None, [simulator.specification.trials]),
        )
        analysis = digest(
            target,
            name,
            settings,
            *filter(None, [estimator.identity, chosen["method"]]),
            *fit_keys.changed(fit, of_the_fit=True),
        )
        renamed = {"model": given["model"]} if given["model"] != DEFAULT_MODEL else {}
        revision = f"{method.revision}{truth.surface.revision}{noise.revision}{estimator.revision}"
        size_levels = tuple(self.file.levels) if self.file.size else ()
        slug = re.sub(r"[^a-z0-9]+", "-", given["surface"].lower()).strip("-")[:24].lstrip("0123456789-") or "surface"
        return Scenario(
            id=f"{slug}-{digest(data, analysis, labels | renamed)[:10]}",
            labels=labels | {"model": given["model"]} | columns | fit,
            truth=truth,
            sigma=given["sigma"] or 0.0,
            noise=noise,
            estimator=estimator,
            method=method,
            settings=settings,
            size_levels=size_levels,
            data_stream=digest(self.file.seed, data),
            method_stream=digest(self.file.seed, data, analysis),
            key=digest(self.file.seed, data, analysis, revision, repr(size_levels), *self.measures.identity),
            measures=self.measures,
            simulator=simulator,
            block_sd=fit.get("block_sd", 0.0),
            plugins=tuple(plugin.name for group in involved.values() for plugin in group if plugin.function is not str),
        )


def _prepared(name: str, given: "Parameters", truth: Truth, chosen: ResponseEstimator) -> Method:
    return prepare_method(name, dict(given), truth.surface.estimator(chosen))[0]


def _combinations(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


class Truths:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.truth, self.noise, self.estimator = cache(self._truth), cache(self._noise), cache(self._estimator)
        self._surface = cache(lambda name, parameters: catalogue.surface(name, dict(parameters)))
        self._place, self._optimum = cache(self._runs_and_domain), cache(_unique_optimum)

    def _runs_and_domain(
        self, name: str, k: int, replicates: int, value: Any, has_effects: bool
    ) -> tuple[Design, str, Domain]:
        design = self.catalogue.design(name, k)
        domain, span = self.catalogue.domain(value, design), Bounds.around(design.points)
        with blaming(f"design '{name}'"):
            n = design.n * replicates
            if n > MOST_RUNS:
                raise InputError(f"{n:,} runs are past the limit of {MOST_RUNS:,}. Use fewer replicates.")
            if has_effects and not design.blocks:
                raise InputError(
                    "block_sd and block_effects need blocks. List them in a design of points, or of a file."
                )
            design = replace(design, runs=Design.of(domain.adopt(design.points)).runs)
            design = design.replicated(replicates, in_new_blocks=has_effects)
        low, high = domain.to_coordinates(np.array([span.lower, span.upper]))
        if ((domain.lower >= high) | (domain.upper <= low)).any():
            message = f"The domain {value!r} lies wholly outside the runs of design '{name}'. Are their units the same?"
            warnings.warn(message, CovsimWarning, stacklevel=1)
        return design, digest(design.runs, design.blocks), domain

    def _truth(
        self,
        name: str,
        design_name: str,
        replicates: int,
        value: Any,
        goal: str,
        parameters: Parameters,
        has_effects: bool,
    ) -> tuple[Truth, str, str]:
        """The truth, with digests of what generates its data and of what is asked about them."""
        with blaming(f"surface '{name}'"):
            surface = self._surface(name, parameters)
            design, runs, domain = self._place(design_name, surface.k, replicates, value, has_effects)
            bad = design.points[~np.isfinite(surface(design.points))]
            if len(bad):
                raise InputError(f"it is not finite at the run {_point(bad[0])}. Change it, or the design.")
            _check_repeats(surface, np.vstack([design.points, domain.to_factors(domain.spread(_TRIAL_POINTS))]))
            truth = Truth(surface, design, domain, goal, ())
        return truth, digest(surface.identity, runs), digest(*domain.identity, goal)

    def locate(self, truth: Truth, name: str) -> None:
        """Find the true optimum. It is left until all else is checked, since it may need a search or a compiler."""
        with blaming(f"surface '{name}'"):
            truth.optimum = self._optimum(truth.surface, truth.domain, truth.goal)

    def _noise(self, name: str, parameters: Parameters, truth: Truth) -> Errors:
        """The error distribution, tried on the runs."""
        noise, runs = self.catalogue.noise(name, dict(parameters)), truth.design.points
        with blaming(f"errors '{name}'"):
            count = _TRIAL_EXPERIMENTS if noise.own else 1
            errors = noise.draw(np.random.default_rng(0), count, runs, truth.surface(runs))
            again = noise.draw(np.random.default_rng(0), count, runs, truth.surface(runs))
        if not np.array_equal(errors, again):
            message = (
                f"The errors '{name}' do not repeat from one seed, so methods will not see the same data, and a replay "
                "will not match. Take all randomness from `rng`, as in rvs(..., random_state=rng)."
            )
            warnings.warn(message, CovsimWarning, stacklevel=1)
        means = errors.mean(axis=1)
        if noise.own and (abs(means.mean()) > 0.01 + 6 * means.std() / count**0.5 or not 0.5 < errors.std() < 1.5):
            found = f"The errors '{name}' have mean {errors.mean():.2g} and standard deviation {errors.std():.2g}"
            warnings.warn(f"{found}, not 0 and 1, so sigma is not their spread.", CovsimWarning, stacklevel=1)
        return noise

    def _estimator(
        self, name: str, design_name: str, truth: Truth, keys: Parameters
    ) -> tuple[ResponseEstimator, ResponseEstimator]:
        """The way to fit, and that which simulates the data. They differ if counts are fitted by least squares."""
        design, domain, fit = truth.design, truth.domain, fit_keys.DEFAULTS | dict(keys)
        if keys and not truth.surface.is_one_response:
            raise InputError(f"a desirability is simulated and fitted as least squares assumes. Remove {keys[0][0]}.")
        counts, listed = Specification(sign=truth.sign), self.catalogue.designs[design_name].trials
        if "family" in fit:
            counts = replace(counts, family=str(fit["family"]), dispersion=float(fit["dispersion"]))
        if counts.family == "binomial":
            if ("trials" in fit) == bool(listed):
                raise InputError(
                    "a binomial response needs trials: in the sweep, or one for each of a design's points."
                )
            counts = replace(counts, trials=tuple(np.resize(listed or fit["trials"], design.n).tolist()))
            if counts.dispersion > 1 and counts.dispersion >= max(counts.trials):
                raise InputError("a binomial's dispersion must be less than its trials. Lower it.")
        choices = counts if fit["estimator"] == "likelihood" else Specification(sign=truth.sign)
        fitted = replace(design, blocks=None) if fit["block_effects"] == "ignored" else design
        choices = replace(choices, random_blocks=fit["block_effects"] == "random")
        estimator = self.catalogue.estimator(name, fitted, domain, choices)
        simulator = self.catalogue.estimator("linear", design, domain, counts) if counts.family else estimator
        model = estimator.model
        with blaming(f"design '{design_name}'"):
            truth.surface.estimator(estimator)
            span = Bounds.around(design.points)
            if (np.abs(span.lower) > _MOST_OFFSET ** (1 / model.degree) * span.width)[span.width > 0].any():
                raise InputError("its runs are too far from 0, for their spread, to fit accurately. Centre them.")
        if model.dropped():
            message = (
                f"The model '{name}' drops lower-order terms, so it depends on where the factors have their zeros."
            )
            warnings.warn(f"{message} It is fitted in the study's own units.", CovsimWarning, stacklevel=1)
        return estimator, simulator


def _point(values: np.ndarray) -> str:
    return f"({', '.join(f'{round(x, 6) + 0.0:g}' for x in values)})"


def _check_repeats(surface: Surface, settings: np.ndarray) -> None:
    """A true response depends on its own setting alone: not on chance, nor on the others that are asked with it."""
    values, half = surface.means(settings), len(settings) // 2
    again = np.concatenate([surface.means(settings[half:][::-1]), surface.means(settings[:half][::-1])])[::-1]
    finite = np.abs(values[np.isfinite(values)])
    if not np.allclose(values, again, rtol=0, atol=1e-9 * finite.max(initial=0), equal_nan=True):
        raise InputError(
            "it gives different values when asked again at the same points. A surface is the true mean response, and "
            "may depend on nothing but each point. Put anything random in `errors`."
        )


def _unique_optimum(surface: Surface, domain: Domain, goal: str) -> tuple[float, ...]:
    if surface.random:
        return _typical_optimum(surface, domain, 1 if goal == "max" else -1)
    tied = surface.optima(domain, 1 if goal == "max" else -1)
    if len(tied) > 1:
        points = list(map(_point, domain.to_factors(tied[:_MOST_TIES_SHOWN])))
        more = f" and {len(tied) - len(points)} more" if len(tied) > len(points) else ""
        raise InputError(
            f"its {goal}imum on the domain is not unique, so coverage is undefined. "
            f"Tied points: {', '.join(points)}{more}. Add a small linear term, or change the domain."
        )
    return tuple(tied[0].tolist())


def _typical_optimum(surface: Surface, domain: Domain, sign: float) -> tuple[float, ...]:
    """That of one draw. Ties that are common enough to show in a few draws are refused here."""
    drawn = surface.draw(
        np.random.default_rng(0), _TRIAL_EXPERIMENTS if getattr(surface, "is_quadratic", False) else _TRIAL_SEARCHES
    )
    optima = list(surface.each_optimum(drawn, domain, sign))
    for parameters, (_, failure) in zip(drawn, optima, strict=True):
        if failure:
            where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(surface.random, parameters, strict=True))
            raise InputError(f"with {where}, {failure.rstrip('.')}. Change the formula, or the ranges.")
    return tuple(optima[0].point.tolist())
