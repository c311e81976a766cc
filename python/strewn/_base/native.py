"""The compiled core, bound to SciPy's LAPACK and to the processor's best vector level."""

import ctypes
import importlib
import itertools
import os
from collections.abc import Callable
from typing import Any

from scipy.linalg import cython_blas, cython_lapack

from .errors import InputError, SolverError, TooLargeError

core: Any = importlib.import_module("strewn._core")

VECTOR_LEVELS = {"baseline": 1, "x86-64-v3": 3, "x86-64-v4": 4}

# The codes of fortran/base/status.f90.
NOT_DEFINITE, NOT_CONVERGED, RANK_DEFICIENT = 3, 4, 5
_FAILURES: dict[int, tuple[type[BaseException], str]] = {
    1: (TooLargeError, "ran out of memory"),
    2: (KeyboardInterrupt, "was interrupted"),
    NOT_DEFINITE: (SolverError, "met a matrix that is not positive definite"),
    NOT_CONVERGED: (SolverError, "did not converge"),
    RANK_DEFICIENT: (InputError, "met linearly dependent columns"),
    6: (InputError, "was given inconsistent arrays"),
}


def check(status: int, task: str) -> None:
    """Raise the exception for a Fortran status; ``task`` is the subject of its message."""
    if status:
        kind, what = _FAILURES[status]
        raise kind(f"{task} {what}")


def lapack_address(routine: str) -> int:
    """Where SciPy keeps a BLAS or LAPACK routine."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_ssize_t, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    if b"(char *, int *," not in name_of(cython_lapack.__pyx_capi__["dpotrf"]):
        raise ImportError("strewn needs a SciPy whose LAPACK takes 32-bit integers, such as the one on PyPI")
    capsule = cython_blas.__pyx_capi__.get(routine) or cython_lapack.__pyx_capi__[routine]
    return int(address_of(capsule, name_of(capsule)))


def bind_lapack(address: Callable[[str], int] = lapack_address) -> None:
    for number in itertools.count():
        routine = bytes(core.lapack_routine(number).tolist()).decode().strip()
        if not routine:
            break
        core.lapack_bind(number, address(routine))


def select_vector_variant(ceiling: str) -> str:
    """Use the best variant that the processor has, up to ``ceiling``, and return its name."""
    global _variant
    if ceiling not in VECTOR_LEVELS:
        raise ImportError(f"STREWN_VECTOR must be one of {', '.join(VECTOR_LEVELS)}, not {ceiling!r}")
    level = core.vector_select(VECTOR_LEVELS[ceiling])
    _variant = next(name for name, number in VECTOR_LEVELS.items() if number == level)
    return _variant


def vector_variant() -> str:
    """The vector kernels in use: "baseline", "x86-64-v3" (AVX2) or "x86-64-v4" (AVX-512).

    The best that the processor has is chosen at import. Set the environment variable ``STREWN_VECTOR``
    to one of these names to cap the choice.

    Returns
    -------
    str
        One of those three names.

    Examples
    --------
    >>> import strewn
    >>> strewn.vector_variant() in ("baseline", "x86-64-v3", "x86-64-v4")
    True
    """
    return _variant


bind_lapack()
_variant: str = select_vector_variant(os.environ.get("STREWN_VECTOR") or "x86-64-v4")
