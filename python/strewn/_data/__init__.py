"""Observations, and the geometry of where they lie."""
