"""Splines on the sphere."""

from .model import SphericalSpline

__all__ = ["SphericalSpline"]
