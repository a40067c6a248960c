"""The syntax of formulas: operations, tokens and grammar. Operations take complex numbers, for complex-step slopes."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggest

CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
}
MOST_CHARACTERS = 10_000
_SHOWN = 40  # characters on each side of a mistake
_SIGNS = {
    **dict.fromkeys(["<=", "=<", "<", "≤", "≦", "⩽"], "<="),
    **dict.fromkeys([">=", "=>", ">", "≥", "≧", "⩾"], ">="),
    **dict.fromkeys(["==", "="], "="),
    **dict.fromkeys(["**", "^"], "^"),
    **dict.fromkeys("*\N{MULTIPLICATION SIGN}·⋅", "*"),
    **dict.fromkeys("-\N{MINUS SIGN}\N{EN DASH}", "-"),
    **dict.fromkeys("/÷", "/"),
    **{sign: sign for sign in "+(),"},
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LETTER = rf"[^\W{_SUPERSCRIPTS}]"
_PATTERNS = {
    "quoted": re.compile(r"`[^`]+`"),
    "number": re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+\N{MINUS SIGN}]?[0-9]+)?"),
    "sign": re.compile("|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))),
    "raised": re.compile(f"[{_SUPERSCRIPTS}]+"),
    "word": re.compile(f"{_LETTER}+"),
}
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")
MOST_DEPTH = 40


def _absolute(x: Any) -> Any:
    return np.where(np.real(x) < 0, -x, x)


def _smaller(x: Any, y: Any) -> Any:
    return np.where((np.real(x) <= np.real(y)) | np.isnan(x), x, y)


def _larger(x: Any, y: Any) -> Any:
    return -_smaller(-x, -y)


_NUMPY_NAMES = "exp expm1 log log2 log10 log1p sqrt sin cos tan arcsin arccos arctan sinh cosh tanh"
OF_ONE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY_NAMES.split()},
    "abs": _absolute,
}
OF_SEVERAL: dict[str, Callable[..., Any]] = {"min": _smaller, "max": _larger}
SPELLINGS = {"ln": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "minimum": "min", "maximum": "max"}
OPERATIONS = OPERATORS | OF_ONE | OF_SEVERAL


def operand_count(operation: str) -> int:
    return 1 if operation in OF_ONE or operation == "negate" else 2


# The derivatives of each operation in its operands, from its value v and from them.
SLOPES: dict[str, tuple[Callable[..., Any], ...]] = {
    "+": (lambda v, a, b: 1.0, lambda v, a, b: 1.0),
    "-": (lambda v, a, b: 1.0, lambda v, a, b: -1.0),
    "*": (lambda v, a, b: b, lambda v, a, b: a),
    "/": (lambda v, a, b: np.divide(1, b), lambda v, a, b: -v / b),
    "^": (lambda v, a, b: b * np.power(a, b - 1), lambda v, a, b: v * np.log(a)),
    "min": (lambda v, a, b: 1.0 * (a <= b), lambda v, a, b: 1.0 * (a > b)),
    "max": (lambda v, a, b: 1.0 * (a >= b), lambda v, a, b: 1.0 * (a < b)),
    "negate": (lambda v, a: -1.0,),
    "abs": (lambda v, a: np.sign(a),),
    "exp": (lambda v, a: v,),
    "expm1": (lambda v, a: v + 1,),
    "log": (lambda v, a: np.divide(1, a),),
    "log2": (lambda v, a: 1 / (a * np.log(2)),),
    "log10": (lambda v, a: 1 / (a * np.log(10)),),
    "log1p": (lambda v, a: np.divide(1, 1 + a),),
    "sqrt": (lambda v, a: 0.5 / v,),
    "sin": (lambda v, a: np.cos(a),),
    "cos": (lambda v, a: -np.sin(a),),
    "tan": (lambda v, a: 1 + v * v,),
    "arcsin": (lambda v, a: 1 / np.sqrt(1 - a * a),),
    "arccos": (lambda v, a: -1 / np.sqrt(1 - a * a),),
    "arctan": (lambda v, a: 1 / (1 + a * a),),
    "sinh": (lambda v, a: np.cosh(a),),
    "cosh": (lambda v, a: np.sinh(a),),
    "tanh": (lambda v, a: 1 - v * v,),
}


class Token(NamedTuple):
    kind: str  # number, name, keyword, function, end, or a sign
    value: Any  # the number, the index of the name, or the keyword or function
    place: int


class Tokens:
    """The tokens of a text, taken one at a time. `what` says what the text is, for messages.

    If it `is_open`, any other word is a further name, and is listed in `unknown`.
    """

    def __init__(
        self, text: str, names: Sequence[str], what: str, keywords: Collection[str] = (), *, is_open: bool = False
    ) -> None:
        if not isinstance(text, str):
            raise InputError(f"the {what} must be text, not {text!r}.")
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"the {what} has {len(text):,} characters. Shorten it to {MOST_CHARACTERS:,}.")
        self.text, self.what, self._names, self._keywords = text, what, list(names), list(keywords)
        self.unknown: list[str] = []
        self._is_open = is_open
        spellings = [(name, index) for index, name in enumerate(names)]
        spellings += [(_UNIT.sub("", name), index) for name, index in spellings]
        # Among matches of one length, the earlier list wins: exact case, then full names, then names without units.
        self._known: list[tuple[re.Pattern[str], str, Any, tuple[int, int]]] = [
            (_pattern(name, flags), "name", index, (flags, place // len(names)))
            for flags in (0, re.IGNORECASE)
            for place, (name, index) in enumerate(spellings)
            if name.strip()
        ]
        self._known += [(_pattern(word, re.IGNORECASE, "[-_ ]"), "keyword", word, (9, 0)) for word in keywords]
        self._waiting = [*self._cut(), Token("end", None, len(text.rstrip()))][::-1]

    @property
    def next(self) -> Token:
        return self._waiting[-1]

    def take(self, *kinds: str) -> Token | None:
        """The next token, if it is of one of these kinds."""
        return self._waiting.pop() if self.next.kind in kinds else None

    def mistake(self, problem: str, place: int | None = None) -> InputError:
        """An error that points at a place, by default the next token."""
        place = self.next.place if place is None else place
        start, stop = max(place - _SHOWN, 0), place + _SHOWN
        lead, tail = ("..." if start > 0 else ""), ("..." if stop < len(self.text) else "")
        shown = "".join(letter if letter.isprintable() else " " for letter in self.text[start:stop])
        pointer = " " * (len(lead) + place - start) + "^"
        heading = f"cannot read the {self.what} at character {place + 1}"
        return InputError(f"{heading}: {problem}\n    {lead}{shown}{tail}\n    {pointer}")

    def _cut(self) -> Iterator[Token]:
        place = 0
        while place < len(self.text):
            if self.text[place].isspace():
                place += 1
                continue
            found = (
                (kind, match[0]) for kind, pattern in _PATTERNS.items() if (match := pattern.match(self.text, place))
            )
            kind, piece = next(found, ("", ""))
            token, length = self._longest_known(place + (kind == "quoted"), place)
            is_call = self.text[place + len(piece) :].lstrip().startswith("(") and _function(piece)
            if kind == "quoted":
                if not token or length != len(piece) - 2:
                    raise self._unknown(piece[1:-1], place)
                yield token
            elif token and (length > len(piece) or (length == len(piece) and kind == "word" and not is_call)):
                piece = self.text[place : place + length]
                yield token
            else:
                yield from self._plain(kind, piece, place)
            place += len(piece)

    def _longest_known(self, start: int, place: int) -> tuple[Token | None, int]:
        matches = sorted(
            (-len(match[0]), rank, kind, value)
            for pattern, kind, value, rank in self._known
            if (match := pattern.match(self.text, start))
        )
        if not matches:
            return None, 0
        shortfall, _, kind, value = matches[0]
        if len(matches) > 1 and matches[1][:3] == matches[0][:3] and kind == "name":
            raise self.mistake(f"this could be '{self._names[value]}' or '{self._names[matches[1][3]]}'.", place)
        return Token(kind, value, place), -shortfall

    def _plain(self, kind: str, piece: str, place: int) -> Iterator[Token]:
        if kind == "sign":
            yield Token(_SIGNS[piece], None, place)
        elif kind in ("number", "raised"):
            value = float(piece.translate(str.maketrans(_SUPERSCRIPTS + "\N{MINUS SIGN}", "0123456789-")))
            if not math.isfinite(value):
                raise self.mistake("this number is too large.", place)
            yield from ([Token("^", None, place)] if kind == "raised" else []) + [Token("number", value, place)]
        elif function := _function(piece):
            yield Token("function", function, place)
        elif (
            self._is_open and kind == "word" and piece.lower() not in ("pi", "π") and not self._is_applied(piece, place)
        ):
            self.unknown += [] if piece in self.unknown else [piece]
            yield Token("name", len(self._names) + self.unknown.index(piece), place)
        elif piece.lower() in CONSTANTS:
            yield Token("number", CONSTANTS[piece.lower()], place)
        elif kind == "word":
            raise self._unknown(piece, place)
        else:
            raise self.mistake(f"{self.text[place]!r} has no meaning here. Use + - * / ^ and round brackets.", place)

    def _is_applied(self, word: str, place: int) -> bool:
        """Whether the word is used as a function is, or is e raised to a power."""
        return self.text[place + len(word) :].lstrip().startswith(("(", "^", "**") if word.lower() == "e" else "(")

    def _unknown(self, word: str, place: int) -> InputError:
        if self.text[place + len(word) :].lstrip().startswith("("):
            return self.mistake(f"there is no function '{word}'. {suggest(word, OF_ONE | OF_SEVERAL)}", place)
        return self.mistake(f"'{word[:_SHOWN]}' is not a factor. {suggest(word, self._names + self._keywords)}", place)


def _pattern(name: str, flags: int, gap: str = r"\s+") -> re.Pattern[str]:
    """Matches the name, unless that would cut a word in two."""
    parts = map(re.escape, re.split(gap, name.strip()))
    return re.compile(f"{gap.join(parts)}((?<!{_LETTER})|(?!{_LETTER}))", flags)


def _function(word: str) -> str | None:
    name = SPELLINGS.get(word.lower(), word.lower())
    return name if name in OF_ONE or name in OF_SEVERAL else None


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
    sign = tokens.take("+", "-")
    if sign:
        yield from _power(tokens, depth + 1)
        if sign.kind == "-":
            yield sign._replace(kind="negate")
        return
    yield from _operand(tokens, depth)
    sign = tokens.take("^")
    if sign:
        yield from _power(tokens, depth + 1)
        yield sign


def _operand(tokens: Tokens, depth: int) -> Steps:
    token = tokens.take("number", "name")
    if token:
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
