"""Natural-neighbour splines (Stone 1988, chapters 4 and 5)."""

from .model import NaturalNeighborSpline

__all__ = ["NaturalNeighborSpline"]
