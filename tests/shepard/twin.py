"""SHEPPACK's methods in plain NumPy, with a full search for neighbours and LAPACK for every solve."""

import itertools
from decimal import Decimal, localcontext

import numpy as np

EPS = np.finfo(float).eps


def terms(d, degree):
    """Tuples of axes, in SHEPPACK's order."""
    by_power = (itertools.combinations_with_replacement(range(d), power) for power in range(degree, 0, -1))
    return [term for same in by_power for term in sorted(same, key=lambda term: term[::-1])]


def monomials(offsets, degree):
    return np.stack([offsets[:, term].prod(axis=1) for term in terms(offsets.shape[1], degree)], axis=1)


def squared_distances(sites, point):
    return sum((column - centre) ** 2 for column, centre in zip(sites.T, point, strict=True))


def neighbours(sites, k):
    order = np.argsort(squared_distances(sites, sites[k]), kind="stable")
    return order[order != k]


def polynomial_fit(routine, sites, f, nq, nw, nr):
    """Squared radii, coefficients (terms, n) and ier."""
    n, d = sites.shape
    many, cubic = routine == "qshepm", routine == "cshep2"
    degree, cap = 2 + cubic, min(100 if many else 40, n - 1)
    powers = np.array([len(term) for term in terms(d, degree)])
    tie = float(np.float32(1e-5)) if routine == "qshep3" else 1e-5
    place = (sites - sites.min(axis=0)) / (np.ptp(sites, axis=0) / nr)
    cell = np.minimum(nr, (place + 1).astype(int) if many else place.astype(int) + 1)
    rsq, a = np.zeros(n), np.zeros((len(powers), n))
    for k in range(n):
        s = squared_distances(sites, sites[k])
        near = np.lexsort([*cell.T, np.abs(cell - cell[k]).max(axis=1), s])
        near = near[near != k][:cap]
        s = np.array([np.nan, *s[near], 1.1 * s[near[-1]]])
        if s[1] == 0:
            return None, None, 2
        breaks = [j for j in range(2, cap + 1) if (s[j] - s[j - 1]) / s[j - many] >= tie]
        beyond = [min([j for j in breaks if j > t] + [cap + 1]) for t in range(cap + 3)]
        jw, jq = beyond[nw], beyond[nq]
        rsq[k], h, j, weights = s[jw], np.sqrt(s[1:jq].mean()), jq, []
        bound = 0.01 if many else 2**-26
        while True:
            rho = np.sqrt(s[j])
            weights += [(rho - distance) / (rho * distance) for distance in np.sqrt(s[len(weights) + 1 : j])]
            matrix = monomials((sites[near[: j - 1]] - sites[k]) / h, degree) * np.c_[weights]
            side = (f[near[: j - 1]] - f[k]) * weights
            passed = rho * np.abs(np.linalg.qr(matrix, "r").diagonal()).min() >= bound
            if passed or j > cap:
                break
            j = beyond[j + (j == jq and (not many or jw > jq))]
            j = cap + 1 if cubic and j > max(jq, jw) else j
        if j > cap and not (many and passed):
            damping = np.eye(len(powers))[powers == degree] / (rho if cubic else 1)
            matrix, side = np.vstack([matrix, damping]), np.r_[side, np.zeros(len(damping))]
            if rho * np.abs(np.linalg.qr(matrix, "r").diagonal())[4 * cubic :].min() < bound:
                return None, None, 3
        a[:, k] = np.linalg.lstsq(matrix, side, rcond=1e-300)[0] / h**powers
    return rsq, a, 0


def solve(offsets, gaps, weights):
    slope, _, rank, _ = np.linalg.lstsq(offsets * weights[:, None], gaps * weights, rcond=len(gaps) * EPS)
    return slope, rank < offsets.shape[1]


def deviation(residuals, count):
    def middle(entries):
        return np.sort(entries)[[(count - 1) // 2, count // 2]].mean()

    return middle(np.abs(residuals - middle(residuals))) / 0.6745


def stage(offsets, gaps, slope, scale, bisquare):
    """The new slope and the last weights, or the old slope and None."""

    def weigh(slope):
        ratio = np.abs(offsets @ slope - gaps) / scale
        return np.maximum(0, 1 - (ratio / 3) ** 2) if bisquare else np.sqrt(1 / np.maximum(1, ratio))

    new = slope
    for _ in range(5):
        weights = weigh(new)
        new, deficient = solve(offsets, gaps, weights)
        if deficient:
            return slope, None
    if bisquare and np.sum(1 - weigh(new) ** 3) > np.sum(1 - weigh(slope) ** 3):
        return slope, None
    return new, weights


def ripple_seed(sites, f, k, table, count):
    m, best = sites.shape[1], (np.inf,)
    for start in table[k][:count]:
        chain = [start]
        for j in range(2, m + 4):
            chain.append([other for other in table[chain[-1]][:j] if other != k and other not in chain][-1])
        for dropped in ((low, high) for high in range(2, m + 3) for low in range(1, high)):
            members = np.delete(chain, dropped)
            slope = solve(sites[members] - sites[k], f[members] - f[k], np.ones(m + 1))[0]
            residuals = (sites[members] - sites[k]) @ slope - (f[members] - f[k])
            best = min(best, (np.linalg.norm(residuals), members, slope, residuals), key=lambda seed: seed[0])
    return best[1:]


def linear_fit(routine, sites, f):
    """Slopes (m, n), radii and ier."""
    n, m = sites.shape
    count = min(n - 1, (3 * m + 1) // 2)
    table = [neighbours(sites, k) for k in range(n)]
    a, rw, ier = np.zeros((m, n)), np.zeros(n), 0
    for k in range(n):
        rows = table[k][:count]
        lengths = np.sqrt(squared_distances(sites, sites[k]))
        rw[k] = lengths[rows[-1]]
        if routine == "ripple":
            members, slope, residuals = ripple_seed(sites, f, k, table, count)
            scale = max(1e-6, deviation(residuals, count))
            rows = np.array(
                [*rows, *sorted((other for other in members if other not in rows), key=lengths.__getitem__)]
            )
        offsets, gaps, distances, weights = sites[rows] - sites[k], f[rows] - f[k], lengths[rows], np.ones(len(rows))
        if routine == "lshep":
            np.divide(1.1 * rw[k] - distances, 1.1 * rw[k] * distances, out=weights, where=distances > 0)
            a[:, k], deficient = solve(offsets, gaps, weights * (distances > 0))
            ier = 2 if deficient or distances[0] == 0 else ier
            continue
        if routine == "rlshep":
            slope, deficient = solve(offsets, gaps, weights)
            ier = 2 if deficient else ier
        for bisquare in (False, True):
            scale = scale if routine == "ripple" else deviation(offsets @ slope - gaps, count)
            if scale <= EPS:
                break
            slope, weights = stage(offsets, gaps, slope, scale, bisquare)
            if weights is None:
                ier = 2 if routine == "ripple" else 3
                break
        a[:, k] = slope
        if weights is not None and (weights < 0.8).any():
            row = np.argmax(weights < 0.8)
            rw[k] = np.r_[0, distances][row : row + 2].mean()
    return a, np.minimum(rw, np.sqrt(max(squared_distances(sites, site).max() for site in sites)) / 2), ier


def blend(point, sites, f, radii, a, degree):
    """The interpolant at one point that is no site, or None outside every radius."""
    distances = np.sqrt(squared_distances(sites, point))
    weights = np.maximum(0, 1 / distances - 1 / radii) ** max(2, degree)
    heights = f + (monomials(point - sites, degree) * a.T).sum(axis=1)
    return weights @ heights / weights.sum() if weights.any() else None


def exact_derivatives(point, sites, f, radii, a, degree):
    """In the plane: the gradient and Hessian, by differences in 150-digit arithmetic."""
    step = Decimal("1e-50")
    inside = np.flatnonzero(squared_distances(sites, point) < radii**2)

    def value(i, j):
        total = weighted = Decimal(0)
        for k in inside:
            offset = [Decimal(point[axis]) - Decimal(sites[k, axis]) + (i, j)[axis] * step for axis in (0, 1)]
            weight = (1 / (offset[0] ** 2 + offset[1] ** 2).sqrt() - 1 / Decimal(radii[k])) ** degree
            products = (np.prod([offset[axis] for axis in term]) for term in terms(2, degree))
            weighted += weight * (Decimal(f[k]) + sum(Decimal(c) * p for c, p in zip(a[:, k], products, strict=True)))
            total += weight
        return weighted / total

    with localcontext() as context:
        context.prec = 150
        v = {(i, j): value(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)}
        first = [(v[1, 0] - v[-1, 0]) / 2, (v[0, 1] - v[0, -1]) / 2]
        mixed = (v[1, 1] - v[1, -1] - v[-1, 1] + v[-1, -1]) / 4
        second = [v[1, 0] - 2 * v[0, 0] + v[-1, 0], mixed, v[0, 1] - 2 * v[0, 0] + v[0, -1]]
        return [float(entry / step) for entry in first], [float(entry / step**2) for entry in second]
