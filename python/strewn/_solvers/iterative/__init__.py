"""Preconditioned conjugate gradients on fast kernel sums, for sites too many to factorise."""
