"""Random graphs, coordinates and blocks through the sparse factor and conjugate gradients."""

import numpy as np
import strewn
from strewn._solvers.sparse import PRECONDITIONERS, Pattern, analyse, conjugate_gradients, factorise


def case(random: np.random.Generator) -> None:
    n, b = int(random.integers(1, 45)), int(random.integers(1, 4))
    linked = random.random((n, n)) < 10 ** random.uniform(-2.5, -0.3)
    linked |= linked.T | np.eye(n, dtype=bool)
    rows, columns = np.nonzero(linked)
    indptr = np.r_[0, np.cumsum(linked.sum(axis=1))]
    if random.random() < 0.1:
        spoilt = indptr if random.random() < 0.5 else columns
        spoilt[random.integers(len(spoilt))] += random.choice([-n, -1, 1, n])
        try:
            Pattern(indptr, columns)
        except strewn.InputError:
            return
        raise AssertionError("a malformed pattern was accepted")
    pattern = Pattern(indptr, columns)
    matrix = random.normal(size=(n * b, n * b)) * np.kron(linked, np.ones((b, b)))
    matrix += matrix.T
    definite = random.random() < 0.9
    matrix += (0.1 * (1 if definite else -1) - np.linalg.eigvalsh(matrix)[0]) * np.eye(n * b)
    blocks = matrix.reshape(n, b, n, b)[rows, :, columns]
    xy = np.round(random.normal(size=(n, 2)) * 10 ** random.uniform(-1, 3, 2))
    try:
        factor = factorise(analyse(pattern, xy), blocks)
    except strewn.SolverError:
        assert not definite
        return
    assert definite
    inverse, rhs = np.linalg.inv(matrix), random.normal(size=(n, b, 2))
    wanted = (inverse @ rhs.reshape(-1, 2)).reshape(rhs.shape)
    assert np.abs(factor.solve(rhs) - wanted).max() < 1e-9
    assert np.abs(factor.selected_inverse() - inverse.reshape(n, b, n, b)[rows, :, columns]).max() < 1e-9
    solution, _ = conjugate_gradients(pattern, blocks, rhs, str(random.choice(PRECONDITIONERS)), 1e-11)
    assert np.abs(solution - wanted).max() < 1e-7
