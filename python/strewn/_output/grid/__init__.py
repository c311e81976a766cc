"""A model's surface on a regular lattice."""

from .evaluate import Gridded, evaluate_grid, predict_layers
from .labelled import label, read_crs

__all__ = ["Gridded", "evaluate_grid", "label", "predict_layers", "read_crs"]
