"""Saved models: a ``.npz`` of plain arrays and one JSON manifest. Nothing in it is pickled or run."""

import inspect
import json
import os
import typing
from typing import IO, Any

import numpy as np

from strewn._base.errors import InputError
from strewn._models.base import Model, Surface

from .arrays import Members, write_members
from .values import Decoder, Encoder, NewerFileError

FORMAT = "strewn model"
VERSION = 1

File = str | os.PathLike[str] | IO[bytes]


def save(model: Model[Any], file: File, notes: dict[str, Any] | None = None) -> None:
    """``notes`` is JSON that the command line keeps with a model, such as the names of its columns."""
    from strewn import __version__

    surface, kind = model._fit, type(model)
    if Model._kinds.get(kind.__name__) is not kind:
        raise InputError(
            f"{kind.__name__} is your own subclass, and a saved model holds no code, so it cannot be saved this way; "
            "use pickle"
        )
    encoder = Encoder()
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"strewn {__version__}",
        "model": kind.__name__,
        "settings": {name: encoder.encode(value, name) for name, value in model.get_params(deep=False).items()},
        "surface": encoder.encode(surface, "surface"),
        "notes": notes or {},
    }
    write_members(file, json.dumps(manifest, allow_nan=False).encode(), encoder.arrays)


def load(path: File) -> Any:
    """Read a model written by ``model.save``, ready to predict without a refit.

    ``path`` is a file name or a binary file. The file holds no pickle and no code, and every field is checked
    before use. One that is damaged, or that needs a newer strewn, raises ``InputError``.
    """
    return load_with_notes(path)[0]


def load_with_notes(file: File) -> tuple[Any, dict[str, Any]]:
    if isinstance(file, str | os.PathLike):
        with open(os.path.expanduser(file), "rb") as opened:
            return load_with_notes(opened)
    if not hasattr(file, "read"):
        raise InputError(f"load takes a path or a binary file, not {type(file).__name__}")
    name = getattr(file, "name", "the file")
    try:
        return _read(Members(file))
    except NewerFileError as failure:
        raise InputError(f"{name} needs a newer strewn ({failure}): pip install --upgrade strewn") from None
    except InputError as failure:
        raise InputError(f"{name} is damaged or is not a saved strewn model: {failure}") from None


def _read(members: Members) -> tuple[Any, dict[str, Any]]:
    try:
        manifest = json.loads(members.manifest())
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("its manifest is not JSON") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError("its manifest is of another format")
    version = manifest.get("version")
    if type(version) is int and version > VERSION:
        raise NewerFileError(f"it has format {version}, and this release reads up to {VERSION}")
    for key, expected in {"version": int, "model": str, "settings": dict, "surface": dict, "notes": dict}.items():
        if type(manifest.get(key)) is not expected or (key == "version" and manifest[key] < 1):
            raise InputError(f"its manifest has no valid {key}")
    if (kind := Model._kinds.get(manifest["model"])) is None or not hasattr(kind, "fit"):
        raise NewerFileError(f"this release has no model {manifest['model'][:40]!r}")
    decoder = Decoder(members)
    settings = {name: decoder.decode(value) for name, value in manifest["settings"].items()}
    if unknown := settings.keys() - inspect.signature(kind).parameters.keys():
        raise NewerFileError(f"this release's {kind.__name__} has no setting {min(unknown)[:40]!r}")
    try:
        model = kind(**settings)
    except TypeError:
        raise InputError(f"its settings are not those of {kind.__name__}") from None
    with np.errstate(all="ignore"):
        model._surface = decoder.field(manifest["surface"], _surface_kind(kind), "the surface")
    return model, manifest["notes"]


def _surface_kind(kind: type) -> Any:
    """The argument of ``Model[...]`` among the model's bases."""
    for ancestor in kind.__mro__:
        for base in vars(ancestor).get("__orig_bases__", ()):
            for argument in typing.get_args(base):
                if argument is not Any and not isinstance(argument, typing.TypeVar):
                    return argument
    return Surface
