"""The keys of a sweep that choose a family or give blocks true effects, and say how those are fitted."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from pydantic import ValidationError

from ..errors import InputError, as_spelt
from .schema import FitKeys, Sweep

DEFAULTS: dict[str, Any] = {"dispersion": 1.0, "estimator": "likelihood", "block_sd": 0.0, "block_effects": "fixed"}
OF_THE_FIT = ("estimator", "block_effects")  # the others change the data
_WORDS = ("binomial", "poisson", "likelihood", "least-squares", "fixed", "random", "ignored")


def combinations(given: Mapping[str, list[Any]], sweep: Sweep) -> list[dict[str, Any]]:
    """Each choice among the values that a sweep gives for these keys."""
    try:
        spelt = {key: [as_spelt(value, _WORDS) for value in values] for key, values in given.items()}
        lists = FitKeys.model_validate(spelt).model_dump(exclude_none=True)
    except ValidationError as error:
        problem = error.errors()[0]
        wanted = problem["msg"].replace("Input should", "it should")
        raise InputError(f"{problem['loc'][0]}: {problem['input']!r} is not allowed: {wanted}.") from None
    if "family" in lists:
        for key in {"sigma", "errors"} & sweep.model_fields_set:
            raise InputError(f"a binomial or Poisson response has errors of its own, so it takes no {key}. Remove it.")
    elif sweep.sigma is None:
        raise InputError("sigma: this is required; add it.")
    for key in {"trials", "dispersion", "estimator"} & lists.keys():
        if not (lists.get("family") if key != "trials" else "binomial" in lists.get("family", ())):
            raise InputError(f'{key} belongs to a family. Add family = "binomial", or remove it.')
    chosen = (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))
    return [{k: v for k, v in each.items() if k != "trials" or each["family"] == "binomial"} for each in chosen]


def changed(chosen: Mapping[str, Any], *, of_the_fit: bool) -> list[tuple[str, Any]]:
    """Those of the fit, or of the data, that are not at their default: all that a scenario's digests may know."""
    return [(k, v) for k, v in sorted(chosen.items()) if (k in OF_THE_FIT) == of_the_fit and v != DEFAULTS.get(k)]
