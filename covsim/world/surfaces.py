"""The built-in true surfaces, all in two factors."""

from ..problem.polynomials import monomials
from .functions import from_formula
from .polynomial import Quadratic
from .truth import Surface

# As (intercept, x1, x2, x1*x2, x1^2, x2^2).
QUADRATICS: dict[str, tuple[float, ...]] = {
    # Table 1 of Gibb, Lu and Carter (arXiv:0711.1930).
    "concave": (86.850, 5.242, 4.778, -0.775, -2.781, -2.524),
    "saddle": (90.259, -6.425, 1.244, -0.775, 2.781, -2.524),
    # A peak at (0.5, 0.4) that noise hides completely.
    "nearly-flat": (80.0, 0.05, 0.04, 0.0, -0.05, -0.05),
    # Steep across the diagonal and almost level along it, with its peak at (0.5, 0.5).
    "ridge": (80.0, 0.1, 0.1, 3.9, -2.05, -2.05),
    # Four corners compete for the maximum.
    "bowl": (80.0, 0.5, 0.3, 0.0, 2.0, 2.0),
    # Still rising at the corner where both factors are highest.
    "corner": (80.0, 4.0, 3.0, 0.5, -0.5, -0.5),
    # A saddle whose best points on the edges x1 = 1.4 and x2 = 1.4 almost tie, so that draws fall on both.
    "two-edges": (80.0, 20.0, 19.5, -14.0, -4.0, -4.0),
}
# Shapes that a quadratic gets wrong, each in its own way.
FORMULAS = {
    # A slow rise and a steep fall, about a peak at (0.3, 0.2).
    "skewed-peak": "90 + 3 * (1.5 * (x1 - 0.3) - exp(1.5 * (x1 - 0.3))) + 4 * (x2 - 0.2 - exp(x2 - 0.2))",
    "two-peaks": "80 + 10 * exp(-2 * ((x1 - 0.7)^2 + (x2 - 0.6)^2)) + 8 * exp(-2 * ((x1 + 0.7)^2 + (x2 + 0.6)^2))",
    # A crest along a parabola, highest at (0.8, 0.14).
    "curved-ridge": "90 - 4 * (x2 - x1^2 + 0.5)^2 - (x1 - 0.8)^2",
    # A steep rise to an almost level top.
    "plateau": "80 + 10 / (1 + exp(-4 * (x1 + x2 + 1))) - 0.3 * ((x1 - 0.3)^2 + (x2 - 0.2)^2)",
}
SURFACES: dict[str, Surface] = {
    **{name: Quadratic(dict(zip(monomials(2, 2), values, strict=True))) for name, values in QUADRATICS.items()},
    **{name: from_formula(text) for name, text in FORMULAS.items()},
}
