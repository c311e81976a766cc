"""The degrees of freedom of a spline too large to factorise, by rough solves for random probes."""

import numpy as np

from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._fitting.probes import random_signs
from strewn._fitting.trend import Trend

from .conjugate_gradients import State, System, Tolerance, dots, largest

# These three are part of the saved format: a loaded model draws the same probes, and so finds the same df.
SEED, _PROBE_ENTRIES, _MOST_PROBES = 1991, 40_000, 8
SITES_TO_SETTLE = range(601, 40_000)  # fewer are solved exactly, and among more one probe does
_SETTLING_ENTRIES, _MOST_SETTLING, _SETTLED = 1_000_000, 96, 0.01  # the last is a relative standard error
# The residual allowed in a trial, over the noise: this share of 1/√n, or this of df/n, whichever is more.
_SHARE_OF_NOISE, _SHARE_OF_DF = 0.2, 0.02


def solve_roughly(system: System, values: Floats, responses: int, earlier: list[State], progress: Progress) -> State:
    """Solve for responses, and then probes, well enough to compare the GCV scores of neighbouring smoothings.

    Those differ by a small part of df/n.
    """
    n, roots = values.shape[1], np.sqrt(system.sites.weights)
    share = max(_SHARE_OF_NOISE / np.sqrt(n), _SHARE_OF_DF * (1 - system.smoothing * system.precondition.trace / n))
    sizes, is_probe = largest(roots * values), np.arange(len(values)) >= responses
    goal = Tolerance(np.where(is_probe, share, 1e-12 * sizes), np.where(is_probe, 0, share), 0.01 * sizes, roots, True)
    state = system.solve(values, goal, earlier, progress)
    # Making the residual orthogonal to the solution leaves only second-order errors in those sums.
    energy = dots(state.coefficients, state.sums + system.nuggets * state.coefficients)
    factors = np.divide(dots(state.coefficients, values), energy, out=np.ones_like(energy), where=energy > 0)
    return State(factors[:, None] * state.coefficients, factors[:, None] * state.sums)


def draw_probes(weights: Floats, fewest: int = 1) -> Floats:
    """Seeded random signs over √w, (probes, n). The more sites, the fewer are needed."""
    n = len(weights)
    return random_signs(SEED, (min(max(_PROBE_ENTRIES // n, fewest), _MOST_PROBES), n)) / np.sqrt(weights)


def randomised_trace(system: System, probes: Floats, solutions: Floats) -> float:
    """(n − df)/smoothing, from probes without trend and their coefficients.

    The preconditioner is close to the inverse and its trace is known, so only the small difference is random.
    """
    return float(_estimates(system, probes, solutions).mean())


def settled_trace(system: System, trend: Trend) -> float:
    """From as many probes as it takes. An interpolant's errors scale with its trace, and on tracks a few close sites
    can make that vary by several per cent."""
    n, found = len(weights := system.sites.weights), np.empty(0)
    signs = random_signs(SEED, (min(_SETTLING_ENTRIES // n, _MOST_SETTLING), n))
    with Progress("estimating the trace") as progress:
        for first in range(0, len(signs), step := len(draw_probes(weights, 2))):
            probes = trend.removed_from_rows(signs[first : first + step] / np.sqrt(weights))
            solutions = solve_roughly(system, probes, 0, [], progress).coefficients
            found = np.append(found, _estimates(system, probes, solutions))
            if found.std(ddof=1) <= _SETTLED * found.mean() * np.sqrt(len(found)):
                break
    return max(float(found.mean()), 0.0)


def _estimates(system: System, probes: Floats, solutions: Floats) -> Floats:
    return system.precondition.trace + dots(probes, solutions - system.precondition(probes))
