"""Names: of factors, of settings and the columns of results, and of any content, by its digest."""

import hashlib
import json
import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any

# The setting columns that follow `scenario` in every table, with their Arrow types. Any others end the table.
SETTINGS = {
    "surface": "string",
    "k": "int64",
    "design": "string",
    "replicates": "int64",
    "n": "int64",
    "sigma": "float64",
    "errors": "string",
    "domain": "string",
    "goal": "string",
    "method": "string",
    "bandwidth": "string",
    "bootstraps": "int64",
    "calibrations": "int64",
}
METHOD_SETTINGS = ("method", "bandwidth", "bootstraps", "calibrations")
DEFAULT_MODEL = "quadratic"
_RESULTS = re.compile(
    r"scenario|level|group|experiments?|failed|covered|coverage|mcse|wilson_(low|high)|group_se|unreachable"
    r"|leaves_domain|(mean|se)_(size|h\d+)|baseline|pairs|(coverage|size)_(difference|se)"
    r"|entry|source|statistic|published(_se)?|ours|our_se|z|verdict|note"
)

SPAN, FAILED_RESAMPLES = "span", "failed_resamples"
_OF_EXPERIMENTS = re.compile(
    r"status|covering_level|(true_)?x\d+|h\d+|(size|span)(_[\d.]+)?|reachable_level|leaves_domain_at|distance"
    r"|((mean|se)_)?(loss|span|rmse|failed_resamples)"
)


def factor_names(k: int) -> list[str]:
    return [f"x{j + 1}" for j in range(k)]


def term_names(factors: Sequence[str]) -> list[str]:
    products = (f"{a}*{b}" for a, b in combinations(factors, 2))
    return ["intercept", *factors, *products, *(f"{name}^2" for name in factors)]


def is_result_column(name: str) -> bool:
    """Whether a table of results has a column of this name, so that no setting can."""
    return bool(_RESULTS.fullmatch(name))


def size_column(level: float) -> str:
    return f"size_{level:.12g}"


def span_column(level: float) -> str:
    return f"{SPAN}_{level:.12g}"


def is_taken(name: str) -> bool:
    """Whether a formula's parameter or a measure may not have this name, since a setting or a column has it."""
    return name in (*SETTINGS, "model", "name") or is_result_column(name) or bool(_OF_EXPERIMENTS.fullmatch(name))


def digest(*content: Any) -> str:
    """A name for JSON-like content that is the same in every process, on every machine."""

    def canonical(item: Any) -> Any:
        if isinstance(item, float):
            return f"{item + 0.0:.13g}"  # the last digits of a computed design can differ between machines
        return [canonical(part) for part in item] if isinstance(item, list | tuple) else item

    return hashlib.sha256(json.dumps(canonical(content), sort_keys=True).encode()).hexdigest()[:16]
