"""A model in words: its ``repr`` and its summary."""

import inspect
import reprlib
from typing import Any

import numpy as np

from strewn._base.tags import tagged_value
from strewn._data.observations import Observations

MOST_LISTED = 6


@tagged_value("summary", lambda text: (str(text),))
class Summary(str):
    """Text that a prompt or a notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= MOST_LISTED else f"<array of shape {value.shape}>"
    if isinstance(value, list | tuple | dict):
        return reprlib.repr(value)
    if inspect.isfunction(value):
        return f"<function {value.__name__}>"
    text = repr(value)
    return text if isinstance(value, str) or len(text) <= 80 and "\n" not in text else f"<{type(value).__name__}>"


def call_text(kind: type, settings: dict[str, Any]) -> str:
    """The constructor's call, with the settings that differ from their defaults."""
    parameters = inspect.signature(kind).parameters
    shown = []
    for name, value in settings.items():
        default = parameters[name].default if name in parameters else inspect.Parameter.empty
        if type(value) is not type(default) or _brief(value) != _brief(default):
            shown.append(f"{name}={_brief(value)}")
    return f"{kind.__name__}({', '.join(shown)})"


def listed(values: Any) -> str:
    array = np.ravel(values)
    return ", ".join(f"{value:.6g}" for value in array[:MOST_LISTED]) + ", ..." * (len(array) > MOST_LISTED)


def data_rows(data: Observations, places: str = "sites", *, coordinates: bool = True) -> dict[str, str]:
    """The first lines of a summary, by label."""
    rows = {"observations": f"{len(data.values):,}"}
    if (given := data.treatment.places) is not None:
        rows["copies"] = (
            f"{len(given) - len(data.values):,} more rows repeat one of those, value and all, and were ignored"
        )
    if len(data.left_out):
        rows["left out"] = f"{len(data.left_out):,} (missing, or of no weight)"
    if (present := data.treatment.present) is not None:
        rows["gaps"] = f"{np.sum(~present):,} values; each response keeps the rows that it has"
    if (distinct := len(data.pooled.sites)) < len(data.values):
        rows[f"distinct {places}"] = f"{distinct:,}"
    if coordinates:
        rows["coordinates"] = str(data.sites.shape[1])
    if not data.single:
        rows["responses"] = str(data.values.shape[1])
    if data.covariates.size:
        rows["covariates"] = str(data.covariates.shape[1])
    return rows


def summarise(heading: str, rows: dict[str, str]) -> Summary:
    width = max(map(len, rows))
    return Summary("\n".join([heading, *(f"  {name:<{width}}  {text}" for name, text in rows.items())]))
