"""A model's surface on a regular lattice."""

from .crs import read_crs
from .evaluate import Gridded, evaluate_grid
from .labelled import label

__all__ = ["Gridded", "evaluate_grid", "label", "read_crs"]
