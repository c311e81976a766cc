"""Checks and buffers for strewn.gcvpack: whatever GCVPACK's info codes cannot express is refused here."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strewn._base.checks import all_finite, as_floats, name_rows, whole_number
from strewn._base.errors import InputError, TooLargeError
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.types import Floats

MOST_TABLE_ROWS = 1_000_000
_LARGEST_INTEGER = 2**31 - 1
_NOT_FINITE = 6  # status_bad_argument; the input is finite, so something has overflowed


def integer(value: Any, name: str, least: int = -_LARGEST_INTEGER, most: int = _LARGEST_INTEGER) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return whole_number(value, name, least, most)


def finite(array: Floats, name: str) -> Floats:
    if not all_finite(array):
        bad = ~np.isfinite(array).reshape(len(array), -1).all(axis=1)
        raise InputError(f"{name} is NaN, infinite or masked in {name_rows(bad)}")
    return array


def scalar(value: Any, name: str) -> float:
    number = as_floats(value, name)
    if number.ndim or not all_finite(number):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(number)


def vector(value: ArrayLike | None, name: str, length: int | None = None) -> Floats:
    """A copy that Fortran may overwrite."""
    array = as_floats(value, name)
    if array.ndim != 1 or length not in (None, len(array)):
        raise InputError(f"{name} must have shape ({'n' if length is None else length},), not {array.shape}")
    return finite(array, name).copy()


def matrix(value: ArrayLike, name: str, rows: int | None = None) -> Floats:
    """A copy that Fortran may overwrite. A vector is one column."""
    array = as_floats(value, name)
    if array.ndim not in (1, 2) or rows not in (None, len(array)):
        raise InputError(f"{name} must have shape ({'rows' if rows is None else rows}, columns), not {array.shape}")
    return np.array(finite(array[:, None] if array.ndim == 1 else array, name), order="F")


def covariates(value: ArrayLike | None, name: str, rows: int) -> Floats:
    return np.empty((rows, 0), order="F") if value is None else matrix(value, name, rows)


def seminorm_model(x: ArrayLike, sigma: ArrayLike, nnull: int, tau: float) -> tuple[Floats, Floats, int, float]:
    design, penalty = matrix(x, "x"), as_floats(sigma, "sigma")
    npar = design.shape[1]
    if penalty.shape != (npar, npar):
        raise InputError(f"sigma must have shape ({npar}, {npar}), to match the columns of x, not {penalty.shape}")
    return design, finite(np.triu(penalty), "sigma"), integer(nnull, "nnull"), scalar(tau, "tau")


def require_spline(sites: Floats, m: int, ncov: int, driver: str, pooled: bool) -> int:
    """Refuse a spline that memory cannot hold. Returns the number of its distinct sites."""
    distinct, monomials, status = core.gcvpack_sizes(sites, m)
    check(status, driver)
    n, terms, remedy = distinct if pooled else len(sites), monomials + ncov, "use fewer sites, or ThinPlateSpline"
    if monomials >= n:  # the driver will fail before it allocates
        return 0
    if driver == "dptpss":
        require_decomposition(len(sites), n + ncov, driver, remedy)
    else:  # a second matrix is needed if the rank of the first has to be tested
        require_memory(8 * n * (2 * n + 6 * terms + 512), driver, remedy)
    return n


def require_decomposition(nobs: int, npar: int, driver: str, remedy: str = "use fewer columns in x") -> None:
    require_memory(8 * (6 * nobs * npar + 7 * npar**2 + 4 * min(nobs, npar) ** 2), driver, remedy)


def overflow(driver: str) -> InputError:
    return InputError(f"{driver} overflowed double precision; rescale the input, or use a lower m or lamlim")


def check_status(status: int, driver: str) -> None:
    if status == _NOT_FINITE:
        raise overflow(driver)
    check(status, driver)


class Search:
    """The arguments that every fitting driver shares, in arrays that Fortran overwrites with results."""

    def __init__(
        self,
        nobs: int,
        y: ArrayLike,
        ntbl: int,
        adiag: ArrayLike | None,
        lamlim: ArrayLike | None,
        job: int,
        hat_place: int = 1,
    ) -> None:
        self.ntbl, self.job = integer(ntbl, "ntbl"), integer(job, "job")
        if self.ntbl > MOST_TABLE_ROWS:
            raise TooLargeError(f"ntbl is {self.ntbl:,} and the limit is {MOST_TABLE_ROWS:,}")
        self.hat, limited, mse = (abs(self.job) // (hat_place * place) % 10 for place in (1, 10, 100))
        if mse and adiag is None:
            raise InputError(f"job={job} asks for the predictive mse, which needs the true response in adiag")
        if limited and lamlim is None:
            raise InputError(f"job={job} asks for search limits, but lamlim is None")
        self.y = vector(y, "y", nobs)
        self.adiag = vector(adiag, "adiag", nobs) if mse else np.zeros(nobs)
        self.lamlim = vector(lamlim, "lamlim", 2) if limited else np.zeros(2)
        self.tbl = np.full((max(self.ntbl, 0), 3), np.nan, order="F")
        self.auxtbl = np.full((3, 3), np.nan, order="F")

    def arguments(self) -> tuple[Any, ...]:
        return self.y, self.ntbl, self.adiag, self.lamlim, self.job, self.tbl, self.auxtbl

    def fields(self) -> dict[str, Any]:
        adiag = self.adiag if self.hat else None
        return {"y": self.y, "adiag": adiag, "lamlim": self.lamlim, "tbl": self.tbl, "auxtbl": self.auxtbl}
