"""From a sweep to its scenarios, refusing any that could not be run."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from math import prod
from typing import Any

from ..errors import InputError
from ..plugins.registry import DEFAULT_SETTINGS, find_method, prepare_method
from ..plugins.store import Plugin, forget_revisions, is_plain, plugins
from ..problem.model import Model
from ..regions.region import Method
from ..results.manifest import DEFAULT_MODEL, SETTINGS
from ..world.truth import Truth
from .catalogue import Catalogue
from .scenario import Scenario, digest
from .schema import StudyFile, Sweep
from .truths import Parameters, Truths

MOST_SCENARIOS = 100_000


class Builder:
    """Does the work that scenarios share only once."""

    def __init__(self, file: StudyFile, catalogue: Catalogue) -> None:
        self.file, self.catalogue, self.truths = file, catalogue, Truths(catalogue)
        self.own_keys = {key for sweep in file.sweep for key in sweep.model_extra or ()}
        self.swept: dict[str, set[str]] = {"data": set(), "method": set()}  # those keys, by what they change
        self.method = cache(_prepared)
        forget_revisions()

    def expand(self, sweep: Sweep, room: int) -> Iterator[Scenario]:
        for key in ("surface", "design", "domain", "errors"):
            for name in getattr(sweep, key) or ():
                if isinstance(name, str):
                    self.catalogue.check_name(key, name)
        own = {key: list(dict.fromkeys(values)) for key, values in (sweep.model_extra or {}).items()}
        plain: dict[str, list[Any]] = {
            "design": sweep.design, "replicates": sweep.replicates, "domain": sweep.domain or [None],
            "goal": sweep.goal, "sigma": sweep.sigma, "model": sweep.model or [DEFAULT_MODEL],
        }  # fmt: skip
        methods = [each for name in sweep.method for each in self._method_settings(sweep, name)]
        # The keys of plugins' own that each choice of a surface, an error law and a method uses.
        uses = {}
        for surface, errors, (number, settings) in product(sweep.surface, sweep.errors, enumerate(methods)):
            found = self._plugins({"surface": surface, "errors": errors, **settings}).values()
            uses[surface, errors, number] = [key for key in own if any(key in p.parameters for ps in found for p in ps)]
        if unused := sorted(own.keys() - {key for keys in uses.values() for key in keys}):
            raise InputError(f"no plugin in it has the parameter '{unused[0]}'. Name the plugin, or remove the key.")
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
        truth, source, target = self.truths.truth(*place, chosen["surface"])
        noise = self.truths.noise(given["errors"], chosen["errors"], truth)
        model, terms = self.truths.model(given["model"], given["design"], truth)
        name, settings = given["method"], {key: given[key] for key in DEFAULT_SETTINGS if key in given}
        method = self.method(name, (*settings.items(), *chosen["method"]), truth, model)

        domain = given["domain"]
        given |= {"n": truth.design.n, "k": truth.design.k}
        given["domain"] = "design" if domain is None else domain if isinstance(domain, str) else f"{domain:.12g}"
        labels = {key: given.get(key) for key in SETTINGS}
        # A setting at its default adds nothing to a digest, so that stored folders and seeds keep their meaning.
        data = digest(source, given["sigma"], noise.kind, noise.parameters)
        analysis = digest(target, name, settings, *filter(None, [terms, chosen["method"]]))
        renamed = {"model": given["model"]} if given["model"] != DEFAULT_MODEL else {}
        revision = f"{method.revision}{truth.surface.revision}{noise.revision}"
        size_levels = tuple(self.file.levels) if self.file.size else ()
        slug = re.sub(r"[^a-z0-9]+", "-", given["surface"].lower()).strip("-")[:24].lstrip("0123456789-") or "surface"
        return Scenario(
            id=f"{slug}-{digest(data, analysis, labels | renamed)[:10]}",
            labels=labels | {"model": given["model"]} | columns,
            truth=truth,
            sigma=given["sigma"],
            noise=noise,
            model=model,
            method=method,
            settings=settings,
            size_levels=size_levels,
            data_stream=digest(self.file.seed, data),
            method_stream=digest(self.file.seed, data, analysis),
            key=digest(self.file.seed, data, analysis, revision, repr(size_levels)),
            plugins=tuple(plugin.name for group in involved.values() for plugin in group),
        )


def _prepared(name: str, given: Parameters, truth: Truth, model: Model) -> Method:
    return prepare_method(name, dict(given), truth.design, model, truth.domain, joint=truth.surface.joint)[0]


def _combinations(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
