"""Smoothing-spline ANOVA."""

from .model import AnovaSpline

__all__ = ["AnovaSpline"]
