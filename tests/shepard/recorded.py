"""The outputs of the original SHEPPACK, compiled by GNU Fortran 12.2, on generated inputs."""

import numpy as np
from samples import DATA

FOLDER = DATA / "sheppack"
NAMES = sorted(path.stem for path in FOLDER.glob("*.npz"))


def load(name):
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return dict(file)


def assert_matches(case, results):
    """Integers must be equal, and reals within the case's tolerance of their array's largest."""
    for key, got in results.items():
        want = case[key]
        assert np.shape(got) == want.shape, key
        if want.dtype.kind == "i":
            np.testing.assert_array_equal(got, want, err_msg=key)
        else:
            assert np.abs(got - want).max() <= case["tol"] * np.abs(want).max(), key
