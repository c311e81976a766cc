"""Splines whose roughness is measured over a polygon only."""

from .model import FiniteWindowSpline

__all__ = ["FiniteWindowSpline"]
