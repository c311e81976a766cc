"""The tiled model's public face."""

import copy
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from strewn._base.checks import one_of, real_number, whole_number
from strewn._base.errors import InputError, each_warning_once
from strewn._base.extras import need
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats
from strewn._data.observations import MISSING
from strewn._models.base import Model
from strewn._models.covariates import TakesCovariates
from strewn._models.smoothing import SmoothingModel

from .fitting import fit_tiles
from .folder import read_folder, write_folder
from .rows import read_blocks
from .store import Scratch
from .surface import Question, TiledSurface
from .view import TiledView

_FEWEST_SITES_PER_TILE = 50


class Tiled(TakesCovariates[TiledSurface]):
    """Local copies of a planar model, blended smoothly, for more sites than one process can hold.

    The plane is split by counts, and the model is fitted to each tile and a margin around it. What the model would
    choose from the data is chosen once, on a few patches, and shared. The result approximates the global fit.
    The work goes to the current Dask cluster, or else to Dask's local scheduler.

    Parameters
    ----------
    model : ThinPlateSpline, AutoSpline, KernelSpline, NaturalNeighborSpline, FiniteWindowSpline or Shepard
        Its settings, ``missing`` among them, apply to the whole. It is left as it is.
    sites_per_tile : int
        About how many sites a tile has, not counting its margins.
    overlap : float
        The least share of a tile that it has in common with each neighbour. Heavy smoothing widens it.

    Attributes
    ----------
    tiles_ : ndarray (tiles, 4)
        Each tile's x_min, x_max, y_min and y_max, without its margins.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.Tiled(strewn.ThinPlateSpline(), sites_per_tile=100).fit(X, y)
    >>> model.predict([[0.4, 0.5]]).round(1)
    array([0.5])
    """

    _is_saved_as_folder = True

    def __init__(self, model: "Model[Any]", *, sites_per_tile: int = 200_000, overlap: float = 0.2) -> None:
        self.model = model
        self.sites_per_tile = sites_per_tile
        self.overlap = overlap

    @property
    def missing(self) -> str:  # type: ignore[override]
        """The model's setting."""
        return self.model.missing

    @property
    def workers(self) -> int | None:  # type: ignore[override]
        """The model's setting."""
        return self.model.workers

    @property
    def tiles_(self) -> Floats:
        """Each tile's x_min, x_max, y_min and y_max, without its margins."""
        return self._fit.outline.blend.cells.clip(*self._fit.data.bounds).swapaxes(1, 2).reshape(-1, 4)

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "Tiled":
        """Fit sites X, (n, 2), to values y, (n,) or (n, k), and return the model.

        Each argument may be a NumPy or Dask array, or columns of a pandas or Dask table, in any order of rows.

        Returns
        -------
        Tiled
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.Tiled(strewn.ThinPlateSpline(), sites_per_tile=100).fit(X, y)
        >>> len(model.tiles_)
        2
        """
        need("dask.dataframe", "a tiled fit")
        model = _tileable(self.model, covariates)
        size = whole_number(self.sites_per_tile, "sites_per_tile", _FEWEST_SITES_PER_TILE)
        if not 0 < (overlap := real_number(self.overlap, "overlap")) <= 1:
            raise InputError(f"overlap must be above 0 and at most 1, not {self.overlap!r}")
        blocks, columns = read_blocks(X, y, sample_weight, covariates, one_of(model.missing, "missing", MISSING), size)
        with each_warning_once():
            self._surface = fit_tiles(model, blocks, columns, size, overlap)
        return self

    def interval(
        self, X: "Data", level: float = 0.95, noise: bool = True, *, covariates: "Data | None" = None
    ) -> "tuple[Floats, Floats]":
        """(low, high) at the points X, for a new measurement of weight 1; without ``noise``, for the surface.

        Returns
        -------
        low, high : ndarray (m,) or (m, k)
            The blend of the tiles' ends.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.Tiled(strewn.ThinPlateSpline(), sites_per_tile=100).fit(X, y)
        >>> low, high = model.interval([[0.4, 0.5]])
        >>> (high - low).round(1)
        array([0.1])
        """
        if not isinstance(self.model, SmoothingModel):
            raise InputError("this model has no intervals; the smoothing splines do")
        question = Question(partial(_interval, real_number(level, "level", below=1), noise), 2)
        ends = self._fit.answer(question, self._rows(X, covariates), count_workers(self.workers))
        return self._per_response(ends[:, 0]), self._per_response(ends[:, 1])

    def save(self, path: str | os.PathLike[str]) -> None:  # type: ignore[override]
        """Write a folder of ordinary model files and a manifest, replaced atomically, for ``strewn.load``.

        Examples
        --------
        >>> import tempfile
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.Tiled(strewn.ThinPlateSpline(), sites_per_tile=100).fit(X, y)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(folder)
        ...     strewn.load(folder).predict([[0.4, 0.5]]).round(1)
        array([0.5])
        """
        self._save(path, {})

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the tiles themselves, unless they are in a saved folder."""
        if (surface := self.__dict__.get("_surface")) is None:
            return self.__dict__
        sources = need("dask", "a tiled model").compute(*surface.sources) if surface.is_on_cluster else surface.sources
        sources = [each.path.read_bytes() if isinstance(each, Scratch) else each for each in sources]
        return self.__dict__ | {"_surface": (surface.outline, sources)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_surface" in state:
            outline, sources = state["_surface"]
            self._surface = TiledSurface(outline.data, outline, sources)

    def _save(self, path: Any, notes: dict[str, Any]) -> None:
        write_folder(path, self.get_params(deep=False), self._fit, notes)

    @classmethod
    def _open(cls, folder: Path) -> tuple["Tiled", dict[str, Any]]:
        settings, surface, notes = read_folder(folder)
        model = cls(**settings)
        model._surface = surface
        return model, notes

    def _view(self) -> TiledView:
        return TiledView(self._fit, self.workers)

    def _predict(self, rows: Floats, std: bool) -> Any:
        layers = self._view().layers(rows, std)
        return layers if std else layers[0]

    def _slopes(self, rows: Floats) -> Floats:
        return self._evaluate(self._fit.gradients, rows, derivative=1)

    def _with_inner(self, name: str, setting: Any, inner: str, value: Any) -> Any:
        if name != "model":
            return super()._with_inner(name, setting, inner, value)
        return copy.copy(setting).set_params(**{inner: value})

    def _summary_rows(self) -> dict[str, str]:
        outline = self._fit.outline
        rows = {"observations": f"{outline.count:,}"}
        if outline.left_out:
            rows["left out"] = f"{outline.left_out:,} (missing, or of no weight)"
        rows["tiles"] = (
            f"{len(outline.sizes):,}, of {outline.sizes.min():,} to {outline.sizes.max():,} sites with margins"
        )
        rows["each tile"] = outline.settings
        if outline.learned_on:
            rows["learned on"] = f"{outline.learned_on:,} sites, in patches at full density"
        return rows | {"result": "a blend of local fits, which approximates the global fit"}


def _tileable(model: Any, covariates: Any) -> Model[Any]:
    """A copy."""
    if not (isinstance(model, Model) and model._is_planar()):
        raise InputError(
            "Tiled takes a planar model: ThinPlateSpline(), AutoSpline(), KernelSpline(), NaturalNeighborSpline(), "
            f"FiniteWindowSpline() or Shepard(), and not {model!r}; project longitudes and latitudes first"
        )
    if covariates is not None and not isinstance(model, TakesCovariates):
        raise InputError(f"{type(model).__name__} takes no covariates")
    if model.get_params().get("df") is not None:
        raise InputError("df= counts over the whole surface, which no tile sees; give smoothing=, or let it be chosen")
    return model._unfitted()


def _interval(level: float, noise: bool, model: Any, rows: Floats) -> Floats:
    covariates = {"covariates": rows[:, 2:]} if rows.shape[1] > 2 else {}
    return np.column_stack(model.interval(rows[:, :2], level, noise, **covariates))
