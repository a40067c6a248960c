"""What a study records of each experiment besides its covering level and sizes, and users' own such measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError, suggest
from ..fitting.fit import Fit, ResponseFit
from ..geometry.region import Region
from ..names import SPAN, is_taken
from ..plugins.store import Function, plugins, register
from .generation.plugins import ask
from .generation.surfaces import Truth


def register_measure(function: Function, name: str | None = None) -> Function:
    """Make a function something that a study can list in `measures`. Works as a decorator.

    Parameters
    ----------
    function : callable
        `function(fit, covering_level, truth)` returns a number for one experiment, or NaN to leave it out of the mean.
        `fit` is what a method gets, and `covering_level` the region's function of (m, k) points. `truth.optimum` is the
        true optimum, `truth.best` the true response there, and `truth(points)` the true response at any points.
        For a minimum, responses are negated, as in the fit.
    name : str, optional
        The function's own, by default. It names a column of the experiments, whose summary has `mean_` and `se_`.

    Examples
    --------
    >>> import covsim
    >>> @covsim.register_measure
    ... def optimism(fit, covering_level, truth):
    ...     return fit.terms([fit.optimum])[0] @ fit.coefficients - truth.best
    >>> sweep = {"surface": "nearly-flat", "sigma": 3, "method": "conditional"}
    >>> results = covsim.run({"experiments": 50, "size": False, "measures": "optimism", "sweep": sweep}, jobs=1)
    >>> bool(results.summary["mean_optimism"][0] > 0)
    True
    """
    wanted = name or getattr(function, "__name__", "")
    taken = [wanted] if isinstance(wanted, str) and (is_taken(wanted) or is_taken(f"mean_{wanted}")) else []
    return register("measure", function, name, arguments=("fit", "covering_level", "truth"), built_in=taken)


@dataclass(frozen=True)
class KnownTruth:
    """One experiment's truth, as a measure sees it."""

    optimum: Floats
    _truth: Truth
    _parameters: Floats

    def __call__(self, points: Any) -> Floats:
        settings = self._truth.domain.to_factors(np.atleast_2d(np.asarray(points, dtype=float)))
        return self._truth.sign * self._truth.surface.values(settings, self._parameters)

    @property
    def best(self) -> float:
        return float(self(self.optimum)[0])


@dataclass(frozen=True, eq=False)
class Measures:
    span_levels: tuple[float, ...] = ()  # empty when spans are not measured
    own: tuple[tuple[str, Callable[..., Any]], ...] = ()
    identity: tuple[Any, ...] = ()  # what stored rows depend on; empty for a study without measures

    @classmethod
    def named(cls, names: Sequence[str], levels: Sequence[float]) -> Self:
        known = plugins("measure")
        for name in names:
            if name != SPAN and name not in known:
                advice = f"{suggest(name, [SPAN, *known])} A measure of your own needs --plugin FILE."
                always = " The estimate's error and loss are always recorded." if is_taken(name) else ""
                raise InputError(f"measures: unknown measure '{name}'. {advice}{always}")
        span_levels, own = tuple(levels) if SPAN in names else (), sorted(set(names) - {SPAN})
        identity = (repr(span_levels), [(name, known[name].revision()) for name in own]) if names else ()
        return cls(span_levels, tuple((name, known[name].bound({})) for name in own), identity)

    def of_users(self, fit: Fit, region: Region[Any], truth: KnownTruth) -> dict[str, float]:
        """A fault here would spoil a mean without a trace, so it stops the run."""
        found = {}
        for name, function in self.own:
            given = fit.copy() if isinstance(fit, ResponseFit) else fit
            (found[name],) = ask(f"the measure '{name}'", _as_number(function), 1, given, region.__call__, truth)
            if np.isinf(found[name]):
                raise InputError(f"the measure '{name}' gave an infinite value. Return NaN to leave an experiment out.")
        return found


def _as_number(function: Callable[..., Any]) -> Callable[..., Any]:
    def number(*arguments: Any) -> Any:
        value = function(*arguments)
        if not isinstance(value, Real | np.generic | np.ndarray):
            raise TypeError(f"it must return a number, not {type(value).__name__}")
        return np.array(value, ndmin=1).ravel()

    return number


def estimate_errors(truth: Truth, estimates: Floats, optima: Floats, parameters: Floats) -> dict[str, Floats]:
    """The `distance` and `loss` of each estimated optimum. Both it and the true one are settings of all the factors.

    distance = |(estimate - optimum) / width|, with the domain's width in each factor that varies, and
    loss = f(optimum) - f(estimate), for the true surface f, negated for a minimum.
    """
    widths = truth.domain.factor_bounds.width
    known = ~(np.isnan(estimates).any(axis=1) | np.isnan(optima).any(axis=1))
    loss = np.full(len(estimates), np.nan)
    if known.any():
        best, found = (truth.surface.values(each[known], parameters[known]) for each in (optima, estimates))
        loss[known] = np.maximum(truth.sign * (best - found), 0)
    return {"loss": loss, "distance": np.linalg.norm((estimates - optima)[:, widths > 0] / widths[widths > 0], axis=1)}
