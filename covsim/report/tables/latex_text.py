"""Any text as LaTeX that pdflatex sets with no package, and the room that it takes."""

import re
import unicodedata
import warnings
from functools import cache

from ...errors import CovsimWarning
from ..plain import printable


def _by_name(template: str, names: str) -> dict[str, str]:
    """From pairs such as "≥geq": a character, then its command."""
    return {pair[0]: template.format(pair[1:]) for pair in names.split()}


_CHARACTERS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # a row must not seem to open with an option of \\
    **_by_name("\\text{}{{}}", r"\backslash ~asciitilde ^asciicircum <less >greater |bar `asciigrave €euro £sterling"),
    **_by_name("\\{}{{}}", "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P †dag …dots"),  # noqa: RUF001
    **_by_name("$\\{}$", "≥geq ≤leq ≠neq ≈approx ±pm ×times ÷div ·cdot ∞infty √surd →to ←gets ∼sim ∈in µmu"),  # noqa: RUF001
    **_by_name("$^{{{}}}$", r"°\circ ⁰0 ¹1 ²2 ³3 ⁴4 ⁵5 ⁶6 ⁷7 ⁸8 ⁹9 ⁻-"),
    **_by_name("$_{{{}}}$", "₀0 ₁1 ₂2 ₃3 ₄4 ₅5 ₆6 ₇7 ₈8 ₉9"),
    **_by_name("$\\{}$", "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu"),  # noqa: RUF001
    **_by_name("$\\{}$", "ξxi πpi ρrho ςvarsigma σsigma τtau υupsilon φphi χchi ψpsi ωomega"),  # noqa: RUF001
    **_by_name("$\\{}$", "ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"),  # noqa: RUF001
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # noqa: RUF001
    **_by_name("{{{}}}", "“`` ”'' ‘` ’' –-- —--- −$-$"),  # noqa: RUF001
    "\N{NO-BREAK SPACE}": "~",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323", "`'^~=u.\"rHvcd", strict=True)
)
_OPENING = r"(?<![^\s(\[{=/-])"


def escaped(text: str) -> str:
    text = unicodedata.normalize("NFC", printable(text))
    for straight, opening, closing in (('"', "“", "”"), ("'", "‘", "’")):  # noqa: RUF001
        text = re.sub(_OPENING + straight, opening, text).replace(straight, closing)
    return "".join(
        (_command(character) or _code_point(character))
        + "{}" * (character == following == "-")  # two hyphens are no dash
        for character, following in zip(text, text[1:] + " ", strict=False)
    )


@cache
def _command(character: str) -> str | None:
    """What sets the character, if anything does."""
    if character in _CHARACTERS or character.isascii():
        return _CHARACTERS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if not (marks and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks)):
        return None
    for mark in marks:
        base = f"\\{_ACCENTS[mark]}{{{base}}}"
    return base


def _code_point(character: str) -> str:
    message = "pdflatex cannot set some characters of a name, so the table gives their code points, as in [U+53CE]."
    warnings.warn(message, CovsimWarning, stacklevel=1)
    return f"{{[}}U+{ord(character):04X}{{]}}"


def figures(text: str) -> str:
    """A cell of numbers, with true minus signs, dashes and powers of ten."""
    parts = re.split(r"(e[+-]\d+|(?<=\d)-|[+-](?=\d))", text)
    for place in range(1, len(parts), 2):
        part, after_digit = parts[place], parts[place - 1][-1:].isdigit()
        parts[place] = f"${{\\cdot}}10^{{{int(part[1:])}}}$" if part[0] == "e" else "--" if after_digit else f"${part}$"
    parts[::2] = map(escaped, parts[::2])
    return "".join(parts).replace("{*}", r"\rlap{*}")


def ems(text: str) -> float:
    """Its width in Computer Modern, a little overestimated."""
    classes = (
        ("ijlf.,;:!'|[] ", 0.3),
        ("tr()-s", 0.39),
        ("abcdeghknopquvxyz0123456789$*/", 0.51),
        ("mMW@%#ÆŒ—…→←∞", 1.0),
    )
    return sum(
        next((width for members, width in classes if character in members), 0.8)
        if _command(character)
        else 5.0  # as its code point
        for character in text
    )
