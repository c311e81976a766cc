import importlib
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def dask_array():
    """Dask and its workers would take the folder tests/sparse for the package of that name."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [entry for entry in sys.path if Path(entry) != Path(__file__).parents[1]])
        patch.delitem(sys.modules, "sparse", raising=False)
        yield importlib.import_module("dask.array")
