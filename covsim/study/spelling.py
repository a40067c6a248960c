"""A study's names in the letter case in which they are defined, so that `Concave` and `concave` are one scenario."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..bandwidths import SELECTORS
from ..domains import KINDS
from ..errors import as_spelt
from ..methods import BUILT_IN
from ..plugins.store import plugins
from ..problem.model import NAMES
from ..world.designs import DESIGNS
from ..world.noise import LAWS
from ..world.surfaces import SURFACES

_TABLES = {"surface": "surfaces", "design": "designs", "domain": "domains", "errors": "errors", "model": "models"}


def with_names_as_spelt(study: Mapping[str, Any]) -> dict[str, Any]:
    """The study is not yet checked, so whatever is not as expected is passed on as it is."""
    built_in: dict[str, Iterable[str]] = {
        "surface": SURFACES, "design": DESIGNS, "domain": KINDS, "errors": LAWS, "method": BUILT_IN,
        "bandwidth": SELECTORS, "goal": ("max", "min"), "alpha": ("rotatable", "face", "spherical", "orthogonal"),
        "transform": ("log", "sqrt"), "model": NAMES,
    }  # fmt: skip
    known = {key: [*names, *plugins(key)] for key, names in built_in.items()}
    for key, section in _TABLES.items():
        if key in known and isinstance(study.get(section), Mapping):
            known[key] = list(dict.fromkeys([*known[key], *map(str, study[section])]))
    kinds = {"designs": [*DESIGNS, "points", "file"], "domains": KINDS, "errors": LAWS}
    spelt = dict(study)
    if "sweep" in study:
        spelt["sweep"] = _respelt(study["sweep"], known)
    for section in _TABLES.values():
        if isinstance(study.get(section), Mapping):
            names = {key: known[key] for key in ("alpha", "transform", "surface")} | {"kind": kinds.get(section, ())}
            spelt[section] = {name: _respelt(table, names) for name, table in study[section].items()}
    return spelt


def _respelt(item: Any, known: Mapping[str, Iterable[str]], key: str = "") -> Any:
    if isinstance(item, Mapping):
        return {name: _respelt(value, known, name) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return [_respelt(each, known, key) for each in item]
    return as_spelt(item, known.get(key, ())) if isinstance(item, str) else item
