"""Splines of any conditionally positive definite kernel."""

from .auto import AutoSpline
from .model import KernelSpline

__all__ = ["AutoSpline", "KernelSpline"]
