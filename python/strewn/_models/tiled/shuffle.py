"""Rows regrouped among the workers, by Dask's own shuffle."""

from typing import Any

import numpy as np

from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._output.scheduling import cluster_client


def regroup(blocks: list[Any], width: int, groups: int) -> list[Any]:
    """Each lazy block is the group of some rows, and those rows. So is each result's rows, in no set order."""
    delayed, frames = need("dask", "a tiled fit").delayed, need("dask.dataframe", "a tiled fit")
    if groups == 1:
        return [delayed(_joined)(*blocks)]
    empty = _framed((np.empty(0, np.int32), np.empty((0, width))))
    frame = frames.from_delayed([delayed(_framed)(block) for block in blocks], meta=empty)
    method = "disk" if cluster_client() is None else "p2p"
    parts = frame.set_index("group", divisions=[*range(groups), groups - 1], shuffle_method=method).to_delayed()
    return [delayed(_unframed)(part) for part in parts]


def _framed(block: tuple[Any, Floats]) -> Any:
    groups, rows = block
    columns = {f"column {number}": column for number, column in enumerate(rows.T)}
    return need("pandas", "a tiled fit").DataFrame({"group": groups.astype(np.int32), **columns})


def _unframed(frame: Any) -> Floats:
    return frame.to_numpy(float)


def _joined(*blocks: tuple[Any, Floats]) -> Floats:
    return np.concatenate([rows for _, rows in blocks])
