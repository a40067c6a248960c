"""The methods by name: the built-in ones, and those that users register as plain functions."""

import inspect
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from ..bandwidths.selectors import SELECTORS, Selector
from ..errors import InputError, suggest
from ..files.text import read_text
from ..kernels.jit import Floats
from ..methods import BUILT_IN
from ..problem.design import Design
from ..problem.fit import Fit
from ..regions.region import Method, Region
from .fingerprint import fingerprint

DEFAULT_SETTINGS: dict[str, Any] = {"bandwidth": "rule-of-thumb", "bootstraps": 2000, "calibrations": 200}

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass
class _Registered:
    function: Callable[..., Any]
    source: str = ""  # the text of its plugin file


_registered: dict[str, _Registered] = {}


class _UserRegion(Region):
    def __init__(self, function: Callable[..., Any], fit: Fit, key: int, **settings: Any) -> None:
        super().__init__(fit, key)
        self._level_at = function(fit.copy(), np.random.default_rng(key), **settings)
        if not callable(self._level_at):
            raise TypeError("the method must return a function from an (m, k) array of points to m levels")

    def covering_level(self, points: Floats) -> Floats:
        if (levels := np.asarray(self._level_at(points.copy())).reshape(-1)).dtype == bool:
            raise TypeError("the method gave true or false; it must give the smallest level that covers each point")
        levels = levels.astype(float)
        if len(levels) != len(points):
            raise ValueError(f"the method gave {len(levels)} covering level(s) for {len(points)} point(s)")
        if not (levels >= 0).all():
            raise ValueError("the method gave a covering level that is negative or NaN")
        return np.where(levels > 1, np.inf, levels)


def register_method(function: Function, name: str | None = None) -> Function:
    """Make `function` a region method for studies and `confidence_region`. Works as a decorator.

    `function(fit, rng)` returns a function from an (m, k) array of points to their m covering levels. If it
    also has a parameter called `bootstraps`, `bandwidth` or `calibrations`, it receives that study setting.
    `name` defaults to the function's own.
    """
    if not callable(function):
        raise InputError("register_method takes the function first: register_method(function, name='mine').")
    name = name or getattr(function, "__name__", "")
    if not name or name == "<lambda>" or name in BUILT_IN:
        raise InputError(
            f"'{name}' cannot name a method of your own. Pass another: register_method(function, name=...)."
        )
    try:
        inspect.signature(function).bind(None, None, **dict.fromkeys(_settings_of(function)))
    except TypeError as error:
        raise InputError(f"Method '{name}' must be callable as {name}(fit, rng): {error}.") from None
    _registered[name] = _Registered(function)
    return function


def _settings_of(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(setting for setting in DEFAULT_SETTINGS if setting in inspect.signature(function).parameters)


def plugin_failure(error: BaseException, paths: Sequence[Path]) -> InputError:
    """The error in brief, with the last line of a plugin that it came through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) in paths]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}," if frames else " or ".join(map(str, paths))
    return InputError(f"The plugin {place} failed: {type(error).__name__}: {error}")


def load_plugin(path: Path) -> None:
    """Run a Python file that registers methods."""
    source, before = read_text(path), dict(_registered)
    module = ModuleType("covsim_plugin")
    module.__file__ = str(path)
    # The module is importable only while it runs, so its functions travel to workers by value.
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise plugin_failure(error, [path]) from error
    finally:
        del sys.modules[module.__name__]
    added = [entry for name, entry in _registered.items() if entry is not before.get(name)]
    if not added:
        raise InputError(f"The plugin {path} registers no method. Put @covsim.register_method above its function.")
    for entry in added:
        entry.source = source


def find_method(name: str) -> Method:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name not in _registered:
        advice = suggest(name, [*BUILT_IN, *_registered])
        raise InputError(f"unknown method '{name}'. {advice} A method of your own needs --plugin FILE.")
    entry = _registered[name]
    revision = fingerprint(entry.function, entry.source)
    return Method(partial(_UserRegion, entry.function), _settings_of(entry.function), revision)


def configure(method: Method, settings: dict[str, Any], design: Design) -> Method:
    """The method with its revision settled, and a built-in one with its bandwidth selector in place of the name."""
    revision = method.revision if isinstance(method.revision, str) else method.revision(design)
    if "bandwidth" not in settings or isinstance(method.build, partial):
        return replace(method, revision=revision)
    return replace(
        method, revision=revision, build=partial(_with_selector, method.build, SELECTORS[settings["bandwidth"]])
    )


def _with_selector(
    build: Callable[..., Region[Any]], selector: Selector, *arguments: Any, **settings: Any
) -> Region[Any]:
    return build(*arguments, **settings | {"bandwidth": selector})
