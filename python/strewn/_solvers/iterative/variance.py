"""Degrees of freedom and posterior variances of a thin-plate spline too large to factorise."""

import numpy as np

from strewn._base.native import core
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._solvers.dense.engine import Posterior

from .conjugate_gradients import Goal, State, System, dots, largest
from .local_splines import Clusters, Hierarchy, cluster

SEED = 1991
_PROBE_ENTRIES = 40_000
_MOST_DENSE, _FEWEST_DENSE, _DENSE_COARSENESS = 600, 250, 0.03
_NEIGHBOURS, _COARSENESS, _REACH = 56, 0.5, 0.5


def _plane(points: Floats) -> Floats:
    return np.column_stack([np.ones(len(points)), points])


class CoarseModel:
    """The exact spline of a few hundred cluster means, which under heavy smoothing stands for that of the sites."""

    def __init__(self, clusters: Clusters, smoothing: float) -> None:
        self._centroids, self._smoothing = clusters.centroids, smoothing
        self._posterior = Posterior(
            lambda: self._kernel(self._centroids), _plane(self._centroids), clusters.totals, np.array([smoothing])
        )

    @classmethod
    def if_small(cls, sites: Floats, weights: Floats, smoothing: float) -> "CoarseModel | None":
        if len(sites) > _MOST_DENSE and not smoothing:
            return None
        # A small survey is left whole, but for repeated sites.
        inertia = _DENSE_COARSENESS * smoothing if len(sites) > _MOST_DENSE else 1e-20 * min(smoothing, 1)
        clusters = cluster(sites, weights, inertia, min(_FEWEST_DENSE, len(sites) - 1))
        return cls(clusters, smoothing) if len(clusters.totals) <= _MOST_DENSE else None

    def trace(self, sites: int) -> float:
        """(n − df)/smoothing for so many sites."""
        merged = sites - len(self._centroids)
        return float(self._posterior.residual_rates().sum() + (merged / self._smoothing if merged else 0))

    def variances(self, points: Floats) -> Floats:
        return -self._posterior.explained(self._kernel(points), _plane(points))[:, 0]

    def _kernel(self, points: Floats) -> Floats:
        return core.thin_plate_columns(self._centroids, points.T, 2)


class LocalModel:
    """Local kriging: at each point, the exact spline of the cluster means that matter most there."""

    def __init__(self, sites: Floats, weights: Floats, smoothing: float) -> None:
        self._hierarchy = Hierarchy(cluster(sites, weights, _COARSENESS * smoothing), smoothing, _REACH)

    def variances(self, points: Floats) -> Floats:
        return self._hierarchy.splines(points, _NEIGHBOURS, 1)[2]


def solve_roughly(system: System, values: Floats, responses: int, earlier: list[State], progress: Progress) -> State:
    """Solve for responses, and then probes, well enough to compare the GCV scores of neighbouring smoothings.

    Those differ by a small part of df/n.
    """
    n, roots = values.shape[1], np.sqrt(system.sites.weights)
    share = max(0.2 / np.sqrt(n), 0.02 * (1 - system.smoothing * system.precondition.trace / n))
    sizes, is_probe = largest(roots * values), np.arange(len(values)) >= responses
    goal = Goal(np.where(is_probe, share, 1e-12 * sizes), np.where(is_probe, 0, share), 0.01 * sizes, roots, True)
    state = system.solve(values, goal, earlier, progress)
    # Making the residual orthogonal to the solution leaves only second-order errors in those sums.
    energy = dots(state.coefficients, state.sums + system.nuggets * state.coefficients)
    factors = np.divide(dots(state.coefficients, values), energy, out=np.ones_like(energy), where=energy > 0)
    return State(factors[:, None] * state.coefficients, factors[:, None] * state.sums)


def draw_probes(weights: Floats, fewest: int = 1) -> Floats:
    """Seeded random signs over √w, (probes, n). The more sites, the fewer are needed."""
    n = len(weights)
    signs = np.random.default_rng(SEED).integers(2, size=(min(max(_PROBE_ENTRIES // n, fewest), 8), n))
    return (2.0 * signs - 1) / np.sqrt(weights)


def randomised_trace(system: System, probes: Floats, solutions: Floats) -> float:
    """(n − df)/smoothing, from probes without trend and their coefficients.

    The preconditioner is close to the inverse and its trace is known, so only the small difference is random.
    """
    return float(system.precondition.trace + dots(probes, solutions - system.precondition(probes)).mean())
