"""The functions that users have registered, and the files that register them."""

import inspect
import sys
import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ..errors import InputError
from ..names import SETTINGS, is_result_column
from ..readers.text import read_text

Function = TypeVar("Function", bound=Callable[..., Any])
REQUIRED = inspect.Parameter.empty


@dataclass(eq=False)
class Plugin:
    name: str
    function: Callable[..., Any]
    settings: tuple[str, ...]  # the study's own settings that it asks for
    parameters: dict[str, Any]  # its other keywords, which a study can sweep, with their defaults
    facts: dict[str, Any] = field(default_factory=dict)  # what else it was registered with
    source: str = ""  # the text of its plugin file

    def revision(self) -> str:
        """Taken afresh on first use in each study, since the function's globals and modules may have been edited."""
        from .fingerprint import fingerprint

        return _revisions.get(self) or _revisions.setdefault(self, fingerprint(self.function, self.source))

    def chosen(self, values: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
        """Its parameters among `values`, less those at their default, which must not change a scenario's digests."""
        for name in self.parameters.keys() - values.keys():
            if self.parameters[name] is REQUIRED:
                raise InputError(
                    f"'{self.name}' has no value for its parameter '{name}'. Set it in a sweep, or give it a default."
                )
        given = ((name, values[name], default) for name, default in sorted(self.parameters.items()) if name in values)
        return tuple((name, value) for name, value, default in given if not (is_plain(default) and value == default))

    def has_values(self, values: Mapping[str, Any]) -> bool:
        return all(name in values or default is not REQUIRED for name, default in self.parameters.items())

    def bound(self, values: Mapping[str, Any]) -> Callable[..., Any]:
        return partial(self.function, **dict(self.chosen(values)))


def is_plain(value: Any) -> bool:
    """Whether a study file can hold the value."""
    return isinstance(value, bool | int | float | str)


_registered: dict[tuple[str, str], Plugin] = {}
_revisions: dict[Plugin, str] = {}
forget_revisions = _revisions.clear


def plugins(kind: str) -> dict[str, Plugin]:
    """Those of one kind (method, bandwidth, errors, surface or measure), by name."""
    return {name: plugin for (its_kind, name), plugin in _registered.items() if its_kind == kind}


def sweepable() -> list[str]:
    return sorted(
        {name for (kind, _), plugin in _registered.items() if kind != "measure" for name in plugin.parameters}
    )


def register(
    kind: str,
    function: Function,
    name: str | None,
    *,
    arguments: Sequence[str],
    built_in: Collection[str],
    settings: Collection[str] = (),
    **facts: Any,
) -> Function:
    """`function` takes `arguments` by position, and may ask for any of `settings` by name."""
    if not callable(function):
        raise InputError(f"register_{kind} takes the function first: register_{kind}(function, name='mine').")
    name = name or getattr(function, "__name__", "")
    if not name or not isinstance(name, str) or name == "<lambda>" or name in built_in:
        raise InputError(f"'{name}' cannot name your own {kind}. Pass another: register_{kind}(function, name=...).")
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(*arguments).arguments
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        keywords = {key: each.default for key, each in signature.parameters.items() if each.kind in named}
        asked = tuple(key for key in settings if key in keywords)
        own = {key: default for key, default in keywords.items() if key not in taken and not is_reserved(key)}
        signature.bind(*arguments, **dict.fromkeys([*asked, *own]))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {kind} '{name}' must be callable as {name}({', '.join(arguments)}): {error}. Any further parameter "
            "needs a default, or a name that no setting or column of a study has."
        ) from None
    _registered[kind, name] = Plugin(name, function, asked, own, facts)
    return function


def is_reserved(name: str) -> bool:
    return name in (*SETTINGS, "model", "name") or is_result_column(name)


def plugin_failure(error: BaseException, paths: Sequence[Path]) -> InputError:
    """The error in brief, with the last line of a plugin that it came through."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) in paths]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}," if frames else " or ".join(map(str, paths))
    return InputError(f"The plugin {place} failed: {type(error).__name__}: {error}")


def load_plugin(path: Path) -> None:
    """Run a Python file that registers functions."""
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
    added = [plugin for key, plugin in _registered.items() if plugin is not before.get(key)]
    if not added:
        raise InputError(
            f"The plugin {path} registers no method, bandwidth, errors, surface or measure. "
            "Put @covsim.register_method, or its like, above your function."
        )
    for plugin in added:
        plugin.source = source
