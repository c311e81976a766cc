"""How the smoothing is to be chosen, and the record of how it was."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strewn._base.checks import real_number
from strewn._base.errors import InputError
from strewn._base.records import Record
from strewn._base.types import Floats, Ints

from .criteria import CRITERIA, Criterion


class Request(NamedTuple):
    rule: str  # "fixed", "df", or the name of a criterion
    target: float = 0.0  # the fixed smoothing, or the df

    @property
    def interpolates(self) -> bool:
        return self == ("fixed", 0.0)

    @property
    def criterion(self) -> Criterion | None:
        return CRITERIA.get(self.rule)

    def settle(self, least: int, most: int) -> "Request":
        """For a spline that can have from ``least`` to ``most`` df. The most is interpolation."""
        if self.rule == "df" and not least <= self.target <= most:
            raise InputError(
                f"df must lie between {least} (the unpenalised terms) and {most} (one for each distinct site "
                f"or knot), not {self.target:g}"
            )
        return Request("fixed", 0.0) if self == ("df", most) else self


def read_request(smoothing: object, df: object, default: str = "gcv") -> Request:
    if df is not None:
        if not (isinstance(smoothing, str) and smoothing == default):
            raise InputError("give either df or smoothing, not both")
        return Request("df", real_number(df, "df"))
    if not isinstance(smoothing, str):
        return Request("fixed", real_number(smoothing, "smoothing", zero=True))
    if smoothing not in CRITERIA:
        names = ", ".join(f'"{name}"' for name in CRITERIA)
        raise InputError(f"smoothing must be {names} or a non-negative number, not {smoothing!r}")
    return Request(smoothing)


@dataclass(frozen=True, eq=False)
class Search(Record, tag="search"):
    """The trials of a search for the smoothing, (trials, k) each. A surface holds them in the user's units."""

    rule: str
    smoothing: Floats
    gcv: Floats
    df: Floats
    at_limit: Ints  # (k,): -1 or 1 where the choice is the least or greatest smoothing allowed, else 0

    def check(self) -> None:
        self.expect(df=(None, None))
        self.expect(at_limit=self.df.shape[1:])
        # In extreme units these two overflow, which harms nothing else.
        self.require(self.smoothing.shape == self.df.shape and not np.isnan(self.smoothing).any(), "smoothing")
        self.require(self.gcv.shape == self.df.shape, "gcv")

    def flanked_by(self, rough: "Search") -> "Search":
        """With those trials of a rougher search that lie well outside this one's, and score worse."""
        outside = (rough.smoothing < self.smoothing[0] / 3) | (rough.smoothing > 3 * self.smoothing[-1])
        kept = (outside & (rough.gcv > self.gcv.min(axis=0))).all(axis=1)
        order = np.argsort(np.append(self.smoothing[:, 0], rough.smoothing[kept, 0]))
        pairs = (self.smoothing, rough.smoothing), (self.gcv, rough.gcv), (self.df, rough.df)
        smoothing, gcv, df = (np.vstack([own, other[kept]])[order] for own, other in pairs)
        return Search(self.rule, smoothing, gcv, df, self.at_limit)


class Choice(NamedTuple):
    """A smoothing for each of k responses."""

    smoothing: Floats
    df: Floats | None = None
    search: Search | None = None
