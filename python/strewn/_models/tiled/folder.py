"""Format 1 of a saved tiled model: a manifest, an outline, and an ordinary model file for each tile."""

import inspect
import io
import json
import os
from pathlib import Path
from typing import Any

from strewn import _archive as archive
from strewn._base.atomic import replacing, require_own_folder
from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.progress import Progress
from strewn._base.version import VERSION as RELEASE
from strewn._models.base import MODELS, contents_of
from strewn._models.saving import save

from .store import file_name, read_tile, stamp
from .surface import Outline, TiledSurface

FORMAT, VERSION = "strewn tiles", 1
MANIFEST, OUTLINE = "manifest.json", "outline"
_AT_ONCE = 8  # tiles on their way from a cluster


def require_replaceable(path: Path) -> None:
    require_own_folder(path, _holds_only_tiles, "a saved tiled model")


def _holds_only_tiles(folder: Path) -> bool:
    names = {path.name for path in folder.iterdir() if not (path.match("tile-*.npz") or path.name.startswith("."))}
    return names == {MANIFEST, OUTLINE}


def write_folder(path: Any, settings: dict[str, Any], surface: TiledSurface, notes: dict[str, Any]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError("a tiled model is saved as a folder, so give its path")
    require_replaceable(path := Path(path).expanduser())
    outline, own = surface.outline, dict(settings)
    model, responses = own.pop("model"), range(outline.data.values.shape[1])
    tiles = [
        {"files": [file_name(tile, j) for j in responses], "corners": cell.clip(*outline.data.bounds).tolist()}
        for tile, cell in enumerate(outline.blend.cells)
    ]
    manifest = {"format": FORMAT, "version": VERSION, "written_by": f"strewn {RELEASE}", "settings": own}
    with replacing(path, folder=True) as draft, Progress("saving tiles") as progress:
        draft.mkdir()
        archive.write(draft / OUTLINE, contents_of(model, outline, notes), f"strewn {RELEASE}")
        for first in range(0, len(tiles), _AT_ONCE):
            progress.show(f"{first / len(tiles):.0%}")
            some = range(first, min(first + _AT_ONCE, len(tiles)))
            for tile, files in zip(some, _files_of(surface, some), strict=True):
                for response, content in enumerate(files):
                    with replacing(draft / file_name(tile, response)) as file:
                        file.write_bytes(content)
        with replacing(draft / MANIFEST) as file:
            file.write_text(json.dumps(manifest | {"tiles": tiles}, default=lambda each: each.item()), "utf-8")


def _files_of(surface: TiledSurface, tiles: range) -> Any:
    jobs = [(surface.outline.fit, tile, surface.sources[tile]) for tile in tiles]
    if not surface.is_on_cluster:
        return (_as_files(*job) for job in jobs)
    dask = need("dask", "a tiled model")
    return dask.compute(*(dask.delayed(_as_files)(*job) for job in jobs))


def _as_files(fit: str, tile: int, source: Any) -> list[bytes]:
    files = []
    for response, model in enumerate(read_tile(fit, tile, source)):
        save(model, file := io.BytesIO(), stamp(fit, tile, response))
        files.append(file.getvalue())
    return files


def read_folder(folder: Path) -> tuple[dict[str, Any], TiledSurface, dict[str, Any]]:
    """The settings, the surface and the notes. No tile is opened yet."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT or type(version := manifest["version"]) is not int or version < 1:
            raise ValueError
        if version <= VERSION:
            settings = {name: manifest["settings"][name] for name in ("sites_per_tile", "overlap")}
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{folder} is a folder, but not a saved tiled model: it has no valid {MANIFEST}") from None
    if version > VERSION:
        raise InputError(f"{folder} needs a newer strewn (it has format {version}): pip install --upgrade strewn")
    blueprints = {name: archive.Blueprint(inspect.signature(kind), Outline) for name, kind in MODELS.items()}
    contents = archive.read(folder / OUTLINE, blueprints)
    outline, model = contents.surface, MODELS[contents.model](**contents.settings)
    folder, responses = folder.resolve(), range(outline.data.values.shape[1])
    sources = [[folder / file_name(tile, j) for j in responses] for tile in range(len(outline.sizes))]
    return settings | {"model": model}, TiledSurface(outline.data, outline, sources), contents.notes
