"""One reader for formulas, model terms and constraints. It takes arithmetic, and never runs code."""

from .constraints import read_constraint
from .formula import Formula, read_formula
from .terms import read_terms

__all__ = ["Formula", "read_constraint", "read_formula", "read_terms"]
