import numpy as np
import pytest
from gcvpack.recorded import CASES, THIRD_PARTY, check_case, check_zero_column
from samples import DATA, read_csv
from strewn import gcvpack


def test_every_recording_is_there():
    assert len(CASES) == 36


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_recorded_case(path):
    check_case(gcvpack, path)


@pytest.mark.parametrize("name", THIRD_PARTY)
def test_problems_that_come_with_gcvpack(name, reference_data):
    check_case(gcvpack, reference_data / "legacy" / "netlib" / name)


def test_figures_of_bates_reames_and_wahba():
    table = read_csv(DATA / "bates_grid.csv")
    fit = gcvpack.dtpss(np.column_stack([table["x"], table["y"]]), 2, table["z"], ntbl=200)
    assert fit.info == -1
    assert fit.svals[0] ** 2 == pytest.approx(133.6741, abs=5e-5)
    assert fit.svals[-1] ** 2 == pytest.approx(0.011756, abs=5e-7)
    assert np.sqrt(fit.dout[2] / 273) == pytest.approx(1.43e-6, abs=5e-9)
    assert np.sqrt(np.mean((fit.y - table["z"]) ** 2)) == pytest.approx(1.43e-6, abs=5e-9)


def test_a_zero_column():
    check_zero_column(gcvpack)


@pytest.mark.parametrize("zeros", [[0], [17], [39], [3, 20, 21]])
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("job", [0, 1000])
def test_zero_columns_anywhere_give_the_penalised_solution(zeros, order, job):
    random = np.random.default_rng(0)
    x, bends = random.standard_normal((60, 40)), np.diff(np.eye(40), order, axis=0)
    x[:, zeros] = 0
    y, sigma = x @ random.standard_normal(40) + 0.01 * random.standard_normal(60), bends.T @ bends
    fit = gcvpack.dsnsm(x, y, sigma, order, job=job)
    assert np.count_nonzero(fit.svals) == 40 - order - len(zeros)
    np.testing.assert_allclose(fit.coef, np.linalg.solve(x.T @ x + 60 * fit.dout[0] * sigma, x.T @ y), atol=1e-6)
