"""Linear inequalities on the factors."""

from collections.abc import Sequence

import numpy as np

from .grammar import expect, read_sum
from .operations import OPERATIONS, operand_count
from .tokens import Token, Tokens

_EXAMPLE = "as in 2*a + b <= 10"


def read_constraint(text: str, names: Sequence[str]) -> list[tuple[np.ndarray, float]]:
    """Read "2*a + b <= 350" or "1 <= a + b <= 2", as pairs that each mean normal @ x <= offset.

    A strict sign is read as one that allows equality, since an optimum may lie on the boundary.
    """
    tokens = Tokens(text, names, "constraint")
    left, found = _linear_form(tokens, len(names)), []
    while sign := tokens.take("<=", ">=", "="):
        if sign.kind == "=":
            advice = "Use <= or >=; equal bounds hold a factor fixed, and a mixture domain fixes a total."
            raise tokens.mistake(f"an equality leaves a flat domain. {advice}", sign.place)
        right = _linear_form(tokens, len(names))
        with np.errstate(all="ignore"):
            excess = left - right if sign.kind == "<=" else right - left
        if not np.isfinite(excess).all():
            raise tokens.mistake("its numbers are too large.", sign.place)
        if not excess[1:].any():
            raise tokens.mistake(f"this comparison depends on no factor. Name one, {_EXAMPLE}.", sign.place)
        found.append((excess[1:] + 0.0, 0.0 - float(excess[0])))
        left = right
    if not found and tokens.next.kind == "end":
        raise tokens.mistake(f"it needs <= or >=, {_EXAMPLE}.")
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
