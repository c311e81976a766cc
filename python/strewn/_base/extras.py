"""Optional libraries, imported when first needed."""

import importlib
from typing import Any

_EXTRAS = {"matplotlib": "plot", "dask": "dask", "distributed": "dask", "zarr": "dask", "cloudpickle": "dask"}


class MissingExtraError(ImportError):
    """An optional library is not installed; the message names the extra that has it."""


def need(module: str, purpose: str) -> Any:
    """Import an optional module; ``purpose`` is the subject of the message if it is absent."""
    try:
        return importlib.import_module(module)
    except ImportError as failure:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}: pip install 'strewn[{_EXTRAS.get(package, 'io')}]'", name=package
        ) from failure
