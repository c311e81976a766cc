"""A model's surface on a regular lattice."""

from .evaluate import Gridded, evaluate_grid
from .labelled import label, read_crs

__all__ = ["Gridded", "evaluate_grid", "label", "read_crs"]
