"""Shepard interpolation: the model, and the work behind ``strewn.sheppack``."""

from .model import Shepard

__all__ = ["Shepard"]
