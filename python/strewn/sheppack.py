"""SHEPPACK (Thacker et al. 2010, ACM TOMS algorithm 905), with the original's arguments, numbers and codes.

These functions are for those who have SHEPPACK results to match, so they keep its weaknesses too: a nearly singular
local fit can pass with ``ier`` = 0, and outside every radius the value is 0. New work should use ``strewn.Shepard``.

Node numbers count from 1. A fit that fails returns its code in ``ier`` and zeros. Nodes or data that are not finite,
and arrays of the wrong shape, raise ValueError. Evaluators take one point or many, and many in one call is far
quicker; a point that is not finite gives NaN. No input is changed.
"""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ._base.errors import InputError as _InputError
from ._base.types import Floats, Ints, Numbers
from ._bases.shepard_blend import AS_CUBIC as _AS_CUBIC
from ._bases.shepard_blend import AS_QUADRATIC as _AS_QUADRATIC
from ._netlib import sheppack_arguments as _arguments
from ._netlib import sheppack_evaluation as _evaluation
from ._netlib import sheppack_fits as _fits

__all__ = [
    "QshepmState",
    "cs2grd",
    "cs2hes",
    "cs2val",
    "cshep2",
    "lshep",
    "lshepval",
    "qs2grd",
    "qs2val",
    "qs3grd",
    "qs3val",
    "qshep2",
    "qshep3",
    "qshepm",
    "qsmval",
    "ripple",
]


class Qshep2Result(NamedTuple):
    """What ``qshep2`` returns."""

    lcell: Ints
    lnext: Ints
    xmin: float
    ymin: float
    dx: float
    dy: float
    rmax: float
    rsq: Floats
    a: Floats
    ier: int


class Qshep3Result(NamedTuple):
    """What ``qshep3`` returns."""

    lcell: Ints
    lnext: Ints
    xyzmin: Floats
    xyzdel: Floats
    rmax: float
    rsq: Floats
    a: Floats
    ier: int


class QshepmState(NamedTuple):
    """The fit that the original keeps in hidden arrays. Here ``a`` is (n, terms), and ``lcell`` is flat."""

    a: Floats
    dx: Floats
    xmin: Floats
    rsq: Floats
    lcell: Ints
    lnext: Ints


class QshepmResult(NamedTuple):
    """What ``qshepm`` returns."""

    rmax: float
    ier: int
    state: QshepmState


class Cshep2Result(NamedTuple):
    """What ``cshep2`` returns."""

    lcell: Ints
    lnext: Ints
    xmin: float
    ymin: float
    dx: float
    dy: float
    rmax: float
    rw: Floats
    a: Floats
    ier: int


class LshepResult(NamedTuple):
    """What ``lshep`` and ``ripple`` return: slopes (m, n), radii (n,) and the code."""

    a: Floats
    rw: Floats
    ier: int


class Qs2grdResult(NamedTuple):
    """What ``qs2grd`` returns, as scalars or arrays."""

    q: Numbers
    qx: Numbers
    qy: Numbers
    ier: int | Ints


class Qs3grdResult(NamedTuple):
    """What ``qs3grd`` returns, as scalars or arrays."""

    q: Numbers
    qx: Numbers
    qy: Numbers
    qz: Numbers
    ier: int | Ints


class Cs2grdResult(NamedTuple):
    """What ``cs2grd`` returns, as scalars or arrays."""

    c: Numbers
    cx: Numbers
    cy: Numbers
    ier: int | Ints


class Cs2hesResult(NamedTuple):
    """What ``cs2hes`` returns, as scalars or arrays."""

    c: Numbers
    cx: Numbers
    cy: Numbers
    cxx: Numbers
    cxy: Numbers
    cyy: Numbers
    ier: int | Ints


class LshepvalResult(NamedTuple):
    """What ``lshepval`` returns, as scalars or arrays."""

    value: Numbers
    ier: int | Ints


def qshep2(x: ArrayLike, y: ArrayLike, f: ArrayLike, nq: int, nw: int, nr: int) -> Qshep2Result:
    """Fit the quadratic Shepard interpolant to values ``f`` at the nodes (``x``, ``y``).

    Each local fit has at least ``nq`` neighbours (5 to 40; 13 is advised), and each blending radius holds at least
    ``nw`` (1 to 40; 19); neither may pass n − 1. ``nr`` is the number of cells along an axis, about √(n/3).

    ``rsq`` holds the squared radii, and ``a`` (5, n) the coefficients of u², uv, v², u and v. ``ier`` is 1 for a
    count out of range, 2 for duplicate nodes, and 3 if some node's neighbours are collinear.

    Returns
    -------
    Qshep2Result
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.qshep2(x, y, x * y, 13, 19, 6)
    >>> ier
    0
    """
    return Qshep2Result(*_fit_plane(_fits.QSHEP2, x, y, f, nq, nw, nr))


def qs2val(
    px: ArrayLike, py: ArrayLike, x: ArrayLike, y: ArrayLike, f: ArrayLike, nr: int, lcell: ArrayLike,
    lnext: ArrayLike, xmin: float, ymin: float, dx: float, dy: float, rmax: float, rsq: ArrayLike, a: ArrayLike,
) -> Numbers:  # fmt: skip
    """The ``qshep2`` interpolant at (``px``, ``py``), scalars or arrays of one shape. It is 0 outside every radius.

    Returns
    -------
    float or ndarray
        The value at each point.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.qshep2(x, y, x * y, 13, 19, 6)
    >>> round(sheppack.qs2val(0.4, 0.5, x, y, x * y, 6, *fit), 6)
    0.2
    """
    return _in_plane(_AS_QUADRATIC, 1, px, py, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rsq, a)[0]


def qs2grd(
    px: ArrayLike, py: ArrayLike, x: ArrayLike, y: ArrayLike, f: ArrayLike, nr: int, lcell: ArrayLike,
    lnext: ArrayLike, xmin: float, ymin: float, dx: float, dy: float, rmax: float, rsq: ArrayLike, a: ArrayLike,
) -> Qs2grdResult:  # fmt: skip
    """``qs2val`` with its gradient. ``ier`` is 1 for invalid arguments, and 2 outside every radius.

    Returns
    -------
    Qs2grdResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.qshep2(x, y, x * y, 13, 19, 6)
    >>> round(sheppack.qs2grd(0.4, 0.5, x, y, x * y, 6, *fit).qx, 6)
    0.5
    """
    return Qs2grdResult(
        *_in_plane(_AS_QUADRATIC, 3, px, py, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rsq, a)
    )


def qshep3(x: ArrayLike, y: ArrayLike, z: ArrayLike, f: ArrayLike, nq: int, nw: int, nr: int) -> Qshep3Result:
    """``qshep2`` in three dimensions. ``nq`` is from 9 (17 is advised, with ``nw`` = 32), and ``nr`` about ∛(n/3).

    ``a`` (9, n) holds the coefficients of u², uv, v², uw, vw, w², u, v and w.

    Returns
    -------
    Qshep3Result
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y, z = np.random.default_rng(0).random((3, 200))
    >>> *fit, ier = sheppack.qshep3(x, y, z, x * y, 17, 32, 4)
    >>> ier
    0
    """
    return Qshep3Result(*_fits.fit_polynomials(_fits.QSHEP3, *_arguments.axes_and_values((x, y, z), f), nq, nw, nr))


def qs3val(
    px: ArrayLike, py: ArrayLike, pz: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike, f: ArrayLike, nr: int,
    lcell: ArrayLike, lnext: ArrayLike, xyzmin: ArrayLike, xyzdel: ArrayLike, rmax: float, rsq: ArrayLike,
    a: ArrayLike,
) -> Numbers:  # fmt: skip
    """The ``qshep3`` interpolant at scalars or arrays of one shape. It is 0 outside every radius.

    Returns
    -------
    float or ndarray
        The value at each point.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y, z = np.random.default_rng(0).random((3, 200))
    >>> *fit, ier = sheppack.qshep3(x, y, z, x * y, 17, 32, 4)
    >>> round(sheppack.qs3val(0.4, 0.5, 0.6, x, y, z, x * y, 4, *fit), 6)
    0.2
    """
    return _in_space(1, px, py, pz, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a)[0]


def qs3grd(
    px: ArrayLike, py: ArrayLike, pz: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike, f: ArrayLike, nr: int,
    lcell: ArrayLike, lnext: ArrayLike, xyzmin: ArrayLike, xyzdel: ArrayLike, rmax: float, rsq: ArrayLike,
    a: ArrayLike,
) -> Qs3grdResult:  # fmt: skip
    """``qs3val`` with its gradient. ``ier`` is 1 for invalid arguments, and 2 outside every radius.

    Returns
    -------
    Qs3grdResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y, z = np.random.default_rng(0).random((3, 200))
    >>> *fit, ier = sheppack.qshep3(x, y, z, x * y, 17, 32, 4)
    >>> round(sheppack.qs3grd(0.4, 0.5, 0.6, x, y, z, x * y, 4, *fit).qy, 6)
    0.4
    """
    return Qs3grdResult(*_in_space(4, px, py, pz, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a))


def qshepm(x: ArrayLike, f: ArrayLike, nq: int, nw: int, nr: int) -> QshepmResult:
    """``qshep2`` in m dimensions, m at most 12. ``x`` is (m, n); ``nq`` is from m(m + 3)/2 to 100, ``nw`` to 100.

    Pass ``state`` on to ``qsmval``. Any number of fits may be in use at once.

    Returns
    -------
    QshepmResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x = np.random.default_rng(0).random((3, 100))
    >>> rmax, ier, state = sheppack.qshepm(x, x[0] * x[1], 17, 32, 3)
    >>> ier
    0
    """
    fit = _fits.fit_polynomials(_fits.QSHEPM, *_arguments.matrix_and_values(x, f), nq, nw, nr)
    return QshepmResult(fit.rmax, fit.ier, QshepmState(fit.a.T, fit.side, fit.corner, fit.radii, fit.lcell, fit.lnext))


def qsmval(p: ArrayLike, x: ArrayLike, f: ArrayLike, nr: int, rmax: float, state: QshepmState) -> Numbers:
    """The ``qshepm`` interpolant at ``p``, (m,) or (m, k). It is 0 outside every radius.

    Returns
    -------
    float or ndarray
        The value at each point.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x = np.random.default_rng(0).random((3, 100))
    >>> rmax, ier, state = sheppack.qshepm(x, x[0] * x[1], 17, 32, 3)
    >>> round(sheppack.qsmval([0.4, 0.5, 0.6], x, x[0] * x[1], 3, rmax, state), 6)
    0.2
    """
    axes, values = _arguments.matrix_and_values(x, f)
    m, n = axes.shape
    try:
        a, dx, xmin, rsq, lcell, lnext = (getattr(state, name) for name in QshepmState._fields)
    except AttributeError:
        if not isinstance(state, tuple | list) or len(state) != len(QshepmState._fields):
            raise _InputError("state must be the one that qshepm returned") from None
        a, dx, xmin, rsq, lcell, lnext = state
    corner, side = _arguments.numbers(xmin, "state.xmin", (m,)), _arguments.numbers(dx, "state.dx", (m,))
    cells = _evaluation.Cells(nr, lcell, lnext, corner.tolist(), side.tolist(), rmax)
    a = _arguments.numbers(a, "state.a", (n, m * (m + 3) // 2)).T
    points = _evaluation.points_from_matrix(p, "p", m)
    return _evaluation.evaluate_polynomials(_AS_QUADRATIC, 1, points, axes, values, cells, rsq, a)[0]


def cshep2(x: ArrayLike, y: ArrayLike, f: ArrayLike, nc: int, nw: int, nr: int) -> Cshep2Result:
    """``qshep2`` with cubics. ``nc`` is from 9 (17 is advised, with ``nw`` = 30).

    ``rw`` holds the radii, not squared, and ``a`` (9, n) the coefficients of u³, u²v, uv², v³, u², uv, v², u and v.

    Returns
    -------
    Cshep2Result
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.cshep2(x, y, x * y, 17, 30, 6)
    >>> ier
    0
    """
    return Cshep2Result(*_fit_plane(_fits.CSHEP2, x, y, f, nc, nw, nr))


def cs2val(
    px: ArrayLike, py: ArrayLike, x: ArrayLike, y: ArrayLike, f: ArrayLike, nr: int, lcell: ArrayLike,
    lnext: ArrayLike, xmin: float, ymin: float, dx: float, dy: float, rmax: float, rw: ArrayLike, a: ArrayLike,
) -> Numbers:  # fmt: skip
    """The ``cshep2`` interpolant at (``px``, ``py``), scalars or arrays of one shape. It is 0 outside every radius.

    Returns
    -------
    float or ndarray
        The value at each point.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.cshep2(x, y, x * y, 17, 30, 6)
    >>> round(sheppack.cs2val(0.4, 0.5, x, y, x * y, 6, *fit), 6)
    0.2
    """
    return _in_plane(_AS_CUBIC, 1, px, py, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a)[0]


def cs2grd(
    px: ArrayLike, py: ArrayLike, x: ArrayLike, y: ArrayLike, f: ArrayLike, nr: int, lcell: ArrayLike,
    lnext: ArrayLike, xmin: float, ymin: float, dx: float, dy: float, rmax: float, rw: ArrayLike, a: ArrayLike,
) -> Cs2grdResult:  # fmt: skip
    """``cs2val`` with its gradient. ``ier`` is 1 for invalid arguments, and 2 outside every radius.

    Returns
    -------
    Cs2grdResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.cshep2(x, y, x * y, 17, 30, 6)
    >>> round(sheppack.cs2grd(0.4, 0.5, x, y, x * y, 6, *fit).cx, 6)
    0.5
    """
    return Cs2grdResult(*_in_plane(_AS_CUBIC, 3, px, py, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a))


def cs2hes(
    px: ArrayLike, py: ArrayLike, x: ArrayLike, y: ArrayLike, f: ArrayLike, nr: int, lcell: ArrayLike,
    lnext: ArrayLike, xmin: float, ymin: float, dx: float, dy: float, rmax: float, rw: ArrayLike, a: ArrayLike,
) -> Cs2hesResult:  # fmt: skip
    """``cs2grd`` with the second derivatives.

    Returns
    -------
    Cs2hesResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x, y = np.random.default_rng(0).random((2, 100))
    >>> *fit, ier = sheppack.cshep2(x, y, x * y, 17, 30, 6)
    >>> round(sheppack.cs2hes(0.4, 0.5, x, y, x * y, 6, *fit).cxy, 6)
    1.0
    """
    c, cx, cy, cxx, cxy, _, cyy, ier = _in_plane(
        _AS_CUBIC, 7, px, py, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a
    )
    return Cs2hesResult(c, cx, cy, cxx, cxy, cyy, ier)


def lshep(x: ArrayLike, f: ArrayLike, rlshep: bool = False) -> LshepResult:
    """Fit the linear Shepard interpolant to ``f`` at the nodes ``x``, (m, n); with ``rlshep``, robustly.

    ``ier`` is 1 if n < m + 2. The others are warnings, and the fit is usable: 2 if a local fit was rank deficient,
    and 3 if a robust one could not be finished.

    Returns
    -------
    LshepResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x = np.random.default_rng(0).random((3, 100))
    >>> sheppack.lshep(x, [1, 2, 3] @ x).a[:, 0]
    array([1., 2., 3.])
    """
    return LshepResult(*_fits.fit_planes(x, f, robust=bool(rlshep)))


def ripple(x: ArrayLike, f: ArrayLike) -> LshepResult:
    """``lshep`` by RIPPLE, which seeks each node's own facet of piecewise linear data.

    ``ier`` is 1 if n < m + 4. It is 2, a warning and the usual result from m = 4, if a robust fit was not finished.

    Returns
    -------
    LshepResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x = np.random.default_rng(0).random((3, 100))
    >>> sheppack.ripple(x, [1, 2, 3] @ x).a[:, 0]
    array([1., 2., 3.])
    """
    return LshepResult(*_fits.fit_planes(x, f, ripple=True))


def lshepval(xp: ArrayLike, x: ArrayLike, f: ArrayLike, a: ArrayLike, rw: ArrayLike) -> LshepvalResult:
    """The ``lshep`` or ``ripple`` interpolant at ``xp``, (m,) or (m, k). Each call reads every node, so pass many.

    ``ier`` is 1 outside every radius, where the value is a mean of the m + 1 nearest; it is 2, a warning, where the
    planes that were blended meet at a sharp angle.

    Returns
    -------
    LshepvalResult
        A named tuple of the original's outputs, in its order.

    Examples
    --------
    >>> import numpy as np; from strewn import sheppack
    >>> x = np.random.default_rng(0).random((3, 100))
    >>> a, rw, ier = sheppack.lshep(x, x[0])
    >>> round(sheppack.lshepval([0.4, 0.5, 0.6], x, x[0], a, rw).value, 6)
    0.4
    """
    return LshepvalResult(*_evaluation.evaluate_planes(xp, x, f, a, rw))


def _fit_plane(method: int, x: ArrayLike, y: ArrayLike, f: ArrayLike, nq: int, nw: int, nr: int) -> tuple[Any, ...]:
    fit = _fits.fit_polynomials(method, *_arguments.axes_and_values((x, y), f), nq, nw, nr)
    return fit.lcell, fit.lnext, *fit.corner.tolist(), *fit.side.tolist(), fit.rmax, fit.radii, fit.a, fit.ier


def _in_plane(style: int, width: int, *arguments: Any) -> list[Any]:
    px, py, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a = arguments
    scalar = _arguments.scalar
    corner, side = (scalar(xmin, "xmin"), scalar(ymin, "ymin")), (scalar(dx, "dx"), scalar(dy, "dy"))
    cells = _evaluation.Cells(nr, lcell, lnext, corner, side, rmax)
    points = _evaluation.points_from_axes(px, py)
    return _evaluation.evaluate_polynomials(
        style, width, points, *_arguments.axes_and_values((x, y), f), cells, radii, a
    )


def _in_space(width: int, *arguments: Any) -> list[Any]:
    px, py, pz, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a = arguments
    corner, side = _arguments.numbers(xyzmin, "xyzmin", (3,)), _arguments.numbers(xyzdel, "xyzdel", (3,))
    cells = _evaluation.Cells(nr, lcell, lnext, corner.tolist(), side.tolist(), rmax)
    points = _evaluation.points_from_axes(px, py, pz)
    axes, values = _arguments.axes_and_values((x, y, z), f)
    return _evaluation.evaluate_polynomials(_AS_QUADRATIC, width, points, axes, values, cells, rsq, a)
