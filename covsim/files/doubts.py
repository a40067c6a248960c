"""Spot columns of numbers that look measured or derived, not set by the experimenter.

A doubt only ever leads to a question, so these rules never change an answer.
"""

import re
from itertools import combinations, combinations_with_replacement

import numpy as np

from .names import bare_name

Candidates = dict[str, np.ndarray]

_SECOND_RESPONSE = "looks like a second response"
_STATISTIC = r"(?:sd|se|std|stdev|var|log|ln|mean|avg|rep\d+)"
_COMPOSITE_LEVELS = 5
_DOEHLERT_LEVELS = 7
_CHANCE_OF_FALSE_DOUBT = 1e-4


def doubtful_factors(candidates: Candidates, response: str | None) -> dict[str, str]:
    """For each of the candidates that may not be a factor, what it looks like instead."""
    doubts = _named_as_responses(candidates, response)
    rules = (_recoded, _run_counters, _with_many_levels, _varying_at_centre, _explained_by_others)
    for rule in rules:
        while len(trusted := {name: x for name, x in candidates.items() if name not in doubts}) > 1:
            found = rule(trusted)
            if not found:
                break
            doubts |= found
    return doubts


def undecided_factors(candidates: Candidates) -> list[str]:
    """The candidates whose levels follow no design, so that nothing shows they were set, not measured."""
    return [name for name, x in candidates.items() if not _has_designed_levels(x)]


def _named_as_responses(candidates: Candidates, response: str | None) -> dict[str, str]:
    patterns = [r"(?:response|result)\d*"]
    if key := bare_name(response or ""):
        patterns += [key + _STATISTIC, _STATISTIC + key, rf"{key.rstrip('0123456789') or key}\d+"]
    named = [name for name in candidates if re.fullmatch("|".join(patterns), bare_name(name))]
    return dict.fromkeys(named, _SECOND_RESPONSE) if len(named) < len(candidates) else {}


def _recoded(candidates: Candidates) -> dict[str, str]:
    """Exports often hold each factor twice, in coded and in natural units."""
    for pair in combinations(candidates, 2):
        first, second = (_standardised(candidates[name]) for name in pair)
        if abs(np.mean(first * second)) > 1 - 1e-5:
            coded, natural = sorted(pair, key=lambda name: candidates[name].min() >= 0)
            return {coded: f"repeats '{natural}' on another scale"}
    return {}


def _run_counters(candidates: Candidates) -> dict[str, str]:
    # A Latin hypercube may give every factor the levels 1 to n.
    counters = [name for name, x in candidates.items() if x.min() in (0, 1) and _counts_up(np.sort(x))]
    return dict.fromkeys(counters, "looks like a run number") if len(counters) < len(candidates) else {}


def _with_many_levels(candidates: Candidates) -> dict[str, str]:
    levels = {name: len(np.unique(x)) for name, x in candidates.items()}
    designed = [name for name, x in candidates.items() if _has_designed_levels(x)]
    if not designed:
        return {}
    too_many = max(_COMPOSITE_LEVELS + 1, 1.5 * max(levels[name] for name in designed))
    return {
        name: f"{_SECOND_RESPONSE} (it has {count} different values)"
        for name, count in levels.items()
        if count >= too_many
    }


def _varying_at_centre(candidates: Candidates) -> dict[str, str]:
    """A factor varies at many settings of the others; a response only where they are replicated."""
    for name in reversed(candidates):
        x = candidates[name]
        others = np.column_stack([other for other in candidates.values() if other is not x])
        if others.shape[1] < 2 or _is_symmetric(np.sort(x)):
            continue
        settings, setting_of_run = np.unique(others, axis=0, return_inverse=True)
        pairs = np.unique(np.column_stack([setting_of_run, x]), axis=0)
        varying = settings[np.bincount(pairs[:, 0].astype(int)) > 1]
        if len(varying) == 1 and np.array_equal(varying[0], np.median(others, axis=0)):
            replicates = x[(others == varying[0]).all(axis=1)]
            if len(replicates) > 2 or len(np.unique(x)) > 3:
                return {name: f"{_SECOND_RESPONSE} (it varies among the centre runs)"}
    return {}


def _explained_by_others(candidates: Candidates) -> dict[str, str]:
    """In a space-filling design levels tell nothing, but only a response follows the other columns."""
    for name in reversed(candidates):
        if _has_designed_levels(candidates[name]):
            continue
        others = [_standardised(x) for other, x in candidates.items() if other != name]
        if _follows_quadratic(_standardised(candidates[name]), others):
            return {name: f"{_SECOND_RESPONSE} (the other columns predict it)"}
    return {}


def _follows_quadratic(y: np.ndarray, others: list[np.ndarray]) -> bool:
    if len(others) > 8:
        return False
    terms = np.column_stack([a * b for a, b in combinations_with_replacement([np.ones_like(y), *others], 2)])
    # Replicates would repeat the evidence without adding to it.
    distinct = np.unique(np.column_stack([terms, y]), axis=0)
    terms, y = distinct[:, :-1], distinct[:, -1]
    coefficients, _, rank, _ = np.linalg.lstsq(terms, y)
    unexplained = np.var(y - terms @ coefficients) / np.var(y)
    if len(y) - rank < 2 or unexplained > 0.4:
        return False
    from scipy.special import betainc

    return bool(betainc((len(y) - rank) / 2, (rank - 1) / 2, unexplained) < _CHANCE_OF_FALSE_DOUBT)


def _has_designed_levels(x: np.ndarray) -> bool:
    levels, counts = np.unique(x, return_counts=True)
    is_few = len(levels) <= _COMPOSITE_LEVELS or (len(levels) <= _DOEHLERT_LEVELS and _is_symmetric(levels))
    is_balanced = counts.min() > 1 and counts.max() <= 2 * counts.min()
    return bool((is_few and len(levels) < len(x)) or is_balanced)


def _is_symmetric(ordered: np.ndarray) -> bool:
    return bool(np.ptp(ordered + ordered[::-1]) <= 0.01 * np.ptp(ordered))


def _counts_up(ordered: np.ndarray) -> bool:
    return bool(np.all(np.diff(ordered) == 1))


def _standardised(x: np.ndarray) -> np.ndarray:
    scaled = x / np.abs(x).max()
    return (scaled - scaled.mean()) / scaled.std()
