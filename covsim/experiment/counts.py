"""Reading a response as a binomial or a Poisson one: whether it holds counts, proportions or percentages."""

import re

import numpy as np

from ..arrays import Floats
from ..errors import InputError

_WHOLE = 1e-6  # a count is this near to a whole number
_COINCIDENCE = 1e-3  # a reading that fits only with rounding is a rival if chance would seldom make it fit
_NAMED = {
    "percentages": r"%|percent|pct",
    "proportions": r"proportion|fraction|share",
    "counts": r"count|number",
}


def as_counts(name: str, values: Floats, rows: np.ndarray) -> Floats:
    """For a Poisson response."""
    for row, value in zip(rows, values, strict=True):
        if value < 0 or abs(value - round(value)) > _WHOLE:
            raise InputError(
                f"A Poisson response is a count, but '{name}' is {value:g} in row {row}. Give the counts themselves, "
                "not rates or means; or leave out --family."
            )
    return np.rint(values)


def as_proportions(name: str, values: Floats, trials: Floats | None, rows: np.ndarray) -> tuple[Floats, Floats, str]:
    """For a binomial response: the share of successes, the trials, and a note on how the values were read."""
    if trials is None:
        if not np.isin(values, (0, 1)).all():
            raise InputError("A binomial response needs its trials. Give --trials N, or the name of their column.")
        trials = np.ones(len(values))
    for row, count in zip(rows, trials, strict=True):
        if not (count >= 1 and count == int(count)):
            raise InputError(f"Trials are whole numbers of 1 or more, but row {row} has {count:g}. Correct it.")
    decimals = next((d for d in range(12) if np.abs(values - values.round(d)).max() < 1e-12), 12)
    readings = {}  # the successes, and whether the values suggest it by more than chance
    for kind, unit in (("counts", np.ones(len(values))), ("proportions", trials), ("percentages", trials / 100)):
        successes = values * unit
        misses, rounding = np.abs(successes - np.rint(successes)), 0.5 * 10.0**-decimals * unit * (kind != "counts")
        if values.min() >= 0 and (successes <= trials + _WHOLE).all() and (misses <= rounding + _WHOLE).all():
            is_telling = misses.max() <= _WHOLE or np.minimum(2 * rounding, 1).prod() < _COINCIDENCE
            # Percentages that are all below 1 must be named as such.
            readings[kind] = np.rint(successes), is_telling and not (kind == "percentages" and values.max() <= 1)
    named = [kind for kind in readings if re.search(_NAMED[kind], name, re.IGNORECASE)]
    if "counts" in readings and trials.max() > 1 and (values == trials).any():  # no coincidence
        named.append("counts")
    likely = named[:1] or [kind for kind, (_, is_telling) in readings.items() if is_telling] or list(readings)
    each = f"{trials[0]:g}" if np.ptp(trials) == 0 else f"{trials.min():g} to {trials.max():g}"
    if not likely:
        raise InputError(
            f"'{name}', from {values.min():g} to {values.max():g}, is not counts, proportions or percentages of "
            f"{each} trials: those would give whole numbers of successes, up to the trials. Check --trials."
        )
    if any((readings[kind][0] != readings[likely[0]][0]).any() for kind in likely):
        raise InputError(
            f"'{name}' could be {' or '.join(likely)} of {each} trials. Say which in its name, as in "
            f"'{name} (count)', '{name} (proportion)' or '{name} (%)'."
        )
    note = f"'{name}' is taken as {likely[0]} of {each} trial(s). Predictions are chances, from 0 to 1."
    return readings[likely[0]][0] / trials, trials, note
