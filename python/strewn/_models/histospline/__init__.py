"""Splines fitted to means over polygons."""

from .model import Histospline

__all__ = ["Histospline"]
