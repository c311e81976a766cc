"""Format 1: a model's name, its settings and its surface."""

import inspect
import json
import os
from collections.abc import Mapping
from typing import IO, Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._fitting.split import SplitSurface

from .arrays import Members, write_members
from .values import Decoder, Encoder, NewerFileError, conforms

FORMAT = "strewn model"
VERSION = 1

File = str | os.PathLike[str] | IO[bytes]


class Contents(NamedTuple):
    model: str
    settings: dict[str, Any]
    surface: Any
    notes: dict[str, Any]  # JSON that the command line keeps with a model, such as the names of its columns


class Blueprint(NamedTuple):
    """What a file must hold for one kind of model."""

    settings: inspect.Signature
    surface: Any  # a type, or a union of them


def write(file: File, contents: Contents, written_by: str) -> None:
    encoder = Encoder()
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": written_by,
        "model": contents.model,
        "settings": {name: encoder.encode(value, name) for name, value in contents.settings.items()},
        "surface": encoder.encode(contents.surface, "surface"),
        "notes": contents.notes,
    }
    write_members(file, json.dumps(manifest, allow_nan=False).encode(), encoder.arrays)


def read(file: File, blueprints: Mapping[str, Blueprint]) -> Contents:
    if isinstance(file, str | os.PathLike):
        with open(os.path.expanduser(file), "rb") as opened:
            return read(opened, blueprints)
    if not hasattr(file, "read"):
        raise InputError(f"load takes a path or a binary file, not {type(file).__name__}")
    name = getattr(file, "name", "the file")
    try:
        return _read(Members(file), blueprints)
    except NewerFileError as failure:
        raise InputError(f"{name} needs a newer strewn ({failure}): pip install --upgrade strewn") from None
    except InputError as failure:
        raise InputError(f"{name} is damaged or is not a saved strewn model: {failure}") from None


def _read(members: Members, blueprints: Mapping[str, Blueprint]) -> Contents:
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
    if (blueprint := blueprints.get(model := manifest["model"])) is None:
        raise NewerFileError(f"this release has no model {model[:40]!r}")
    decoder = Decoder(members)
    settings = {name: decoder.decode(value) for name, value in manifest["settings"].items()}
    if unknown := settings.keys() - blueprint.settings.parameters.keys():
        raise NewerFileError(f"this release's {model} has no setting {min(unknown)[:40]!r}")
    try:
        blueprint.settings.bind(**settings)
    except TypeError:
        raise InputError(f"its settings are not those of {model}") from None
    with np.errstate(all="ignore"):
        surface = decoder.field(manifest["surface"], blueprint.surface, "the surface")
    if isinstance(surface, SplitSurface) and not all(conforms(part, blueprint.surface) for part in surface.parts):
        raise InputError("a part of its surface is of the wrong type")
    return Contents(model, settings, surface, manifest["notes"])
