"""The kernel spline that chooses its kernel."""

from .model import AutoSpline

__all__ = ["AutoSpline"]
