"""Users' own true surfaces and error distributions."""

import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, suggest
from ...limits import MOST_COLUMNS
from ...plugins.store import Function, Plugin, plugins, register
from .errors import DISTRIBUTIONS, Context, Errors, Size
from .surfaces import SURFACES, Surface
from .surfaces import Function as FunctionSurface


def register_errors(function: Function, name: str | None = None) -> Function:
    """Make a function a value of the `errors` setting. Works as a decorator.

    Parameters
    ----------
    function : callable
        `function(rng, points, mean)` takes a NumPy generator, the (n, k) runs and the true response at each. It returns
        one experiment's n errors, of mean 0 and variance 1. A study can sweep any further parameter.
    name : str, optional
        The function's own, by default.

    Examples
    --------
    >>> import covsim
    >>> @covsim.register_errors
    ... def coin(rng, points, mean):
    ...     return rng.choice([-1.0, 1.0], len(points))
    >>> sweep = {"surface": "concave", "sigma": 1, "errors": "coin"}
    >>> covsim.run({"experiments": 2, "size": False, "sweep": sweep}, jobs=1).summary["errors"][0]
    'coin'
    """
    return register("errors", function, name, arguments=("rng", "points", "mean"), built_in=DISTRIBUTIONS)


def register_surface(function: Any = None, factors: int | None = None, name: str | None = None) -> Any:
    """Make a function a value of the `surface` setting. Without `function`, it returns a decorator.

    Parameters
    ----------
    function : callable
        `function(points)` returns the m true responses at (m, k) points. A study can sweep any further parameter.
    factors : int
        The number of factors, k.
    name : str, optional
        The function's own, by default.

    Examples
    --------
    >>> import covsim
    >>> @covsim.register_surface(factors=1)
    ... def hump(points):
    ...     return 1 / (1 + (points[:, 0] - 0.25) ** 2)
    >>> sweep = {"surface": "hump", "sigma": 0.01}
    >>> covsim.run({"experiments": 2, "size": False, "sweep": sweep}, jobs=1).summary["k"].tolist()[0]
    1
    """
    if isinstance(factors, bool) or factors not in range(1, MOST_COLUMNS + 1):
        raise InputError(
            f"register_surface needs the number of factors, from 1 to {MOST_COLUMNS}, not {factors!r}. "
            "Write @covsim.register_surface(factors=2), or register_surface(function, 2)."
        )
    if function is None:
        return partial(register_surface, factors=factors, name=name)
    return register("surface", function, name, arguments=("points",), built_in=SURFACES, factors=int(factors or 0))


def check_errors(name: str) -> str:
    known = [*DISTRIBUTIONS, *plugins("errors")]
    if name not in known:
        raise InputError(
            f"unknown errors '{name}'. {suggest(name, known)} A distribution of your own needs --plugin FILE."
        )
    return name


def user_surface(plugin: Plugin, parameters: Mapping[str, Any]) -> Surface:
    values = partial(_surface_values, f"the surface '{plugin.name}'", plugin.bound(parameters))
    identity = ("plugin", plugin.name, plugin.facts["factors"], plugin.chosen(parameters))
    return FunctionSurface(values, plugin.facts["factors"], identity, plugin.revision(), takes_complex=False)


def user_errors(plugin: Plugin, parameters: Mapping[str, Any]) -> Errors:
    draw = partial(_draw_errors, f"the error distribution '{plugin.name}'", plugin.bound(parameters))
    return Errors(plugin.name, plugin.chosen(parameters), draw, plugin.revision())


def _surface_values(title: str, function: Callable[..., Any], points: Floats) -> Floats:
    return ask(title, function, len(points), points.copy())


def _draw_errors(title: str, function: Callable[..., Any], rng: Any, shape: Size, runs: Context) -> Floats:
    means = np.broadcast_to(runs.mean, shape)
    errors = np.array([ask(title, function, shape[1], rng, runs.points.copy(), mean.copy()) for mean in means])
    if not np.isfinite(errors).all():
        raise InputError(f"{title} gave an error that is not finite. Mend its function.")
    return errors


def ask(title: str, function: Callable[..., Any], count: int, *arguments: Any) -> Floats:
    """A fault here spoils every experiment, so it stops the run."""
    try:
        with np.errstate(all="ignore"):
            values = np.array(function(*arguments), dtype=float)
    except (MemoryError, OSError, ImportError):
        raise
    except (Exception, SystemExit) as error:
        place = "".join(f" at {at.filename}, line {at.lineno}" for at in _users_frames(error)[:1])
        raise InputError(f"{title} failed{place}: {type(error).__name__}: {error}") from error
    if values.shape not in ((count,), (count, 1)):
        raise InputError(f"{title} must return one value for each of {count} points, not shape {values.shape}.")
    return values.reshape(count)


def _users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    ours = Path(__file__).parents[2]
    return [at for at in traceback.extract_tb(error.__traceback__) if not Path(at.filename).is_relative_to(ours)]
