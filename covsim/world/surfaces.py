"""The built-in true surfaces, as (intercept, x1, x2, x1*x2, x1^2, x2^2)."""

SURFACES: dict[str, tuple[float, ...]] = {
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
}
