"""Methods and bandwidth selectors by name: the built-in ones, and those that users register as plain functions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, suggest
from ..fitting.fit import Estimator, ResponseEstimator, ResponseFit
from ..geometry.region import Region
from ..methods import BUILT_IN, Method
from ..methods.bootstrap.bandwidths import SELECTORS, selector_revision, user_selector
from ..methods.bootstrap.draws import Draws, Selector
from ..model.constraints import ON_BOUNDARY
from ..model.domain import Domain
from ..names import FAILED_RESAMPLES
from .store import Function, plugins, register

DEFAULT_SETTINGS: dict[str, Any] = {"bandwidth": "rule-of-thumb", "bootstraps": 2000, "calibrations": 200}
_MOST_RESIDUALS = 100_000_000  # runs times bootstraps, held as 16-bit labels
_MOST_RESPONSES = 10_000_000  # runs times resamples that are each fitted in full


def register_method(function: Function, name: str | None = None) -> Function:
    """Make a function a region method for studies and `confidence_region`. Works as a decorator.

    Parameters
    ----------
    function : callable
        `function(fit, rng)` returns a function from an (m, k) array of points to their m covering levels. A parameter
        called `bootstraps`, `bandwidth` or `calibrations` receives that setting; a study can sweep any other.
    name : str, optional
        The function's own, by default.

    Examples
    --------
    >>> import covsim
    >>> @covsim.register_method
    ... def disc(fit, rng, radius=1.0):
    ...     return lambda points: ((points - fit.optimum) ** 2).sum(axis=1) / radius**2
    >>> sweep = {"surface": "concave", "sigma": 1, "method": "disc", "radius": [0.01, 9]}
    >>> results = covsim.run({"experiments": 10, "levels": 0.9, "size": False, "sweep": sweep}, jobs=1)
    >>> results.summary[["radius", "coverage"]].values.tolist()
    [[0.01, 0.0], [9.0, 1.0]]
    """
    return register("method", function, name, arguments=("fit", "rng"), built_in=BUILT_IN, settings=DEFAULT_SETTINGS)


def register_bandwidth(function: Function, name: str | None = None) -> Function:
    """Make a function a value of the `bandwidth` setting. Works as a decorator.

    Parameters
    ----------
    function : callable
        `function(draws)` takes the (b, k) bootstrap optima, with those on the boundary moved slightly inward, and
        returns the kernel's k half-widths. A study can sweep any further parameter.
    name : str, optional
        The function's own, by default.

    Examples
    --------
    >>> import covsim
    >>> @covsim.register_bandwidth
    ... def fixed(draws, width=0.25):
    ...     return [width] * draws.shape[1]
    >>> sweep = {"surface": "concave", "sigma": 1, "bandwidth": "fixed"}
    >>> covsim.run({"experiments": 2, "size": False, "sweep": sweep}, jobs=1).experiments["h1"].tolist()
    [0.25, 0.25]
    """
    return register("bandwidth", function, name, arguments=("draws",), built_in=SELECTORS)


class _PluginFit:
    """What a user's method gets: a copy of the fit, and covsim's own density."""

    def __init__(self, fit: ResponseFit, seed: int, selectors: Mapping[str, Selector]) -> None:
        self._original, self._copy, self._seed, self._selectors = fit, fit.copy(), seed, selectors

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_copy"), name)

    def density_region(self, draws: ArrayLike, bandwidth: str = "rule-of-thumb") -> Region[Any]:
        """The region of `percentile` for (b, k) draws in the domain. Return it, or call it for covering levels."""
        from ..methods.bootstrap.contour import Contour

        domain, points = self._original.domain, np.array(draws, dtype=float)
        if points.ndim != 2 or points.shape[1] != domain.k or len(points) < 2:
            raise ValueError(f"density_region takes a (b, {domain.k}) array of draws, not one of shape {points.shape}")
        if bandwidth not in self._selectors:
            raise ValueError(
                f"there is no bandwidth selector '{bandwidth}'. {suggest(str(bandwidth), self._selectors)}"
            )
        points = _onto_domain(np.ascontiguousarray(points.T), domain)
        return Contour(self._original, self._seed, Draws.of(points, domain, self._seed), self._selectors[bandwidth])


def _onto_domain(draws: Floats, domain: Domain) -> Floats:
    """(k, b) draws, with those that miss a bound by rounding put on it."""
    lower, upper, near = domain.lower[:, None], domain.upper[:, None], ON_BOUNDARY * domain.width[:, None]
    draws = np.where(np.abs(draws - lower) <= near, lower, np.where(np.abs(draws - upper) <= near, upper, draws))
    if not domain.contains(draws.T).all():
        raise ValueError("density_region takes draws in the domain, such as those of fit.maximise; some are not")
    return draws


def _user_region(
    function: Callable[..., Any], selectors: Mapping[str, Selector], fit: ResponseFit, seed: int, **settings: Any
) -> Region[Any]:
    found = function(_PluginFit(fit, seed, selectors), np.random.default_rng(seed), **settings)
    if not callable(found):
        raise TypeError("the method must return a function from an (m, k) array of points to m levels")
    return found if isinstance(found, Region) else _UserRegion(fit, seed, found)


class _UserRegion(Region[ResponseFit]):
    def __init__(self, fit: ResponseFit, seed: int, level_at: Callable[[Floats], Any]) -> None:
        super().__init__(fit, seed)
        self._level_at = level_at

    def covering_level(self, points: Floats) -> Floats:
        levels = np.asarray(self._level_at(points.copy())).reshape(-1)
        if levels.dtype == bool:
            raise TypeError("the method gave true or false; it must give the smallest level that covers each point")
        levels = levels.astype(float)
        if len(levels) != len(points):
            raise ValueError(f"the method gave {len(levels)} covering level(s) for {len(points)} point(s)")
        if not (levels >= 0).all():
            raise ValueError("the method gave a covering level that is negative or NaN")
        return np.where(levels > 1, np.inf, levels)


def find_method(name: str, parameters: Mapping[str, Any] = {}) -> Method:
    """`parameters` may set a plugin's own keywords."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    plugin = plugins("method").get(name)
    if not plugin:
        advice = suggest(name, [*BUILT_IN, *plugins("method")])
        raise InputError(f"unknown method '{name}'. {advice} A method of your own needs --plugin FILE.")
    # Workers have no register of plugins, so the selectors that it may name travel with it.
    own = {
        key: user_selector(each.bound(parameters))
        for key, each in plugins("bandwidth").items()
        if each.has_values(parameters)
    }
    return Method(partial(_user_region, plugin.bound(parameters), SELECTORS | own), plugin.settings, plugin.revision())


def check_bandwidth(name: str) -> str:
    known = [*SELECTORS, *plugins("bandwidth")]
    if name not in known:
        raise InputError(f"'{name}' is not allowed. {suggest(name, known)} A selector of your own needs --plugin FILE.")
    return name


def prepare_method(name: str, given: Mapping[str, Any], estimator: Estimator) -> tuple[Method, dict[str, Any]]:
    """The method, checked against the problem and ready to build, and the settings to build it with.

    `given` may hold any settings, and plugins' own parameters.
    """
    method, fit_type = find_method(name, given), estimator.fit_type
    settings = {key: given.get(key) or DEFAULT_SETTINGS[key] for key in method.settings}
    may_fail = isinstance(estimator, ResponseEstimator) and estimator.may_fail
    if not issubclass(fit_type, method.needs):
        able = ", ".join(
            other
            for other, its in BUILT_IN.items()
            if issubclass(fit_type, its.needs) and not (may_fail and its.refits)
        )
        found = estimator.description
        raise InputError(
            f"the method '{name}' is defined for {method.needs.description}, not for {found}. Use one of {able}."
        )
    if may_fail and method.refits:
        raise InputError(
            f"the method '{name}' cannot be used here: it resamples its resamples, and with {estimator.description} "
            "those may fail. Use 'conditional' or 'percentile'."
        )
    if may_fail and method.resamples:
        method = replace(method, details=(*method.details, FAILED_RESAMPLES))
    reason = method.refusal and method.refusal(estimator.model, estimator.domain)
    if reason:
        raise InputError(f"the method '{name}' cannot be used here: {reason}")
    check_workload(method, settings, estimator.design.n)
    return configure(method, settings, estimator, given), settings


def check_workload(method: Method, settings: Mapping[str, Any], n: int) -> None:
    """Raise if one experiment would need too much memory."""
    limits = {"bootstraps": _MOST_RESIDUALS} | dict.fromkeys(method.refits, _MOST_RESPONSES)
    for key, limit in limits.items():
        if n * settings.get(key, 0) > limit:
            raise InputError(
                f"{key} = {settings[key]:,} with {n:,} runs is past the limit. Use at most {limit // n:,}."
            )


def configure(
    method: Method, settings: Mapping[str, Any], estimator: Estimator, parameters: Mapping[str, Any] = {}
) -> Method:
    """The method with its revision settled. A built-in one is handed its bandwidth selector in place of the name."""
    revision = method.revision if isinstance(method.revision, str) else method.revision(estimator)
    if "bandwidth" not in settings or getattr(method.build, "func", None) is _user_region:
        return replace(method, revision=revision)
    plugin = plugins("bandwidth").get(settings["bandwidth"])
    if plugin:
        selector, revision = user_selector(plugin.bound(parameters)), revision + plugin.revision()
    else:
        selector = SELECTORS[check_bandwidth(settings["bandwidth"])]
        revision += selector_revision(settings["bandwidth"], estimator.design.k)
    return replace(method, revision=revision, build=partial(_with_selector, method.build, selector))


def _with_selector(build: Callable[..., Any], selector: Selector, *arguments: Any, **settings: Any) -> Any:
    return build(*arguments, **settings | {"bandwidth": selector})
