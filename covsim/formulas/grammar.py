"""Reading arithmetic into steps for a stack: operands first, then what is done to them."""

from collections.abc import Iterator

from .operations import OF_SEVERAL
from .tokens import Token, Tokens

MOST_DEPTH = 40

Steps = Iterator[Token]  # each is a number, a name, or an operation given by its kind


def read_sum(tokens: Tokens, depth: int = 0) -> Steps:
    yield from _product(tokens, depth)
    while sign := tokens.take("+", "-"):
        yield from _product(tokens, depth)
        yield sign


def expect(tokens: Tokens, kind: str, wanted: str) -> None:
    if not tokens.take(kind):
        is_operand = tokens.next.kind in ("number", "name", "function", "(")
        raise tokens.mistake("an operator is missing. To multiply, write *." if is_operand else f"expected {wanted}.")


def _product(tokens: Tokens, depth: int) -> Steps:
    yield from _power(tokens, depth)
    while sign := tokens.take("*", "/"):
        yield from _power(tokens, depth)
        yield sign


def _power(tokens: Tokens, depth: int) -> Steps:
    """As in mathematics, -a^2 is -(a^2) and a^b^c is a^(b^c)."""
    if depth > MOST_DEPTH:
        raise tokens.mistake(f"it is nested more than {MOST_DEPTH} deep. Write it with fewer brackets.")
    if sign := tokens.take("+", "-"):
        yield from _power(tokens, depth + 1)
        if sign.kind == "-":
            yield sign._replace(kind="negate")
        return
    yield from _operand(tokens, depth)
    if sign := tokens.take("^"):
        yield from _power(tokens, depth + 1)
        yield sign


def _operand(tokens: Tokens, depth: int) -> Steps:
    if token := tokens.take("number", "name"):
        yield token
    elif tokens.take("("):
        yield from read_sum(tokens, depth + 1)
        expect(tokens, ")", "a closing bracket")
    elif token := tokens.take("function"):
        yield from _call(tokens, Token(token.value, None, token.place), depth + 1)
    else:
        raise tokens.mistake("expected a number, a factor or an opening bracket.")


def _call(tokens: Tokens, function: Token, depth: int) -> Steps:
    if not tokens.take("("):
        raise tokens.mistake(f"{function.kind} needs brackets, as in {function.kind}(...).")
    yield from read_sum(tokens, depth)
    if function.kind in OF_SEVERAL:
        if tokens.next.kind != ",":
            raise tokens.mistake(f"{function.kind} takes two or more values, with commas between them.")
        while tokens.take(","):
            yield from read_sum(tokens, depth)
            yield function
    else:
        yield function
    expect(tokens, ")", "a closing bracket")
