"""What the writers are given."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from strewn._base.atomic import replacing
from strewn._base.errors import InputError, SolverError
from strewn._cli.measurements import Measurements
from strewn._output.grid import Gridded

GDAL_SIDECARS = (".aux.xml", ".ovr", ".msk", ".msk.ovr")  # statistics, overviews and masks, which outrank the file


class Product(NamedTuple):
    """A grid, with the user's names for things."""

    grid: Gridded
    data: Measurements
    history: str  # how it was made

    @property
    def stack(self) -> Any:
        """The grid's layers, with a last axis of responses even if there is one."""
        return self.grid.layers if self.data.values.ndim > 1 else self.grid.layers[..., None]

    @property
    def bands(self) -> list[tuple[str, Any]]:
        """Each response by name, and then any standard errors."""
        kinds, responses = zip(("", "_std"), self.stack, strict=False), [*enumerate(self.data.responses)]
        return [(name + suffix, layers[..., j]) for suffix, layers in kinds for j, name in responses]

    @property
    def steps(self) -> tuple[float, float]:
        """The cell's width and height, for raster formats."""
        if min(map(len, self.grid.axes)) < 2:
            raise InputError("a raster needs two nodes or more along each axis; check --spacing, --shape and --region")
        x, y = (float(axis[-1] - axis[0]) / (len(axis) - 1) for axis in self.grid.axes)
        return x, y


@contextmanager
def writing_errors(path: Path) -> Iterator[None]:
    """netCDF4 and pyogrio report a full disk by a RuntimeError. GDAL's warnings are of things that were meant."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided|Consolidated metadata|The given matrix is equal")
            yield
    except RuntimeError as failure:
        if isinstance(failure, SolverError):
            raise
        raise OSError(f"{path} could not be written: {failure}") from None


class Drafts(ExitStack):
    """The files of one command. None is replaced until all are written."""

    def __init__(self) -> None:
        super().__init__()
        self.targets: list[Path] = []
        self.notes: list[str] = []

    def new(self, target: Path, *, folder: bool = False, sidecars: Sequence[str] = ()) -> Path:
        self.targets.append(target)
        return self.enter_context(replacing(target, folder=folder, sidecars=sidecars))

    def new_raster(self, target: Path) -> Path:
        return self.new(target, sidecars=[target.suffix + ending for ending in GDAL_SIDECARS])
