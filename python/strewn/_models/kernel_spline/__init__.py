"""Splines of any conditionally positive definite kernel."""

from .model import KernelSpline

__all__ = ["KernelSpline"]
