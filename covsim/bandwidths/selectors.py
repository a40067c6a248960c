"""The former home of the selectors."""

from . import SELECTORS, Selector

__all__ = ["SELECTORS", "Selector"]
