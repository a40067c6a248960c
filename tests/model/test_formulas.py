import pickle
import random

import numpy as np
import pytest

from covsim.errors import InputError
from covsim.model.formulas import read_constraint, read_formula, read_terms

NAMES = ["a", "b", "c"]
SETS = ["quadratic", "cubic", "special-cubic"]
POINTS = np.random.default_rng(0).uniform(-2, 2, (20, 3))


def random_arithmetic(rng, depth):
    kind = rng.randrange(7) if depth else rng.randrange(2)
    if kind < 2:
        return rng.choice(NAMES) if kind else f"N({rng.uniform(0, 3):.2f})"
    left, right = (random_arithmetic(rng, depth - 1) for _ in range(2))
    function = rng.choice(["exp", "log", "sqrt", "sin", "tanh", "abs", "arctan", "", "-"])
    joined = f"{left} {rng.choice(['+', '-', '*', '/', '**'])} {right}"
    return [joined, joined, f"{function}({joined})", f"-{left}", f"{rng.choice(['min', 'max'])}({left}, {right})"][
        kind - 2
    ]


def test_random_formulas_agree_with_numpy():
    rng = random.Random(0)
    scope = {**vars(np), **dict(zip(NAMES, POINTS.T, strict=True)), "N": np.float64}
    scope |= {"min": np.minimum, "max": np.maximum}
    for _ in range(400):
        code = random_arithmetic(rng, 4)
        with np.errstate(all="ignore"):
            expected = np.broadcast_to(eval(code, scope), len(POINTS))
        text = code.replace("N(", "(").replace("**", rng.choice(["^", "**"]))
        np.testing.assert_allclose(read_formula(text, NAMES)(POINTS), expected, rtol=1e-9, err_msg=text)


@pytest.mark.parametrize("read", [read_formula, read_constraint, read_terms])
def test_random_text_is_read_or_refused(read):
    rng, accepted = random.Random(1), 0
    pieces = [*"aabbc++*-/^(),12.`'[_²é\n\0 ", "<=", "<=", "exp(", "min(", "1e999", "__import__", "٣", "e"]
    for _ in range(3000):
        try:
            read("".join(rng.choices(pieces, k=rng.randrange(7))), NAMES)
            accepted += 1
        except InputError as error:
            assert str(error).endswith("^")
    assert accepted


def test_spelling_does_not_change_a_formula():
    plain = read_formula("-a^2 * pi - log(c)", NAMES)
    fancy = read_formula(" (\N{MINUS SIGN}A²) \N{MULTIPLICATION SIGN} π \N{EN DASH} LN(`c`)", NAMES)
    assert {plain, fancy, pickle.loads(pickle.dumps(plain))} == {plain}
    assert plain.canonical == fancy.canonical != read_formula("(-a)^2 * pi - log(c)", NAMES).canonical
    assert plain.used == (0, 2)


def test_complex_steps_give_derivatives():
    slope = read_formula("abs(a) + max(a, b, 0)^2 + exp(2*a)", NAMES)(POINTS + np.array([1e-30j, 0, 0])).imag * 1e30
    a, b, _ = POINTS.T
    np.testing.assert_allclose(slope, np.sign(a) + 2 * a * (a > np.maximum(b, 0)) + 2 * np.exp(2 * a))


def test_long_sums_need_no_depth():
    assert read_formula("+".join(["a"] * 4000), NAMES)([[1, 0, 0]]) == 4000


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("Temp (°C)", 0),
        ("temp", 0),
        ("temp  rise", 1),
        ("`TEMP RISE`", 1),
        ("2nd-stage", 2),
        ("E", 3),
        ("e", 3),
        ("log", 4),
        ("log(log)", 4),
        ("x", 5),
        ("X", 6),
        ("`7`", 7),
        ("%fat", 8),
    ],
)
def test_users_names(text, index):
    names = ["Temp (°C)", "temp rise", "2nd-stage", "E", "log", "x", "X", "7", "%fat"]
    assert read_formula(f"7*{text}+2e0", names).used == (index,)


@pytest.mark.parametrize(
    ("read", "text", "place", "cause"),
    [
        (read_formula, "a + * b", 5, "expected a number"),
        (read_formula, "2a", 2, "write \\*"),
        (read_formula, "(a + b", 7, "closing bracket"),
        (read_formula, "a + ab", 5, "'ab' is not a factor"),
        (read_formula, "epx(a)", 1, "Did you mean 'exp'"),
        (read_formula, "exp(a, b)", 6, "closing bracket"),
        (read_formula, "a.real", 2, "no meaning"),
        (read_formula, "__import__('os')", 1, "no function"),
        (read_formula, "(" * 99 + "a" + ")" * 99, 42, "nested"),
        (read_formula, "", 1, "expected a number"),
        (read_terms, "a + 2*b", 5, "without coefficients"),
        (read_terms, "a^1.5", 3, "whole number"),
        (read_terms, "a + b - 1", 7, "taken away"),
        (read_constraint, "a*b <= 1", 2, "not linear"),
        (read_constraint, "a/b <= 1", 2, "a <= 2\\*b"),
        (read_constraint, "abs(a) <= 1", 1, "not linear"),
        (read_constraint, "a + b", 6, "needs <="),
        (read_constraint, "a - a < 1", 7, "no factor"),
        (read_constraint, "a/0 < 1", 2, "finite"),
    ],
)
def test_mistakes_are_pointed_at(read, text, place, cause):
    with pytest.raises(InputError, match=f"at character {place}: .*{cause}") as caught:
        read(text, NAMES)
    *_, shown, pointer = str(caught.value).split("\n")
    assert shown[len(pointer) - 1 :][:1] == text[place - 1 : place]


def test_overlong_and_ambiguous_text():
    with pytest.raises(InputError, match="Shorten"):
        read_formula("a+" * 6000 + "a", NAMES)
    with pytest.raises(InputError, match="could be"):
        read_formula("time", ["time (s)", "time (min)"])


def test_terms():
    assert read_terms("a + b*A + a^2 + a*a + 1", NAMES) == (((1, 0, 0), (1, 1, 0), (2, 0, 0), (0, 0, 0)), ())
    assert read_terms("Special cubic + a**2*c, quadratic", NAMES, SETS) == (
        ((2, 0, 1),),
        ("special-cubic", "quadratic"),
    )
    with pytest.raises(InputError, match="Did you mean 'quadratic'"):
        read_terms("quadratc", NAMES, SETS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*a + b <= 350", [[2, 1, 0, 350]]),
        ("(a - 1)/2 ≥ c*sqrt(4)", [[-0.5, 0, 2, -0.5]]),
        ("1 < a + b < 2^3", [[-1, -1, 0, -1], [1, 1, 0, 8]]),
    ],
)
def test_constraints(text, expected):
    assert [[*normal, offset] for normal, offset in read_constraint(text, NAMES)] == expected
