"""Local fits on tiles, blended into one surface, for more sites than one process can hold."""

from .model import Tiled

__all__ = ["Tiled"]
