"""Which of the dense and the iterative solver is the quicker."""

from strewn._base.memory import available_bytes
from strewn._data.observations import Pooled
from strewn._fitting.request import Request

# Up to here the dense solver takes a second or two, and its df and standard errors are exact.
ALWAYS_DENSE = 4000


def dense_fits_in_memory(pooled: Pooled) -> bool:
    return 9.0 * len(pooled.sites) ** 2 < available_bytes()


def iteration_is_quicker(pooled: Pooled, request: Request, effort: float) -> bool:
    """``effort`` is the iterative solver's time for this kernel, over that for the planar thin plate."""
    n, k = pooled.values.shape
    if n <= ALWAYS_DENSE:
        return False
    # Seconds on two cores. Responses share the dense factorisation, but each adds to the iterative solver's work.
    if request.rule == "fixed":
        dense, iterative = 7e-12 * n**3 + 2e-10 * k * n**2, 3.3e-6 * n * (3 + k)
    else:
        dense, iterative = min(2.5e-11 * n + 1e-9 * k, 1.5e-10 * n) * n**2, 1.4e-5 * n * (3 + k)
    return effort * iterative <= dense or not dense_fits_in_memory(pooled)
