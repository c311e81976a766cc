"""The distinct sites in the frame, numbered along a Hilbert curve so that neighbours are close in memory."""

from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats, Ints
from strewn._data.frame import Frame
from strewn._data.observations import Observations
from strewn._data.polygons import require_inside_window
from strewn._data.tessellation import Tessellation, Window, hilbert_order, tessellate


class SiteLayout(NamedTuple):
    mesh: Tessellation
    order: Ints  # the pooled row of each site


def lay_out(data: Observations, frame: Frame, corners: Floats) -> SiteLayout:
    rounding = 16 * np.finfo(float).eps * np.abs(corners).max() / frame.size
    window = Window(frame.inward(corners), float(rounding))
    if not window.holds(frame.inward(np.stack(np.meshgrid(*data.bounds.T), axis=-1).reshape(4, 2))).all():
        require_inside_window(window.holds(frame.inward(data.sites)), data.left_out)
    sites = frame.inward(data.pooled.sites)
    curve = hilbert_order(sites)
    return SiteLayout(tessellate(sites.take(curve.order, axis=0), window, curve.renumbered()), curve.order)
