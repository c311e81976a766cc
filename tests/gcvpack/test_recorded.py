import numpy as np
import pytest
from gcvpack.recorded import CASES, THIRD_PARTY, check_case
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
