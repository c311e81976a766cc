"""A model in words: its ``repr`` and its summary."""

import inspect
import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from strewn._models.base import Model

MOST_LISTED = 6
MOST_SITES_FOR_DF = 5000  # beyond it, a summary does not start a computation that may outlast the fit
RULES = {"gcv": "chosen by GCV", "gml": "chosen by GML", "df": "set by df"}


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


def call_text(model: "Model[Any]") -> str:
    """The constructor's call, with the settings that differ from their defaults."""
    parameters = inspect.signature(type(model)).parameters
    shown = []
    for name, value in model.get_params(deep=False).items():
        default = parameters[name].default if name in parameters else inspect.Parameter.empty
        if type(value) is not type(default) or _brief(value) != _brief(default):
            shown.append(f"{name}={_brief(value)}")
    return f"{type(model).__name__}({', '.join(shown)})"


def _numbers(values: Any) -> str:
    array = np.ravel(values)
    return ", ".join(f"{value:.6g}" for value in array[:MOST_LISTED]) + ", ..." * (len(array) > MOST_LISTED)


def fit_rows(model: Any) -> dict[str, str]:
    """The lines of a summary, by label."""
    surface, data = model._fit, model._fit.data
    rows = {"observations": f"{len(data.values):,}"}
    if len(data.left_out):
        rows["left out"] = f"{len(data.left_out):,} (missing, or of no weight)"
    if (distinct := len(data.pooled.sites)) < len(data.values):
        rows["distinct sites"] = f"{distinct:,}"
    rows["coordinates"] = str(model.n_features_in_)
    if not data.single:
        rows["responses"] = str(data.values.shape[1])
    if data.covariates.size:
        rows["covariates"] = str(data.covariates.shape[1])
    if not hasattr(type(model), "smoothing_"):
        return rows
    rows["solver"] = model.solver_ + (f", {model.n_iter_} iterations" if model.n_iter_ > 1 else "")
    if hasattr(surface, "approximations"):
        rows["estimated"] = surface.approximations
    search = getattr(surface, "search", None)
    interpolates = not np.any(model.smoothing_)
    how = "interpolation" if interpolates else "given" if search is None else RULES.get(search.rule, search.rule)
    rows["smoothing"] = f"{_numbers(model.smoothing_)} ({how})"
    if getattr(surface, "known_df", True) is not None or "df" in vars(surface) or distinct <= MOST_SITES_FOR_DF:
        rows["df"] = _numbers(model.df_)
        if np.any(model.sigma_):
            rows["sigma"] = _numbers(model.sigma_)
            rows["GCV score"] = _numbers(model.gcv_)
    rows["roughness"] = _numbers(model.roughness_)
    if not interpolates:
        rows["rms residual"] = _numbers(np.sqrt(surface.rss / data.weights.sum()))
    return rows


def summarise(model: "Model[Any]") -> Summary:
    rows = model._summary_rows()
    width = max(map(len, rows))
    return Summary("\n".join([repr(model), *(f"  {name:<{width}}  {text}" for name, text in rows.items())]))
