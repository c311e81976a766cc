"""Refuses unpenalised functions that the data cannot tell apart."""

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Floats

from .basis import Basis


def dependent_column(columns: Floats) -> int | None:
    """The first column that is a combination of those before it, if any."""
    n, h = columns.shape
    if not h:
        return None
    lengths = np.abs(columns).max(axis=0)
    unit = columns / np.where(lengths > 0, lengths, 1)
    weak = np.abs(np.diag(np.linalg.qr(unit, mode="r"))) <= 1e-9 * np.linalg.norm(unit, axis=0)[:n]
    return int(weak.argmax()) if weak.any() else n if h > n else None


def require_independent(basis: Basis, null: Floats) -> None:
    if len(null) < null.shape[1]:
        raise InputError(
            f"too few sites: {null.shape[1]} distinct ones are needed for the unpenalised terms, "
            f"and X has {len(null)} sample{'s' * (len(null) != 1)}"
        )
    if (column := dependent_column(null)) is not None:
        raise InputError(basis.why_dependent(column))
