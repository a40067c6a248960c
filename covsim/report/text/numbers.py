"""Numbers in an answer, with as many digits as they deserve."""

from collections.abc import Mapping, Sequence
from math import floor, log10
from typing import Any

Answer = Mapping[str, Any]


def number(value: float | None, scale: float) -> str:
    """A value to about four significant digits of `scale`. None stands for one that is not finite."""
    if value is None:
        return "unbounded"
    if not scale > 0:
        return f"{value + 0.0:.6g}"
    decimals = max(0, 3 - floor(log10(scale)))
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if decimals < 12 and abs(value) < 1e15 else f"{value:.6g}"


def span(ends: Sequence[float | None] | None, scale: float) -> str:
    return " to ".join(number(end, scale) for end in ends) if ends else "nothing"


def widths(answer: Answer) -> dict[str, float]:
    """The scale of each factor."""
    return {name: high - low for name, (low, high) in answer["bounds"].items()}


def place(settings: Mapping[str, float], answer: Answer) -> str:
    return ", ".join(f"{name} {number(settings[name], width)}" for name, width in widths(answer).items())


def response_scale(fit: Answer) -> float:
    """The scale of a response's predictions, or of a desirability."""
    if "fits" in fit:
        return 1.0
    if not fit["transform"]:
        return float(10 * fit["residual_sd"])
    low, high = fit["prediction_interval"]
    return 0.0 if low is None or high is None else float(min(2 * (high - low), 10 * low))


def percent(answer: Answer) -> str:
    return f"{100 * answer['level']:g}%"
