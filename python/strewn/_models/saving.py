"""Models to and from their files."""

import inspect
import os
from pathlib import Path
from typing import Any, get_args

from strewn import _archive as archive
from strewn._fitting.split import SplitSurface

from .base import MODELS, Model


def save(model: Model[Any], file: archive.File, notes: dict[str, Any] | None = None) -> None:
    model._save(file, notes or {})


def load(path: archive.File) -> "Model[Any]":
    """Read a model written by ``model.save``, ready to predict without a refit.

    ``path`` is a file name, a binary file, or a tiled model's folder. It holds no pickle and no code, and every field
    is checked before use. One that is damaged, or that needs a newer strewn, raises ``InputError``.

    Returns
    -------
    model
        Of the class that was saved.

    Examples
    --------
    >>> import io
    >>> import strewn
    >>> model = strewn.ThinPlateSpline(smoothing=0).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
    >>> model.save(file := io.BytesIO())
    >>> strewn.load(file).predict([[0.5, 0.5]])
    array([2.5])
    """
    return load_with_notes(path)[0]


def _surface_type(kind: type) -> Any:
    return inspect.get_annotations(kind).get("_surface") or get_args(vars(kind)["__orig_bases__"][0])[0]


def load_with_notes(file: archive.File) -> tuple[Any, dict[str, Any]]:
    if isinstance(file, str | os.PathLike) and (folder := Path(file).expanduser()).is_dir():
        return next(kind for kind in MODELS.values() if kind._is_saved_as_folder)._open(folder)
    blueprints = {
        name: archive.Blueprint(inspect.signature(kind), _surface_type(kind) | SplitSurface)
        for name, kind in MODELS.items()
        if not kind._is_saved_as_folder
    }
    contents = archive.read(file, blueprints)
    model = MODELS[contents.model](**contents.settings)
    model._surface = contents.surface
    return model, contents.notes
