"""A tangent field as k × ∇Ψ + ∇Φ, where Ψ and Φ have the kernel R_(m+2).

A component of the wind is a derivative of each potential along a tangent: a dipole, for short. A row of the data
is a longitude, a latitude, and 0 for east or 1 for north. (A half is north-east.)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from strewn._base.caching import lazy, once
from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._bases.sphere import SphereBasis, points_a_task
from strewn._data.cautions import warn_if_averaged, warn_of_close_sites
from strewn._data.globe import GlobeObservations, compass, require_places, unit_vectors
from strewn._data.observations import Pooled
from strewn._data.pooling import pool_by
from strewn._solvers.basis import Basis
from strewn._solvers.multi_penalty.design import Layout, Part
from strewn._solvers.multi_penalty.surface import PartsSurface

PARTS = ("vorticity", "divergence")


def component_rows(places: Floats) -> Floats:
    return np.column_stack([np.repeat(places, 2, axis=0), np.tile([0.0, 1.0], len(places))])


@dataclass(frozen=True, eq=False)
class WindObservations(GlobeObservations, tag="wind-observations"):
    """The values are east and north."""

    def check(self) -> None:
        super().check()
        self.expect(values=(None, 2), covariates=(None, 0))

    @lazy
    def in_space(self) -> Floats:
        return np.einsum("ic,ica->ia", self.values, compass(self.sites))

    @lazy
    def pooled(self) -> Pooled:
        """Averaged in space, because east and north at a pole depend on the longitude given."""
        pooled = pool_by(self, unit_vectors(self.sites), self.in_space)
        values = np.einsum("ia,ica->ic", pooled.values, compass(pooled.sites))
        return replace(pooled, values=values, scatter=np.full(2, pooled.scatter.sum() / 2))

    @lazy
    def by_component(self) -> Pooled:
        pooled = self.pooled
        return Pooled(
            component_rows(pooled.sites),
            pooled.values.reshape(-1, 1),
            np.repeat(pooled.weights, 2),
            np.empty((2 * len(pooled.sites), 0)),
            (2 * pooled.group[:, None] + np.arange(2)).ravel(),
            pooled.scatter.sum(keepdims=True),
        )


@dataclass(frozen=True, eq=False)
class DipoleBasis(Basis):
    """The kernel of one potential's wind. ``place`` holds the site, the tangent, and the patch's features along it."""

    potential: SphereBasis
    place: slice

    @property
    def unit(self) -> float:
        return self.potential.unit

    @lazy
    def profiles(self) -> tuple[Floats, ...]:
        slope = self.potential.profile.derivative()
        return (*slope, *slope.derivative())

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        first, second = centres[:, self.place], points[:, self.place]
        kernel = core.sphere_dipole_columns(first[:, :6], second[:, :6].T, *self.profiles)
        if (patch := self.potential.patch) is not None:
            kernel += (second[:, 6:] @ patch.coupling @ first[:, 6:].T).T
        return kernel

    def diagonal(self, points: Floats) -> Floats:
        if (patch := self.potential.patch) is None:
            return super().diagonal(points)
        features = points[:, self.place][:, 6:]
        return (features @ patch.coupling * features).sum(axis=1)


class WindLayout(Layout):
    def __init__(self, potential: SphereBasis) -> None:
        self._patch = potential.patch
        width = 6 + (0 if self._patch is None else len(self._patch.coupling))
        self.bases = [DipoleBasis(potential, slice(first, first + width)) for first in (0, width)]
        self.parts = [Part(basis) for basis in self.bases]

    def prepare(self, rows: Floats) -> Floats:
        sites, (east, north) = unit_vectors(rows), compass(rows).swapaxes(0, 1)
        sine, cosine = np.sqrt(rows[:, 2:]), np.sqrt(1 - rows[:, 2:])
        # The component of k × ∇Ψ along a is the derivative of Ψ along a × k.
        tangents = sine * east - cosine * north, sine * north + cosine * east
        slopes = np.empty((len(rows), 3, 0)) if self._patch is None else self._patch.gradients(sites)
        return np.hstack([piece for a in tangents for piece in (sites, a, np.einsum("ia,iaf->if", a, slopes))])


@dataclass(frozen=True, eq=False)
class WindSurface(PartsSurface, tag="wind"):
    """One response in two parts, the stream function's and the velocity potential's."""

    data: WindObservations
    potential: SphereBasis

    def check(self) -> None:
        self.require(self.potential.order >= 4 and self.family == "gaussian", "potential")
        super().check()
        for centres in self.centres:
            require_places(centres, "centres")

    @lazy
    def layout(self) -> WindLayout:
        return WindLayout(self.potential)

    @property
    def pooled(self) -> Pooled:
        return self.data.by_component

    @lazy
    def _sources(self) -> list[tuple[Floats, Floats]]:
        """For each potential, one dipole a place with its coefficients folded in, and the features' loadings."""
        sources, patch = [], self.potential.patch
        for b, basis in enumerate(self.layout.bases):
            rows, coefficients = self.prepared_centres[b][:, basis.place], self.coefficients[b][:, 0]
            sites, group = np.unique(rows[:, :3], axis=0, return_inverse=True)
            moments = [np.bincount(group.ravel(), column) for column in (coefficients * rows[:, 3:6]).T]
            loadings = np.empty(0) if patch is None else patch.coupling @ (coefficients[:, 0] @ rows[:, 6:])
            sources.append((np.asfortranarray(np.column_stack([sites, *moments])), loadings))
        return sources

    def _in_chunks(self, work: Callable[[Floats], Floats], points: Floats, workers: int) -> Floats:
        size = points_a_task(2 * len(self.centres[0]))
        return np.concatenate(map_ranges(lambda chunk: work(points[chunk]), len(points), size, workers))

    def values(self, points: Floats, workers: int) -> Floats:
        sources, profiles, patch = self._sources, self.layout.bases[0].profiles, self.potential.patch

        def work(places: Floats) -> Floats:
            vectors, axes, slopes = unit_vectors(places), compass(places), []
            features = None if patch is None else patch.gradients(vectors)
            for dipoles, loadings in sources:
                gradient = core.sphere_dipole_gradients(dipoles, vectors.T, *profiles).T
                if features is not None:
                    gradient += np.einsum("iaf,f->ia", features, loadings)
                slopes.append(np.einsum("ica,ia->ic", axes, gradient))
            return slopes[0][:, ::-1] * [-1, 1] + slopes[1]

        return self._in_chunks(work, points, workers)

    def laplacian(self, part: int, points: Floats, workers: int) -> Floats:
        """The vorticity or the divergence, (m,)."""
        (dipoles, loadings), patch = self._sources[part], self.potential.patch
        profile = self.potential.profile.laplacian().derivative()

        def work(places: Floats) -> Floats:
            vectors = unit_vectors(places)
            sums = core.sphere_dipole_sums(dipoles, vectors.T, *profile)
            return sums if patch is None else sums + np.einsum("if,f->i", patch.laplacians(vectors), loadings)

        return self._in_chunks(work, points, workers)

    def std(self, points: Floats, workers: int) -> Floats:
        return self.linear_std(component_rows(points), workers).reshape(-1, 2)

    @once
    def left_out_residuals(self, workers: int) -> Floats:
        """With both components left out together; but for an interpolant, each by itself."""
        spare = 1 - self.leverage(workers)
        if self.interpolates.any() or spare.min() < 1e-6:
            return super().left_out_residuals(workers)
        north_east = np.column_stack([self.data.sites, np.full(len(spare), 0.5)])
        leverage = self.posterior.variance(north_east, workers)[:, 0] * self.data.weights / self.posterior.heaviest
        shared, residuals = leverage - 1 + spare.mean(axis=1), self.data.values - self.fitted
        determinant = spare.prod(axis=1) - shared**2
        return (spare[:, ::-1] * residuals + shared[:, None] * residuals[:, ::-1]) / determinant[:, None]

    @property
    def knots(self) -> Floats | None:
        return self.centres[0][::2, :2] if self.solver == "knots" else None

    def warn_of_sites(self) -> None:
        if self.interpolates.any():  # in space, where a pole's many easts and norths agree
            warn_if_averaged(data := GlobeObservations(**replace(self.data, values=self.data.in_space).fields()))
            warn_of_close_sites(data)
