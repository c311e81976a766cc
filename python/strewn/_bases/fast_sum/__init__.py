"""Fast sums of any radial kernel in one to three dimensions, to an absolute tolerance."""

from .sums import FastSum, RadialOperator

__all__ = ["FastSum", "RadialOperator"]
