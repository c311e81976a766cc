"""Splines that are sums of parts, each with its own smoothing."""
