"""Smooth surfaces, with error bars, from scattered measurements.

Start with ``AutoSpline``, which has nothing to tune. Every model has ``fit``, ``predict``, ``grid``, ``plot`` and
``save``, and ``validate`` scores any of them on held-out rows.

Examples
--------
>>> import numpy as np, strewn
>>> X = np.random.default_rng(0).random((200, 2))
>>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
>>> model = strewn.AutoSpline().fit(X, y)
>>> model.predict([[0.4, 0.5]]).round(1)
array([0.5])
"""

import concurrent.futures.thread as _thread  # noqa: F401  (it cannot be imported once the main thread has ended)
import importlib as _importlib
import typing as _typing

from ._base import old_names as _old_names
from ._base.errors import InputError, SolverError, StrewnWarning, TooLargeError
from ._base.version import VERSION as _VERSION

if _typing.TYPE_CHECKING:
    from . import gcvpack, kernels, sheppack
    from ._models.public import *  # noqa: F403

__version__ = _VERSION
__all__ = [  # noqa: F405
    "AnovaSpline",
    "AutoSpline",
    "FiniteWindowSpline",
    "Histospline",
    "InputError",
    "KernelSpline",
    "NaturalNeighborSpline",
    "Shepard",
    "SolverError",
    "SphericalSpline",
    "SphericalVectorSpline",
    "StrewnWarning",
    "ThinPlateSpline",
    "Tiled",
    "TooLargeError",
    "gcvpack",
    "kernels",
    "load",
    "sheppack",
    "validate",
    "vector_variant",
]


def __getattr__(name: str) -> _typing.Any:
    """The rest is imported at its first use, so that the command can answer before SciPy has loaded."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("gcvpack", "kernels", "sheppack"):
        return _importlib.import_module(f"{__name__}.{name}")
    return globals().setdefault(name, getattr(_importlib.import_module(f"{__name__}._models.public"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_old_names.install()
