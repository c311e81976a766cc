"""Thin-plate splines."""

from .model import ThinPlateSpline

__all__ = ["ThinPlateSpline"]
