"""The univariate smoothing spline from its kernel, in 200-digit arithmetic."""

import decimal
import math

import numpy as np

exact = np.vectorize(lambda number: decimal.Decimal(float(number)), otypes=[object])


def _inverse(matrix):
    n = len(matrix)
    both = np.hstack([matrix, exact(np.eye(n))])
    for j in range(n):
        pivot = j + np.argmax(abs(both[j:, j]))
        both[[j, pivot]] = both[[pivot, j]]
        row = both[j] / both[j, j]
        both -= both[:, j, None] * row
        both[j] = row
    return both[:, n:]


def _basis(sites, points, order, derivative=0):
    """A derivative of each site's kernel and then of each monomial, (points, sites + order)."""
    offsets, power = points[:, None] - sites, 2 * order - 1 - derivative
    kernel = 0 * offsets
    if power >= 0:
        kernel = np.sign(offsets) * (offsets**power if power else decimal.Decimal(1))
        kernel = kernel * (-1) ** order / (2 * math.factorial(power))
    monomials = [
        math.perm(j, derivative) * (points ** (j - derivative) if j > derivative else 0 * points + 1)
        for j in range(order)
    ]
    return np.column_stack([exact(np.zeros(kernel.shape)) + kernel, *monomials])


def spline(x, y, weights, order, smoothing, points):
    """What the model should report; "variance" is the posterior's over sigma squared."""
    with decimal.localcontext() as context:
        context.prec = 200
        x, y, weights, rho, points = map(exact, (x, y, weights, smoothing, points))
        n, top = len(x), _basis(x, x, order)
        top[:, :n] += np.diag(rho / weights)
        inverse = _inverse(np.vstack([top, np.hstack([top[:, n:].T, exact(np.zeros((order, order)))])]))
        coefficients = inverse[:, :n] @ y
        residuals, there = rho * coefficients[:n] / weights, _basis(x, points, order)
        found = {
            "values": there @ coefficients,
            "slopes": _basis(x, points, order, 1) @ coefficients,
            "bends": _basis(x, points, order, 2) @ coefficients if order > 1 else 0 * points,
            "fitted": y - residuals,
            "rss": weights @ residuals**2,
            "roughness": coefficients[:n] @ (y - residuals),
            "leverage": 1 - rho * inverse.diagonal()[:n] / weights,
            "variance": -((there @ inverse) * there).sum(axis=1) / rho if smoothing else 0 * points,
        }
    return {name: np.array(value, float) for name, value in found.items()}
