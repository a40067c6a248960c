"""The terms of a model: products of whole powers of the factors, and named sets of them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .tokens import Tokens

_MOST_POWER = 99
_INTERCEPT = "intercept"
_FORM = "A model is a sum of terms without coefficients, such as a + b + a*b + a^2."


class Terms(NamedTuple):
    monomials: tuple[tuple[int, ...], ...]  # the exponents of each; all 0 for "1" or "intercept"
    sets: tuple[str, ...]


def read_terms(text: str, names: Sequence[str], sets: Collection[str] = ()) -> Terms:
    """Read "a + b + a^2 + a*b", or "quadratic + a*b*c" if `sets` holds "quadratic". Repeats count once."""
    tokens = Tokens(text, names, "model", [*sets, _INTERCEPT])
    monomials, named = [], []
    while True:
        if tokens.next.kind == "keyword" and tokens.next.value != _INTERCEPT:
            named.append(tokens.next.value)
            tokens.take("keyword")
        else:
            monomials.append(_monomial(tokens, len(names)))
        if tokens.take("end"):
            return Terms(tuple(dict.fromkeys(monomials)), tuple(dict.fromkeys(named)))
        if tokens.next.kind == "-":
            raise tokens.mistake("terms cannot be taken away. List the ones to keep; the intercept is always fitted.")
        if not tokens.take("+", ","):
            raise tokens.mistake(f"expected + or the end. {_FORM}")


def _monomial(tokens: Tokens, k: int) -> tuple[int, ...]:
    powers, first = [0] * k, tokens.next
    if first[:2] in (("number", 1), ("keyword", _INTERCEPT)):
        tokens.take(first.kind)
        return tuple(powers)
    while factor := tokens.take("name"):
        powers[factor.value] += _power(tokens) if tokens.take("^") else 1
        if not tokens.take("*"):
            return tuple(powers)
    raise tokens.mistake(f"expected a factor. {_FORM}")


def _power(tokens: Tokens) -> int:
    place, power = tokens.next.place, tokens.take("number")
    if not power or power.value not in range(1, _MOST_POWER + 1):
        raise tokens.mistake("a power in a term must be a small whole number: 1, 2, 3 and so on.", place)
    return int(power.value)
