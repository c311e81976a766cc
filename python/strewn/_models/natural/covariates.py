"""Covariates, by smoothing them beside the values and regressing on what is left (Green and Silverman 1994)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strewn._base.checks import binary_size
from strewn._base.errors import SolverError
from strewn._base.square import inverted
from strewn._base.types import Floats
from strewn._fitting.trend import Trend

from .layout import SiteLayout
from .smoother import Factored, Jets, Smoother


class Slack(NamedTuple):
    """What the spline leaves of the covariates, in combinations whose coefficients are independent."""

    whitener: Floats  # (c, c), from the centred covariates to those
    jets: Floats  # (sites, 3, c): the spline's fit to them
    residuals: Floats  # (rows, c)
    log_determinant: float


class RowFit(NamedTuple):
    spline: Jets
    residuals: Floats  # (rows, k)
    null: Floats  # (3 + c, k): a plane, and the centred covariates' coefficients
    slack: Slack | None


class Rows:
    """The pooled rows in the layout's order, with weights of at most 1 and centred covariates, if any."""

    def __init__(self, layout: SiteLayout, weights: Floats, covariates: Floats, workers: int) -> None:
        self.layout, self.weights, self.count = layout, weights, covariates.shape[1]
        self.smoother = smoother = Smoother(layout.mesh, layout.totals(weights), workers)
        self.trend = smoother.planes.trend
        if self.count:
            plane, self._sizes = smoother.planes.basis.T[layout.site], binary_size(covariates)
            self.trend = Trend(np.hstack([plane, covariates]), weights)
            self._columns, self._planes = Trend(plane, weights).split(covariates / self._sizes)

    def fit(self, values: Floats, smoothing: float, smooth: Callable[[Floats], Jets]) -> RowFit:
        """``values`` have no trend. ``smooth`` fits columns at the sites."""
        c, layout, smoother = self.count, self.layout, self.smoother
        if not c:
            spline = smooth(values)
            return RowFit(spline, values - spline.jets[:, 0], np.zeros((3, values.shape[1])), None)
        columns, smoothing = np.hstack([self._columns, values]), smoother.bounded(smoothing)
        means = columns
        if layout.is_shared:
            offsets = self.weights[:, None] * (columns - columns[layout.firsts][layout.site])
            means = columns[layout.firsts] + layout.totals(offsets) / smoother.weights[:, None]
        jets, _, iterations = smooth(means)
        forces = smoother.penalty.apply(jets, smoother.penalty.limits(smoother.weights / smoothing))[0]
        # Near interpolation the difference is only rounding, but the penalty's pull still gives the residual.
        is_light = smoothing * smoother.penalty.value_stiffness < 1e-3 * smoother.weights
        left = np.where(is_light[:, None], smoothing * forces[:, 0] / smoother.weights[:, None], means - jets[:, 0])
        residuals = columns - means[layout.site] + left[layout.site]
        roughness = np.einsum("nia,nib->ab", jets[..., :c], forces)
        gram = np.einsum("n,na,nb->ab", self.weights / smoothing, residuals[:, :c], residuals) + roughness
        try:
            root = np.linalg.cholesky((gram[:, :c] + gram[:, :c].T) / 2)
        except np.linalg.LinAlgError:
            raise SolverError("the covariates are too nearly dependent to be told apart; leave one out") from None
        whitener = inverted(root).T
        slopes = whitener @ (whitener.T @ gram[:, c:])

        def net(array: Floats) -> Floats:
            return array[..., c:] - np.einsum("...a,ak->...k", array[..., :c], slopes)

        own = net(jets)
        slack = Slack(
            whitener / self._sizes[:, None],
            np.einsum("nia,ab->nib", jets[..., :c] + smoother.planes.jets(self._planes), whitener),
            np.einsum("na,ab->nb", residuals[:, :c], whitener),
            2 * float(np.log(root.diagonal() * np.sqrt(smoothing)).sum()),
        )
        spline = Jets(own, np.maximum(np.einsum("nik,nik->k", own, net(forces)), 0), iterations)
        return RowFit(spline, net(residuals), np.vstack([-self._planes @ slopes, slopes / self._sizes[:, None]]), slack)

    def slack(self, factored: Factored) -> Slack | None:
        return (
            self.fit(np.empty((len(self.weights), 0)), factored.smoothing, factored.fit).slack if self.count else None
        )

    def leverage(self, factored: Factored, slack: Slack | None) -> Floats:
        if slack is None:
            return factored.leverage
        own = (factored.leverage / self.smoother.weights)[self.layout.site]
        return self.weights * (own + np.sum(slack.residuals**2, axis=1) / factored.smoothing)
