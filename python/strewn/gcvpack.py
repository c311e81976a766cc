"""The drivers of GCVPACK (Bates, Lindstrom, Wahba and Yandell 1987), number for number.

Each fitting driver minimises ``rss/n + λ·penalty`` and chooses λ by generalised cross-validation,
``V = n·rss / tr(I - A)²``, where A is the hat matrix. The search runs over ``t = log10(n·λ)``.

Shared arguments:

- ``y``: (nobs,) response.
- ``ntbl``: the number of values of t that are tabulated before a golden-section search.
- ``adiag``: (nobs,) true response, for the predictive mean squared error R.
- ``lamlim``: (2,) limits on t; equal limits fix λ.
- ``job``: decimal digits that switch features on. ``adiag`` and ``lamlim`` are ignored without theirs.

Shared results:

- ``y``: fitted values.
- ``adiag``: the diagonal of A, or None without the hat digit.
- ``lamlim``: the limits used.
- ``dout``: λ, the penalty, rss and tr(I - A).
- ``iout``: the number of ``svals``, of ``coef`` and of unpenalised columns.
- ``svals``: the singular values of the penalised part, largest first.
- ``tbl``: (ntbl, 3) rows of t, V and R. R is NaN without the mse digit.
- ``auxtbl``: (3, 3), the same at the chosen λ, at λ = 0 and at λ = ∞.
- ``info``: 0 for success; -1 or -2 if t is at or past the lower or upper limit; -3 if ``nnull`` was raised.
  A positive code is a failure, and every other field is then None. docs/netlib.md lists the codes.

The caller's arrays are never changed. Faults that ``info`` has no code for raise ``InputError``, a ``ValueError``.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._base.checks import all_finite
from ._base.errors import InputError
from ._base.native import core
from ._base.progress import run_monitored
from ._base.threads import count_workers, map_ranges, team_address
from ._base.types import Floats, Ints
from ._netlib import gcvpack_arguments as _arguments

__all__ = [
    "Decomposition",
    "DgcvResult",
    "DpredResult",
    "DptpssResult",
    "DsnsmResult",
    "DtpssResult",
    "ddcom",
    "dgcv",
    "dpred",
    "dptpss",
    "dsnsm",
    "dtpss",
]

_LONG_CALL = 1e9  # rows × columns², from which a fit shows progress and answers Ctrl-C
_PAIRS_A_TASK = 1 << 21
_EMPTY = 1  # the info code for no rows or no columns, which f2py cannot pass on


class DtpssResult(NamedTuple):
    """What `dtpss` returns: the original's output arguments, by their names (docs/netlib.md)."""

    des: Floats | None
    s: Floats | None
    y: Floats | None
    adiag: Floats | None
    lamlim: Floats | None
    dout: Floats | None
    iout: Ints | None
    coef: Floats | None
    svals: Floats | None
    tbl: Floats | None
    auxtbl: Floats | None
    info: int


class DptpssResult(NamedTuple):
    """What `dptpss` returns: the original's output arguments, by their names (docs/netlib.md)."""

    des: Floats | None
    y: Floats | None
    adiag: Floats | None
    lamlim: Floats | None
    dout: Floats | None
    iout: Ints | None
    coef: Floats | None
    svals: Floats | None
    tbl: Floats | None
    auxtbl: Floats | None
    info: int


class DpredResult(NamedTuple):
    """What `dpred` returns: the original's output arguments, by their names (docs/netlib.md)."""

    pred: Floats | None
    info: int


class DsnsmResult(NamedTuple):
    """What `dsnsm` returns: the original's output arguments, by their names (docs/netlib.md)."""

    y: Floats | None
    nnull: int | None
    adiag: Floats | None
    lamlim: Floats | None
    dout: Floats | None
    iout: Ints | None
    coef: Floats | None
    svals: Floats | None
    tbl: Floats | None
    auxtbl: Floats | None
    info: int


class DgcvResult(NamedTuple):
    """What `dgcv` returns: the original's output arguments, by their names (docs/netlib.md)."""

    y: Floats | None
    adiag: Floats | None
    lamlim: Floats | None
    dout: Floats | None
    coef: Floats | None
    tbl: Floats | None
    auxtbl: Floats | None
    info: int


class _Factors(NamedTuple):
    """The arguments of the compiled dgcv; see fortran/gcvpack/decomposition.f90."""

    basis: Floats
    to_coefficients: Floats
    nnull: int
    svals: Floats
    dependent: int


@dataclass(frozen=True, eq=False)
class Decomposition:
    """What `ddcom` returns and `dgcv` takes. It can be pickled, and shared among threads.

    ``nnull`` is the dimension of the penalty's null space, ``npsing`` the number of singular values ``svals``, and
    ``normk`` the sum of squares at which truncation stopped, or 0. All four are None if ``info`` is positive.
    """

    nnull: int | None
    npsing: int | None
    svals: Floats | None
    normk: float | None
    info: int
    _factors: _Factors | None = field(default=None, repr=False)


def _failure(result: Any, info: int) -> Any:
    return result(*[None] * (len(result._fields) - 1), info)


def _sized(dout: Floats, iout: Ints, coef: Floats, svals: Floats) -> dict[str, Any]:
    return {"dout": dout, "iout": iout.astype(int), "coef": coef[: iout[1]].copy(), "svals": svals[: iout[0]].copy()}


def _run(driver: str, rows: int, columns: int, *arguments: Any) -> list[Any]:
    """Call a compiled driver, and return its results but for the status."""
    compiled = getattr(core, f"gcvpack_{driver}")
    long = rows * columns**2 > _LONG_CALL
    *results, status = run_monitored(lambda monitor: compiled(*arguments, monitor), driver, long=long)
    _arguments.check_status(status, driver)
    return results


def dtpss(
    des: ArrayLike,
    m: int,
    y: ArrayLike,
    *,
    s: ArrayLike | None = None,
    ntbl: int = 100,
    adiag: ArrayLike | None = None,
    lamlim: ArrayLike | None = None,
    job: int = 0,
) -> DtpssResult:
    """Fit a thin-plate smoothing spline, which penalises derivatives of order ``m``, at the (nobs, dim) sites ``des``.

    ``s`` holds (nobs, ncov) unpenalised covariates, which must be equal among replicates. The digits of ``job`` are
    1000 predictive mse, 100 use ``lamlim``, 10 hat diagonal, 1 look for replicates.

    The result's ``des`` and ``s`` are the rows of the distinct sites, and ``coef`` goes with the monomials, the
    covariates and those sites in turn. ``dout[4]`` is the sum of squares among replicates and ``iout[3]`` the number
    of distinct sites. Time is cubic in that number and memory quadratic.

    Returns
    -------
    DtpssResult
        A named tuple of the original's outputs. ``info`` is 0 for success, and positive for a failure.

    Examples
    --------
    >>> import numpy as np; from strewn import gcvpack
    >>> des = np.linspace(0, 1, 30)[:, None]
    >>> y = np.sin(6 * des[:, 0]) + np.random.default_rng(0).normal(0, 0.1, 30)
    >>> gcvpack.dtpss(des, 2, y).info
    0
    """
    sites, m = _arguments.matrix(des, "des"), _arguments.integer(m, "m")
    nobs = len(sites)
    s = _arguments.covariates(s, "s", nobs)
    search = _arguments.Search(nobs, y, ntbl, adiag, lamlim, job, hat_place=10)
    if not sites.size:
        return _failure(DtpssResult, _EMPTY)
    distinct = _arguments.require_spline(sites, m, s.shape[1], "dtpss", pooled=abs(search.job) % 10 > 0)
    team = team_address(count_workers())
    dout, iout, coef, svals, info = _run("dtpss", distinct, distinct, team, sites, m, s, *search.arguments())
    if info > 0:
        return _failure(DtpssResult, info)
    sites, s = sites[: iout[3]].copy(), s[: iout[3]].copy()
    return DtpssResult(sites, s, **search.fields(), **_sized(dout, iout, coef, svals), info=info)


def dptpss(
    des: ArrayLike,
    m: int,
    y: ArrayLike,
    *,
    s: ArrayLike | None = None,
    ncov1: int = 0,
    ntbl: int = 100,
    adiag: ArrayLike | None = None,
    lamlim: ArrayLike | None = None,
    job: int = 0,
) -> DptpssResult:
    """Fit a partial thin-plate spline: `dtpss` with covariates that may differ among replicates.

    The first ``ncov1`` columns of ``s`` must be equal among replicates, and the rest are free. Replicates are always
    looked for. The digits of ``job`` are 1000 truncate (as `dsnsm`, with ``tau=1``), 100 predictive mse,
    10 use ``lamlim``, 1 hat diagonal.

    The result's ``des`` holds the ``iout[3]`` distinct sites, in the caller's order. The cost is that of an SVD with
    a row for each observation and a column for each distinct site.

    Returns
    -------
    DptpssResult
        A named tuple of the original's outputs. ``info`` is 0 for success, and positive for a failure.

    Examples
    --------
    >>> import numpy as np; from strewn import gcvpack
    >>> des = np.linspace(0, 1, 30)[:, None]
    >>> y = np.sin(6 * des[:, 0]) + np.random.default_rng(0).normal(0, 0.1, 30)
    >>> gcvpack.dptpss(des, 2, y, s=np.cos(40 * des)).info
    0
    """
    sites, m = _arguments.matrix(des, "des"), _arguments.integer(m, "m")
    nobs = len(sites)
    s = _arguments.covariates(s, "s", nobs)
    ncov1 = _arguments.integer(ncov1, "ncov1", 0, s.shape[1])
    search = _arguments.Search(nobs, y, ntbl, adiag, lamlim, job)
    if not sites.size:
        return _failure(DptpssResult, _EMPTY)
    distinct = _arguments.require_spline(sites, m, s.shape[1], "dptpss", pooled=True)
    dout, iout, coef, svals, info = _run("dptpss", nobs, distinct, sites, m, s, ncov1, *search.arguments())
    if info > 0:
        return _failure(DptpssResult, info)
    return DptpssResult(sites[: iout[3]].copy(), **search.fields(), **_sized(dout, iout, coef, svals), info=info)


def dpred(pdes: ArrayLike, m: int, desb: ArrayLike, coef: ArrayLike, *, ps: ArrayLike | None = None) -> DpredResult:
    """Evaluate a spline at the (npred, dim) points ``pdes``, whose covariates are ``ps``, on every core.

    ``desb`` and ``coef`` are the ``des`` and ``coef`` that `dtpss` or `dptpss` returned.

    Returns
    -------
    DpredResult
        A named tuple of the original's outputs. ``info`` is 0 for success, and positive for a failure.

    Examples
    --------
    >>> import numpy as np; from strewn import gcvpack
    >>> des = np.linspace(0, 1, 30)[:, None]
    >>> y = np.sin(6 * des[:, 0]) + np.random.default_rng(0).normal(0, 0.1, 30)
    >>> fit = gcvpack.dtpss(des, 2, y)
    >>> gcvpack.dpred([[0.25]], 2, fit.des, fit.coef).pred.round()
    array([1.])
    """
    points, sites = _arguments.matrix(pdes, "pdes"), _arguments.matrix(desb, "desb")
    if points.shape[1] != sites.shape[1]:
        raise InputError(f"pdes has {points.shape[1]} columns, but desb has {sites.shape[1]}")
    m, coef = _arguments.integer(m, "m"), _arguments.vector(coef, "coef")
    covariates = _arguments.covariates(ps, "ps", len(points))
    if not (points.size and sites.size):
        return DpredResult(None, _EMPTY)
    pred = np.zeros(len(points))

    def work(chunk: slice) -> int:
        info, status = core.gcvpack_dpred(points[chunk], m, sites, covariates[chunk], coef, pred[chunk])
        _arguments.check_status(status, "dpred")
        return info

    size = max(16, min(_PAIRS_A_TASK // len(sites), 1 << 14))
    if info := max(map_ranges(work, len(points), size, count_workers())):
        return DpredResult(None, info)
    if not all_finite(pred):
        raise _arguments.overflow("dpred")
    return DpredResult(pred, 0)


def dsnsm(
    x: ArrayLike,
    y: ArrayLike,
    sigma: ArrayLike,
    nnull: int,
    *,
    adiag: ArrayLike | None = None,
    tau: float = 1.0,
    lamlim: ArrayLike | None = None,
    ntbl: int = 100,
    job: int = 0,
) -> DsnsmResult:
    """Minimise ``|y - x θ|²/nobs + λ θ'Σθ``, giving θ as ``coef``.

    ``x`` is (nobs, npar), and may be wide. Σ is the positive semi-definite (npar, npar) ``sigma``, of which the upper
    triangle is read, and ``nnull`` is the dimension of its null space. The digits of ``job`` are 1000 truncate,
    100 predictive mse, 10 use ``lamlim``, 1 hat diagonal.

    Truncation is for ill-posed problems: it drops the part of the penalised design whose sum of squares is under
    ``tau`` times machine precision times the whole. ``dout[4]`` should then be close to 1; if not, lower ``tau``.

    Returns
    -------
    DsnsmResult
        A named tuple of the original's outputs. ``info`` is 0 for success, and positive for a failure.

    Examples
    --------
    >>> import numpy as np; from strewn import gcvpack
    >>> x = np.random.default_rng(0).normal(size=(50, 3))
    >>> y = x @ [1, 2, 3] + np.random.default_rng(1).normal(0, 0.1, 50)
    >>> gcvpack.dsnsm(x, y, np.eye(3), 0).coef.round(1)
    array([1., 2., 3.])
    """
    design, sigma, nnull, tau = _arguments.seminorm_model(x, sigma, nnull, tau)
    search = _arguments.Search(len(design), y, ntbl, adiag, lamlim, job)
    if not design.size:
        return _failure(DsnsmResult, _EMPTY)
    _arguments.require_decomposition(len(design), len(sigma), "dsnsm")
    model = design, sigma, nnull, tau
    dout, iout, coef, svals, info = _run("dsnsm", max(design.shape), len(sigma), *model, *search.arguments())
    if info > 0:
        return _failure(DsnsmResult, info)
    return DsnsmResult(nnull=int(iout[2]), **search.fields(), **_sized(dout, iout, coef, svals), info=info)


def ddcom(x: ArrayLike, sigma: ArrayLike, nnull: int, *, tau: float = 1.0, job: int = 0) -> Decomposition:
    """The costly half of `dsnsm`, which does not depend on the response. Any ``job`` but 0 truncates.

    Returns
    -------
    Decomposition
        For ``dgcv``.

    Examples
    --------
    >>> import numpy as np; from strewn import gcvpack
    >>> x = np.random.default_rng(0).normal(size=(50, 3))
    >>> gcvpack.ddcom(x, np.eye(3), 0).npsing
    3
    """
    design, sigma, nnull, tau = _arguments.seminorm_model(x, sigma, nnull, tau)
    job = _arguments.integer(job, "job")
    if not design.size:
        return Decomposition(None, None, None, None, _EMPTY)
    _arguments.require_decomposition(len(design), len(sigma), "ddcom")
    *factors, npsing, normk, info = _run("ddcom", max(design.shape), len(sigma), design, sigma, nnull, tau, job)
    if info > 0:
        return Decomposition(None, None, None, None, info)
    whole = _Factors(*factors)
    svals = whole.svals[:npsing]
    return Decomposition(whole.nnull, npsing, svals.copy(), normk, info, whole._replace(svals=svals))


def dgcv(
    dec: Decomposition,
    y: ArrayLike,
    *,
    adiag: ArrayLike | None = None,
    lamlim: ArrayLike | None = None,
    ntbl: int = 100,
    job: int = 0,
) -> DgcvResult:
    """The cheap half of `dsnsm`: fit one response from the result of `ddcom`.

    The digits of ``job`` are 100 predictive mse, 10 use ``lamlim``, 1 hat diagonal.

    Returns
    -------
    DgcvResult
        A named tuple of the original's outputs. ``info`` is 0 for success, and positive for a failure.

    Examples
    --------
    >>> import numpy as np; from strewn import gcvpack
    >>> x = np.random.default_rng(0).normal(size=(50, 3))
    >>> y = x @ [1, 2, 3] + np.random.default_rng(1).normal(0, 0.1, 50)
    >>> gcvpack.dgcv(gcvpack.ddcom(x, np.eye(3), 0), y).coef.round(1)
    array([1., 2., 3.])
    """
    if not isinstance(dec, Decomposition):
        raise InputError(f"dec must be the result of ddcom, not {type(dec).__name__}")
    if dec._factors is None:
        raise InputError(f"dec holds no decomposition: ddcom failed with info = {dec.info}")
    search = _arguments.Search(len(dec._factors.basis), y, ntbl, adiag, lamlim, job)
    dout, coef, info, status = core.gcvpack_dgcv(*dec._factors, *search.arguments())
    _arguments.check_status(status, "dgcv")
    if info > 0:
        return _failure(DgcvResult, info)
    return DgcvResult(dout=dout, coef=coef, **search.fields(), info=info)
