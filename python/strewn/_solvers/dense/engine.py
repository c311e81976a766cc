"""Exact penalised least squares, given a kernel matrix and the unpenalised columns.

Both take the smoothing in the kernel's own units: (K + smoothing/w) c + T b = y, with T'c = 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strewn._base.checks import binary_size
from strewn._base.errors import InputError, SolverError
from strewn._base.memory import require_memory
from strewn._base.native import NOT_DEFINITE, check, core
from strewn._base.progress import run_monitored
from strewn._base.types import Floats
from strewn._fitting.surface import Request, Search

# Makes a new Fortran-ordered kernel matrix, which the engine overwrites. Only its lower triangle is read.
MatrixMaker = Callable[[], Floats]

_RULES = {"fixed": 0, "gcv": 1, "gml": 2, "df": 3}
_TRIALS = 120
_LONG_FROM = 1000
# Rounding can make a sound matrix indefinite; these shares of its norm are added in turn.
_JITTERS = (0.0, 2e-16, 3e-15, 5e-14)
_MOST_CHOLESKY_FACTORS = 3  # beyond this, eigenvectors take less memory


class NotDefiniteError(SolverError):
    """The kernel matrix is indefinite by more than rounding explains."""

    def __init__(self, message: str = "the kernel is not conditionally positive definite on these sites") -> None:
        super().__init__(message)


class Solution(NamedTuple):
    kernel: Floats  # (n, k)
    null: Floats  # (h, k)
    smoothing: Floats  # (k,)
    roughness: Floats  # (k,)
    df: Floats | None  # (k,), after a search
    search: Search | None


def dependent_column(columns: Floats) -> int | None:
    """The first column that is a combination of those before it, if any."""
    n, h = columns.shape
    if not h:
        return None
    lengths = np.abs(columns).max(axis=0)
    unit = columns / np.where(lengths > 0, lengths, 1)
    weak = np.abs(np.diag(np.linalg.qr(unit, mode="r"))) <= 1e-9 * np.linalg.norm(unit, axis=0)[:n]
    return int(weak.argmax()) if weak.any() else n if h > n else None


def _weighted(make_matrix: MatrixMaker, roots: Floats) -> Floats:
    matrix = make_matrix()
    if (roots != 1).any():
        core.engine_weight(matrix, roots)
    return matrix


def solve(
    make_matrix: MatrixMaker,
    null: Floats,
    values: Floats,
    weights: Floats,
    request: Request,
    *,
    count: int,
    scatter: Floats,
    ridge_unpenalised: int | None = None,
) -> Solution:
    """Fit k responses. ``count`` observations were pooled into these rows, leaving the sums of squares ``scatter``.

    With ``ridge_unpenalised``, the matrix and values are X'X and X'y of a ridge regression from which that many
    columns were projected out, and ``scatter`` is y'y.
    """
    n, h = null.shape
    ridge = ridge_unpenalised is not None
    unpenalised = h + (ridge_unpenalised or 0)
    request.require_df_within(unpenalised, unpenalised + n - h)
    if request == ("df", unpenalised + n - h):
        request = Request("fixed", 0.0)
    if n == h and request.rule != "fixed":
        raise InputError(
            f"too few sites to choose the smoothing: the {h} unpenalised terms use them all; "
            "add sites or set smoothing=0"
        )
    if request.interpolates:
        weights = np.ones(n)  # they cannot matter, and extreme ones would cost accuracy
    # The engine sees weights and values of about unit size.
    heaviest = weights.max()
    roots = np.sqrt(weights / heaviest)
    size = binary_size(np.vstack([values, np.sqrt(scatter / heaviest)]))
    columns = roots[:, None] * null

    def attempt(jitter: float, monitor: Floats) -> tuple:
        y = np.asfortranarray(roots[:, None] * (values / size))
        settings = (_RULES[request.rule], request.in_units(heaviest).target, jitter, count, unpenalised, ridge, _TRIALS)
        matrix = _weighted(make_matrix, roots)
        return y, *core.engine_fit(matrix, columns, y, scatter / heaviest / size / size, *settings, monitor)

    y, beta, rho, df, penalty, at_limit, curve = _with_jitter(attempt, n, "fitting", retry=request.rule == "fixed")
    search = None
    if request.rule != "fixed":
        search = Search(request.rule, curve[:, 0] * heaviest, curve[:, 1] * heaviest * size**2, curve[:, 2], at_limit)
    if request.rule == "df" and abs(df[0] - request.target) > 1e-4 * request.target:
        raise SolverError(f"rounding limits these sites to {df[0]:.6g} df; ask for fewer, or use smoothing=0")
    kernel = roots[:, None] * y * size
    return Solution(kernel, beta * size, rho * heaviest, penalty * size**2, None if search is None else df, search)


def _with_jitter(attempt: Callable[[float, Floats], tuple], n: int, task: str, *, retry: bool = True) -> list:
    for jitter in _JITTERS if retry else _JITTERS[:1]:
        *results, status = run_monitored(lambda monitor: attempt(jitter, monitor), task, long=n >= _LONG_FROM)  # noqa: B023
        if status != NOT_DEFINITE:
            check(status, f"{task} by the dense solver")
            return results
        del results
    raise NotDefiniteError


def whiten(make_matrix: MatrixMaker, null: Floats, smoothing: float | None) -> tuple[Floats, Floats]:
    """The matrix of fortran/gcv/posterior.f90: triangular for one smoothing, or for None with its eigenvalues."""
    if len(null) < null.shape[1]:
        raise InputError(f"too few distinct sites for the {null.shape[1]} unpenalised terms")

    def attempt(jitter: float, monitor: Floats) -> tuple:
        matrix = make_matrix()
        return matrix, *core.engine_whiten(matrix, null, smoothing is not None, smoothing or 0.0, jitter, monitor)

    matrix, eigenvalues = _with_jitter(attempt, len(null), "factorising")
    return matrix, eigenvalues


class _Factor(NamedTuple):
    responses: np.ndarray
    matrix: Floats
    triangular: bool
    scales: Floats  # (n, responses); the first h rows are padding


class Posterior:
    """Leverages and posterior variances of a fit with a smoothing for each of k responses."""

    def __init__(self, make_matrix: MatrixMaker, null: Floats, weights: Floats, smoothing: Floats) -> None:
        n, h = null.shape
        if not np.isfinite(smoothing).all():
            raise SolverError("the smoothing is too extreme for standard errors and leverages to be represented")
        self._heaviest = weights.max()
        self._roots = np.sqrt(weights / self._heaviest)
        self._null = np.asfortranarray(self._roots[:, None] * null)
        self._rho = smoothing / self._heaviest
        distinct = np.unique(self._rho)
        require_memory(
            8.0 * n * n * min(len(distinct), _MOST_CHOLESKY_FACTORS),
            f"finding standard errors and leverages for {n:,} basis functions",
            "fit fewer responses at a time, or with fewer knots=",
        )

        def weighted() -> Floats:
            return _weighted(make_matrix, self._roots)

        self._factors = []
        if len(distinct) <= _MOST_CHOLESKY_FACTORS:
            for rho in distinct:
                responses = np.flatnonzero(self._rho == rho)
                matrix, _ = whiten(weighted, self._null, rho)
                self._factors.append(_Factor(responses, matrix, True, np.ones((n, 1))))
        else:
            matrix, eigenvalues = whiten(weighted, self._null, None)
            scales = np.zeros((n, len(smoothing)), order="F")
            scales[h:] = 1 / (np.maximum(eigenvalues, 0)[:, None] + self._rho)
            self._factors.append(_Factor(np.arange(len(smoothing)), matrix, False, scales))

    def residual_rates(self) -> Floats:
        """(1 - leverage)/smoothing, (n, k), which stays finite at a smoothing of zero."""
        rates = np.empty((len(self._null), len(self._rho)))
        for responses, matrix, triangular, scales in self._factors:
            rates[:, responses], status = core.engine_inverse_diagonal(matrix, self._null, triangular, scales)
            check(status, "finding leverages")
        return rates / self._heaviest

    def explained(self, kernel: Floats, null: Floats) -> Floats:
        """b' inverse(M) b at m points, (m, k), from the kernel (n, m) and unpenalised functions (m, h) there.

        The posterior variance is sigma²/smoothing times the kernel's diagonal less this.
        """
        explained = np.empty((len(null), len(self._rho)))
        for responses, matrix, triangular, scales in self._factors:
            cross = np.multiply(self._roots[:, None], kernel, order="F")
            rho = self._rho[responses][: scales.shape[1]]
            part, status = core.engine_explained(matrix, self._null, triangular, scales, rho, cross, null)
            check(status, "finding standard errors")
            explained[:, responses] = part.T
        return explained
