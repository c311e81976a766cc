"""Warnings about a smoothing that a criterion may have chosen badly."""

from typing import NamedTuple

from strewn._base.errors import warn
from strewn._data.gaps import lie_on_tracks
from strewn._data.observations import Observations

NEAR_INTERPOLATION = 0.9  # df as a share of the observations
SUSPECT_ON_TRACKS = 0.2


class Chosen(NamedTuple):
    """The result of a search for one response."""

    chooser: str
    df: float
    observations: int
    at_limit: int = 0
    fits_kernel: bool = False


def warn_if_suspect(choices: dict[int, Chosen], data: Observations) -> None:
    """Once, for all the responses."""
    has_many_df = any(each.df > SUSPECT_ON_TRACKS * each.observations for each in choices.values())
    on_tracks = has_many_df and lie_on_tracks(data.pooled.sites)
    doubts = {response: doubt for response, each in choices.items() if (doubt := _doubt(each, on_tracks))}
    if not doubts:
        return
    first, k = min(doubts), data.values.shape[1]
    chooser, df, count, *_ = choices[first]
    counted = f"the smoothing is in doubt for {len(doubts)} of the {k} responses. " * (len(doubts) > 1)
    warn(f"{counted}{chooser}{f', for response {first},' * (k > 1)} took {df:.4g} df of {count}{doubts[first]}")


def _doubt(choice: Chosen, on_tracks: bool) -> str | None:
    _, df, count, at_limit, fits_kernel = choice
    if fits_kernel:
        return ": the values show no spatial pattern, only a trend and noise; for a more flexible surface set df="
    remedy = "use strewn.AutoSpline, or set df= or smoothing=, chosen by blocked cross-validation"
    if at_limit < 0 or df > NEAR_INTERPOLATION * count:
        where = "at the lower limit of its search" if at_limit < 0 else "close to interpolation"
        return f", {where}. For rough data or correlated errors, {remedy}. Exact data can use smoothing=0"
    if at_limit > 0:
        return (
            ", at the upper limit of its search: it sees only a trend and noise. "
            "For finer detail use strewn.AutoSpline, or set df= or smoothing="
        )
    if df > SUSPECT_ON_TRACKS * count and on_tracks:
        return f" on sites that lie along tracks, and may be fitting noise correlated along them; {remedy}"
    return None
