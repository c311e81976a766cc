"""Sparse symmetric positive definite matrices of small blocks, on the neighbour graph of sites in the plane.

A matrix is a ``Pattern`` and its ``blocks``, of shape (entries, b, b) as in SciPy's BSR format, with b from 1 to 3.
Right-hand sides and solutions have shape (sites, b, k).
"""

from .cholesky import Factor, factorise
from .conjugate_gradients import PRECONDITIONERS, conjugate_gradients
from .pattern import Pattern
from .symbolic import Symbolic, analyse

__all__ = ["PRECONDITIONERS", "Factor", "Pattern", "Symbolic", "analyse", "conjugate_gradients", "factorise"]
