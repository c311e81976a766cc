"""The distinct sites in the frame, numbered along a Hilbert curve so that neighbours are close in memory."""

from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats, Ints
from strewn._data.frame import Frame
from strewn._data.observations import Observations
from strewn._data.polygons import require_inside_window
from strewn._data.tessellation import Tessellation, Window, hilbert_order, tessellate


class SiteLayout(NamedTuple):
    """A site has several pooled rows only if they differ in their covariates."""

    mesh: Tessellation
    order: Ints  # the pooled rows, site by site
    site: Ints | slice  # of each of those
    firsts: Ints | slice  # each site's first among them

    @property
    def is_shared(self) -> bool:
        return len(self.order) > len(self.mesh.sites)

    def totals(self, by_row: Floats) -> Floats:
        return by_row if isinstance(self.firsts, slice) else np.add.reduceat(by_row, self.firsts)


def lay_out(data: Observations, frame: Frame, corners: Floats) -> SiteLayout:
    rounding = 16 * np.finfo(float).eps * np.abs(corners).max() / frame.size
    window = Window(frame.inward(corners), float(rounding))
    if not window.holds(frame.inward(np.stack(np.meshgrid(*data.bounds.T), axis=-1).reshape(4, 2))).all():
        require_inside_window(window.holds(frame.inward(data.sites)), data.left_out)
    sites = frame.inward(data.pooled.sites)
    is_new = np.append(True, np.diff(sites, axis=0).any(axis=1)) if data.covariates.size else np.True_
    sites = sites if is_new.all() else sites[is_new]
    curve = hilbert_order(sites)
    mesh = tessellate(sites.take(curve.order, axis=0), window, curve.renumbered())
    if is_new.all():
        return SiteLayout(mesh, curve.order, slice(None), slice(None))
    site = np.argsort(curve.order)[np.cumsum(is_new) - 1]
    order = np.argsort(site, kind="stable")
    return SiteLayout(mesh, order, site[order], np.searchsorted(site[order], np.arange(len(sites))))
