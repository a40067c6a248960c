"""A function of the factors, written as arithmetic."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .syntax import OPERATIONS, SLOPES, Token, Tokens, expect, operand_count, read_sum

_MOST_POWER = 99
# How tightly each operator binds, and how tightly its operands must to go without brackets.
_BINDING = {"+": (1, 0, 2), "-": (1, 0, 2), "*": (2, 2, 3), "/": (2, 2, 3), "^": (3, 4, 4), "negate": (0, 3)}
_INTERCEPT = "intercept"
_FORM = "A model is a sum of terms without coefficients, such as a + b + a*b + a^2."
_EXAMPLE = "as in 2*a + b <= 10"


@dataclass(frozen=True)
class Formula:
    steps: tuple[tuple[str, Any], ...]

    @property
    def used(self) -> tuple[int, ...]:
        """The indices of the names in it, in order."""
        return tuple(sorted({value for kind, value in self.steps if kind == "name"}))

    @property
    def canonical(self) -> str:
        """Text for digests, in postfix order. Spacing, spelling and needless brackets do not change it."""
        words = {"name": lambda index: f"x{index + 1}", "number": repr}
        return " ".join(words[kind](value) if kind in words else kind for kind, value in self.steps)

    def with_values(self, values: Mapping[int, float]) -> "Formula":
        """With numbers in place of the names at these indices."""
        steps = (
            ("number", float(values[at])) if kind == "name" and at in values else (kind, at) for kind, at in self.steps
        )
        return Formula(tuple(steps))

    def in_units(self, units: Sequence[tuple[float, float]]) -> "Formula":
        """With (name - zero) * unit in place of each of the first names."""
        steps: list[tuple[str, Any]] = []
        for kind, at in self.steps:
            steps.append((kind, at))
            if kind == "name" and at < len(units):
                steps += [("number", units[at][0]), ("-", None), ("number", units[at][1]), ("*", None)]
        return Formula(tuple(steps))

    def text(self, names: Sequence[str]) -> str:
        """Text that reads back as this formula."""
        stack: list[tuple[str, int]] = []  # each part, and how tightly it binds
        for kind, value in self.steps:
            if kind not in OPERATIONS:
                stack.append((names[value], 4) if kind == "name" else (repr(float(value)), 4 if value >= 0 else 0))
                continue
            count = operand_count(kind)
            parts, (binding, *needed) = stack[-count:], _BINDING.get(kind, (4, 0, 0))
            words = [word if own >= least else f"({word})" for (word, own), least in zip(parts, needed, strict=False)]
            if kind == "negate":
                stack[-count:] = [(f"-{words[0]}", binding)]
            else:
                stack[-count:] = [
                    (f" {kind} ".join(words) if kind in _BINDING else f"{kind}({', '.join(words)})", binding)
                ]
        return stack[0][0]

    def with_slopes(self, arguments: Sequence[Any], wanted: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Its values for an array for each name, which broadcast; and on a first axis, its derivatives in those wanted.

        This is forward-mode differentiation. At a dose of 0, as in x^b, the chain rule can give 0 times infinity. The
        limit of such a power or exponential is 0, and so 0 is taken.
        """
        stack: list[tuple[Any, dict[int, Any]]] = []
        with np.errstate(all="ignore"):
            for kind, at in self.steps:
                if kind not in OPERATIONS:
                    stack.append((arguments[at], {at: 1.0} if at in wanted else {}) if kind == "name" else (at, {}))
                    continue
                count = operand_count(kind)
                operands, inner = zip(*stack[-count:], strict=True)
                value, slopes = OPERATIONS[kind](*operands), dict[int, Any]()
                for rule, own in zip(SLOPES[kind], inner, strict=True):
                    outer = rule(value, *operands) if own else None
                    for name, slope in own.items():
                        part = _product(outer, slope)
                        slopes[name] = slopes[name] + part if name in slopes else part
                stack[-count:] = [(value, slopes)]
        value, slopes = stack[0]
        found = np.empty((len(wanted) + 1, *np.broadcast_shapes(*map(np.shape, arguments))))
        for row, values in enumerate([value, *(slopes.get(name, 0.0) for name in wanted)]):
            found[row] = values
        return found[0], found[1:]

    def degree(self, variables: Collection[int]) -> float:
        """Its degree in these names, if it is plainly a polynomial in those; otherwise infinity."""
        stack: list[tuple[float, float]] = []  # the degree of each part, and its value if it is a number
        for kind, value in self.steps:
            if kind not in OPERATIONS:
                stack.append((float(value in variables), np.nan) if kind == "name" else (0.0, value))
                continue
            count = operand_count(kind)
            degrees, numbers = zip(*stack[-count:], strict=True)
            with np.errstate(all="ignore"):
                number = np.nan if np.isnan(numbers).any() else float(OPERATIONS[kind](*numbers))
            stack[-count:] = [(_degree_of(kind, degrees, numbers[-1]), number)]
        return stack[0][0]

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Its m values at (m, k) points, real or complex. Where it is undefined they are NaN or infinite."""
        points = np.asarray(points)
        points = points.astype(np.result_type(points, float), copy=False)
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, value in self.steps:
                if kind in OPERATIONS:
                    count = operand_count(kind)
                    stack[-count:] = [OPERATIONS[kind](*stack[-count:])]
                else:
                    stack.append(points[..., value] if kind == "name" else value)
        return np.full(points.shape[:-1], stack[0], dtype=points.dtype)


def _product(outer: Any, inner: Any) -> Any:
    if isinstance(inner, float) and inner == 1:
        product = outer
    else:
        product = inner if isinstance(outer, float) and outer == 1 else outer * inner
    return np.where(np.isnan(product), 0.0, product) if np.isnan(product).any() else product


def _degree_of(operation: str, degrees: tuple[float, ...], last: float) -> float:
    """From the degrees of the operands, and the value of the last."""
    if operation in ("+", "-", "negate") or not any(degrees):
        return max(degrees)
    if operation == "*":
        return sum(degrees)
    if operation == "/" and not degrees[1]:
        return degrees[0]
    return degrees[0] * last if operation == "^" and last > 0 and float(last).is_integer() else np.inf


def read_formula(text: str, names: Sequence[str]) -> Formula:
    """Read arithmetic on the factors called `names`, which are the columns of the points that it will be given."""
    tokens = Tokens(text, names, "formula")
    steps = tuple((step.kind, step.value) for step in read_sum(tokens))
    expect(tokens, "end", "an operator or the end")
    return Formula(steps)


def read_with_parameters(text: str, factors: Sequence[str], known: Sequence[str] = ()) -> tuple[Formula, list[str]]:
    """A formula in which every word that is not a factor is a parameter; and those, which follow the factors."""
    tokens = Tokens(text, [*factors, *known], "model", is_open=True)
    steps = tuple((step.kind, step.value) for step in read_sum(tokens))
    expect(tokens, "end", "an operator or the end")
    return Formula(steps), [*known, *tokens.unknown]


def has_parameters(text: str, factors: Sequence[str], models: Collection[str]) -> bool:
    """Whether a model is a formula with parameters, and not a list of terms in which a name is misspelt."""
    try:
        formula, parameters = read_with_parameters(text, factors)
    except InputError:
        # Terms have no brackets, so such a mistake is better explained as one in a formula.
        return isinstance(text, str) and "(" in text and not any("(" in name for name in factors)
    words = [name.lower() for name in (*factors, *models, _INTERCEPT)]
    if any(get_close_matches(name.lower(), words, cutoff=0.75) for name in parameters if len(name) > 2):
        return False
    # In a list of terms, a factor stands alone or is multiplied only by factors.
    own = range(len(factors), len(factors) + len(parameters))
    is_plain = all(kind in ("name", "number", "+", "*", "^") for kind, _ in formula.steps)
    has_free_term = is_plain and formula.with_values(dict.fromkeys(own, 0.0))(np.full(len(factors), 2.0)) != 0
    return len(parameters) > 1 and not (has_free_term and formula.degree(range(len(factors))) < np.inf)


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


def read_constraint(text: str, names: Sequence[str]) -> list[tuple[np.ndarray, float]]:
    """Read "2*a + b <= 350" or "1 <= a + b <= 2", as pairs that each mean normal @ x <= offset. An equality gives two.

    A strict sign is read as one that allows equality, since an optimum may lie on the boundary.
    """
    tokens = Tokens(text, names, "constraint")
    left, found = _linear_form(tokens, len(names)), []
    while sign := tokens.take("<=", ">=", "="):
        right = _linear_form(tokens, len(names))
        with np.errstate(all="ignore"):
            excess = right - left if sign.kind == ">=" else left - right
        if not np.isfinite(excess).all():
            raise tokens.mistake("its numbers are too large.", sign.place)
        if not excess[1:].any():
            raise tokens.mistake(f"this comparison depends on no factor. Name one, {_EXAMPLE}.", sign.place)
        for side in (1, -1) if sign.kind == "=" else (1,):
            found.append((side * excess[1:] + 0.0, 0.0 - side * float(excess[0])))
        left = right
    if not found and tokens.next.kind == "end":
        raise tokens.mistake(f"it needs <=, >= or =, {_EXAMPLE}.")
    expect(tokens, "end", "an operator, <= or >=")
    return found


def _linear_form(tokens: Tokens, k: int) -> np.ndarray:
    """The constant of the next sum, then its weight on each factor."""
    basis, stack = np.eye(k + 1), list[np.ndarray]()
    for step in read_sum(tokens):
        if step.kind in OPERATIONS:
            count = operand_count(step.kind)
            with np.errstate(all="ignore"):
                stack[-count:] = [_combine(tokens, step, *stack[-count:])]
            if not np.isfinite(stack[-1]).all():
                raise tokens.mistake("this does not give a finite number.", step.place)
        else:
            stack.append(basis[step.value + 1] if step.kind == "name" else basis[0] * step.value)
    return stack[0]


def _combine(tokens: Tokens, step: Token, *forms: np.ndarray) -> np.ndarray:
    operation, varies = OPERATIONS[step.kind], [form[1:].any() for form in forms]
    if step.kind in ("+", "-", "negate"):
        return operation(*forms)
    if not any(varies):
        return np.append(operation(*(form[0] for form in forms)), forms[0][1:])
    if step.kind == "*" and not varies[0]:
        return forms[0][0] * forms[1]
    if not varies[-1] and (step.kind in ("*", "/") or (step.kind == "^" and forms[1][0] == 1)):
        return forms[0] if step.kind == "^" else operation(forms[0], forms[1][0])
    advice = "For a ratio a/b <= 2 of positive factors, write a <= 2*b." if step.kind == "/" else ""
    problem = f"it is not linear. Factors may only be added, and multiplied by numbers, {_EXAMPLE}. {advice}"
    raise tokens.mistake(problem.strip(), step.place)
