"""Natural-neighbour splines (Stone 1988, chapters 4 and 5).

``Smoother`` also serves as a preconditioner: ``Smoother(tessellate(sites), weights, workers).at(smoothing)``.
"""

from .model import NaturalNeighborSpline
from .smoother import Factored, Smoother

__all__ = ["Factored", "NaturalNeighborSpline", "Smoother"]
