"""Where fitted tiles are kept, and the few that a process has open.

A tile's source is a pickle of its models, as bytes or in a scratch file, or a list of its files in a saved folder.
On a cluster it is a Dask handle on such bytes, which a task receives as the bytes themselves.
"""

import pickle
import shutil
import tempfile
import threading
import weakref
from collections import OrderedDict
from pathlib import Path
from typing import Any

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._models.saving import load_with_notes

_MOST_OPEN_SITES = 1_000_000

_open: OrderedDict[tuple[str, int], tuple[list[Any], int]] = OrderedDict()
_turn = threading.Lock()


class ScratchFolder:
    def __init__(self) -> None:
        self.name = tempfile.mkdtemp(prefix="strewn-tiles-")
        weakref.finalize(self, shutil.rmtree, self.name, ignore_errors=True)


class Scratch:
    """A file in a temporary folder, which lasts while any of these does in the process that made it."""

    def __init__(self, folder: ScratchFolder, tile: int) -> None:
        self.path, self._folder = Path(folder.name, str(tile)), folder

    def __getstate__(self) -> dict[str, Path]:
        return {"path": self.path}


def file_name(tile: int, response: int) -> str:
    return f"tile-{tile:06}{f'-{response}' * bool(response)}.npz"


def stamp(fit: str, tile: int, response: int) -> dict[str, Any]:
    """The notes by which a file is known to belong."""
    return {"fit": fit, "tile": tile, "response": response}


def is_on_cluster(source: Any) -> bool:
    return hasattr(source, "__dask_graph__")


def packed(models: list[Any]) -> bytes:
    """A user's kernel may be a lambda."""
    return need("cloudpickle", "a tiled fit").dumps(models)


def open_tile(fit: str, tile: int, source: Any) -> list[Any]:
    """Its models, one for each response."""
    with _turn:
        if (fit, tile) in _open:
            _open.move_to_end((fit, tile))
            return _open[fit, tile][0]
    models = read_tile(fit, tile, source)
    with _turn:
        _open[fit, tile] = models, sum(len(model._fit.data.sites) for model in models)
        while len(_open) > 1 and sum(sites for _, sites in _open.values()) > _MOST_OPEN_SITES:
            _open.popitem(last=False)
    return models


def read_tile(fit: str, tile: int, source: Any) -> list[Any]:
    if not isinstance(source, list):
        return pickle.loads(source if isinstance(source, bytes) else source.path.read_bytes())
    models = []
    for response, path in enumerate(source):
        if not path.is_file():
            raise InputError(f"{path} is missing; a tiled model needs its whole folder, where every worker can read it")
        model, notes = load_with_notes(path)
        if notes != stamp(fit, tile, response):
            raise InputError(f"{path} is not of this fit; if its folder was saved over, load that again")
        models.append(model)
    return models
