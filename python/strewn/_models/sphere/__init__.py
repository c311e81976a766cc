"""Splines on the sphere."""

from .model import SphericalSpline
from .vector_model import SphericalVectorSpline

__all__ = ["SphericalSpline", "SphericalVectorSpline"]
