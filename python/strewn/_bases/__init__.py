"""Kernels with their unpenalised functions, and sums of them."""
