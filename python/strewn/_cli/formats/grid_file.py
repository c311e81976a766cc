"""What the writers are given."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from strewn._base.atomic import replacing
from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._output.grid import Gridded


class Product(NamedTuple):
    """A grid of one response, with the user's names for things."""

    grid: Gridded
    coordinates: list[str]
    value: str
    crs: Any  # pyproj's, or None
    history: str  # how it was made

    @property
    def layer_names(self) -> list[str]:
        return [self.value, f"{self.value}_std"][: len(self.grid.layers)]

    @property
    def steps(self) -> tuple[float, float]:
        """The cell's width and height, for raster formats."""
        if min(map(len, self.grid.axes)) < 2:
            raise InputError("a raster needs two nodes or more along each axis; check --spacing, --shape and --region")
        x, y = (float(axis[-1] - axis[0]) / (len(axis) - 1) for axis in self.grid.axes)
        return x, y

    def north_up(self) -> Floats:
        return self.grid.layers[:, ::-1]


class Drafts(ExitStack):
    """The files of one command. None is replaced until all are written."""

    def __init__(self) -> None:
        super().__init__()
        self.targets: list[Path] = []
        self.notes: list[str] = []

    def new(self, target: Path, *, folder: bool = False) -> Path:
        self.targets.append(target)
        return self.enter_context(replacing(target, folder=folder))
