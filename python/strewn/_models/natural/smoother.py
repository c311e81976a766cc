"""The smoothing system, solved by sparse Cholesky factorisation.

With loads L = diag(weights)/smoothing on the values, the jets solve (R + L) u = L y, and their posterior covariance is
σ²/smoothing times (R + L)⁻¹. Three things keep that accurate for any smoothing and any sites:

- Links far stiffer than their surroundings are capped (``Penalty.limits``).
- Heavy smoothing leaves planes almost free, so one site is pinned by springs S and B = R + L + S is factorised.
  Since R ignores the planes T, (R + L)⁻¹ = B⁻¹ + Z (T'LZ)⁻¹ Z' with Z = B⁻¹S T, and nothing in that cancels.
- Solutions are refined with residuals that are summed link by link.
"""

from typing import NamedTuple

import numpy as np

from strewn._base.caching import lazy, reused
from strewn._base.errors import SolverError
from strewn._base.square import inverted
from strewn._base.types import Floats
from strewn._data.tessellation import Tessellation
from strewn._solvers.sparse import factorise

from .interpolant import Covariance
from .penalty import Penalty
from .planes import Planes

_EXTREME = 1e100  # beyond this, more or less smoothing changes nothing
_LOOSE = 1e3  # a load on a plane under which it is held no better than the penalty holds a gentle curve
_SETTLED = 1e-6  # a correction this small leaves an error of about its square
_MOST_REFINEMENTS = 12


class Jets(NamedTuple):
    """The fit to values whose least-squares plane is zero."""

    jets: Floats  # (n, 3, k)
    roughness: Floats  # (k,)
    iterations: int = 1


class Smoother:
    """For distinct sites in coordinates of about unit size, with weights of at most 1."""

    def __init__(self, mesh: Tessellation, weights: Floats, workers: int = 1) -> None:
        self.penalty = reused("penalty", (mesh,), lambda: Penalty(mesh, workers))
        self.planes = Planes(mesh.sites, weights)
        self.weights, self.workers = weights, workers

    @staticmethod
    def bounded(smoothing: float) -> float:
        return min(max(smoothing, 1 / _EXTREME), _EXTREME)

    def at(self, smoothing: float, limits: Floats | None = None) -> "Factored":
        """Factorise. ``limits`` may be those of a smoothing within a factor of 100 or so."""
        return Factored(self, self.bounded(smoothing), limits)


class Factored:
    """The smoother at one smoothing. Values have shape (n, k), and their least-squares plane must be zero."""

    def __init__(self, smoother: Smoother, smoothing: float, limits: Floats | None) -> None:
        self.smoothing, self.loads = smoothing, smoother.weights / smoothing
        self._penalty, self._planes, self._workers = smoother.penalty, smoother.planes, smoother.workers
        self._limits = self._penalty.limits(self.loads) if limits is None else limits
        blocks = self._penalty.smoothing_blocks(self.loads, self._limits)
        self._springs: Floats | None = None
        if self.loads.sum() * self._planes.weakest < _LOOSE:
            pinned = blocks[self._penalty.diagonal_entries[self._planes.pin]]
            self._springs = pinned.diagonal().copy()
            pinned += np.diag(self._springs)
        self._factor = factorise(self._penalty.symbolic, blocks, self._workers)

    def fit(self, residuals: Floats) -> Jets:
        jets = self.jets(residuals)
        return Jets(jets, self._penalty.apply(jets, self._limits)[1])

    def jets(self, residuals: Floats, *, refine: bool = True) -> Floats:
        """(n, 3, k). Without refinement it takes one solve, and is good to about six digits."""
        forces = np.zeros((len(residuals), 3, residuals.shape[1]))
        forces[:, 0] = self.loads[:, None] * residuals
        jets = self._solve(forces)
        if not refine:
            return jets
        for _ in range(_MOST_REFINEMENTS):
            forces = self._penalty.apply(jets, self._limits)[0]
            forces[:, 0] -= self.loads[:, None] * (residuals - jets[:, 0])
            excess = self._solve(forces)
            jets -= excess
            if all(np.abs(excess[..., j]).max() <= _SETTLED * np.abs(jets[..., j]).max() for j in range(jets.shape[2])):
                return jets
        raise SolverError(
            "the smoothing equations are too ill-conditioned to solve accurately; "
            "look for sample weights or axes of wildly different sizes"
        )

    @lazy
    def covariance(self) -> Covariance:
        """The entries of (R + L)⁻¹ between neighbours. It costs about two factorisations."""
        plane = np.zeros((self._penalty.n, 3, 1)) if self._springs is None else self._release.shapes
        return Covariance(self._factor.selected_inverse(self._workers), plane, self.smoothing)

    @lazy
    def leverage(self) -> Floats:
        """The hat matrix's diagonal, (n,)."""
        blocks, plane, _ = self.covariance
        return self.loads * (blocks[self._penalty.diagonal_entries, 0, 0] + np.sum(plane[:, 0] ** 2, axis=1))

    @property
    def log_determinant(self) -> float:
        """Of R + L. Only those with the same ``limits`` can be compared."""
        return self._factor.log_determinant + (0.0 if self._springs is None else self._release.log_determinant)

    def _solve(self, forces: Floats) -> Floats:
        """For forces that do no work on planes. The plane in the solution is then the one that L takes to zero."""
        jets = self._factor.solve(forces, self._workers)
        if self._springs is not None:
            drift = np.einsum("an,nk->ak", self._release.loaded, jets[:, 0])
            jets -= (self._release.shapes.reshape(-1, 3) @ drift).reshape(jets.shape)
        return jets

    @lazy
    def _release(self) -> "_Release":
        assert self._springs is not None
        loaded = self._planes.basis * self.loads
        forces = np.zeros((self._penalty.n, 3, 3))
        if self.loads.sum() < _LOOSE:
            # Z is then T less a little, and only that little has the factor's error.
            forces[:, 0] = loaded.T
            shapes = self._planes.jets(np.eye(3)) - self._factor.solve(forces, self._workers)
        else:
            forces[self._planes.pin] = np.diag(self._springs)
            shapes = self._factor.solve(forces, self._workers)
        held = np.einsum("an,nb->ab", loaded, shapes[:, 0])
        try:
            root = np.linalg.cholesky((held + held.T) / 2)
        except np.linalg.LinAlgError:
            raise SolverError("the sites that carry the weight lie on a line, and cannot fix a plane") from None
        whiten = inverted(root)
        change = 2 * np.log(root.diagonal()).sum() - np.log(self._springs).sum()
        return _Release((shapes.reshape(-1, 3) @ whiten.T).reshape(shapes.shape), whiten @ loaded, float(change))


class _Release(NamedTuple):
    """What takes the springs away again, with T'LZ = C C'."""

    shapes: Floats  # (n, 3, 3): Z C⁻ᵀ
    loaded: Floats  # (3, n): C⁻¹ T'L
    log_determinant: float
