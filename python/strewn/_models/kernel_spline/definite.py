"""Checks that a kernel and a null space make a penalty."""

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._solvers.dense import engine as dense

from .basis import GeneralBasis

SAMPLE = 200
ROUNDING = 1e-10  # of the matrix's size, as in the engine's own search
INDEFINITE = (
    "the kernel is not conditionally positive definite with this null_basis, so it measures no roughness; "
    "it may need polynomials of a higher degree, or the other sign"
)


def check_on_sample(basis: GeneralBasis, sites: Floats) -> None:
    """Name the fault from a few of the sites, before the whole matrix is made."""
    sample = sites[:: -(-len(sites) // SAMPLE)]
    matrix, null = basis.kernel(sample, sample), basis.constraints(sample)
    gaps = np.abs(matrix - matrix.T)
    if gaps.max() > 1e-8 * np.abs(matrix).max():
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(
            f"the kernel is not symmetric: it is {matrix[i, j]:.9g} between {sample[i]} and {sample[j]}, "
            f"but {matrix[j, i]:.9g} the other way"
        )
    if len(sample) <= null.shape[1]:
        return
    contrasts = np.linalg.qr(null, mode="complete")[0][:, null.shape[1] :]
    least, greatest = np.linalg.eigvalsh(contrasts.T @ (matrix + matrix.T) @ contrasts / 2)[[0, -1]]
    size = np.linalg.norm(matrix)
    if least < -ROUNDING * size:
        if greatest < ROUNDING * size:
            raise InputError(
                "the kernel has the wrong sign: it is conditionally negative definite. Return its negative"
            )
        raise InputError(INDEFINITE)
    if greatest <= 1e-15 * size:
        raise InputError(
            "the kernel adds nothing to null_basis at these sites: it is zero, lies in the null space, or has a length "
            "far beyond their extent"
        )


def check_everywhere(basis: GeneralBasis, sites: Floats) -> None:
    """A search for the smoothing sees every eigenvalue, but a given smoothing could hide a negative one."""
    if len(sites) > SAMPLE:
        sample = sites[:: len(sites) // SAMPLE]
        size = np.linalg.norm(basis.kernel(sample, sample)) * len(sites) / len(sample)
        dense.whiten(lambda: basis.matrix(sites, None, 1), np.asfortranarray(basis.constraints(sites)), ROUNDING * size)
