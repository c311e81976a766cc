"""The univariate smoothing spline of any order, in O(n), by two information filters."""
