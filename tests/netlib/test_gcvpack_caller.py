import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gcvpack.recorded import CASES, THIRD_PARTY, check_case, check_zero_column
from netlib.conftest import TRAPS
from netlib.relinked_gcvpack import Relinked
from samples import scattered

SITES, Y = scattered(12, noise=0.1)
X = np.vander(SITES[:, 0], 4)
SIGMA = np.diag([1.0, 1, 0, 0])


@pytest.fixture(scope="module")
def program(compile_caller):
    return compile_caller(Path(__file__).with_name("gcvpack_caller.f"))


@pytest.fixture(scope="module")
def trapping(compile_caller):
    return compile_caller(Path(__file__).with_name("gcvpack_caller.f"), TRAPS)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_recorded_case(trapping, path):
    check_case(Relinked(trapping), path)


def test_a_zero_column(trapping):
    check_zero_column(Relinked(trapping))


@pytest.mark.parametrize("name", THIRD_PARTY)
def test_problems_that_come_with_gcvpack(trapping, name, reference_data):
    check_case(Relinked(trapping), reference_data / "legacy" / "netlib" / name)


def codes(program, **overrides):
    drivers = Relinked(program, **overrides)
    return [
        drivers.dtpss(SITES, 2, Y, s=X[:, :1]).info,
        drivers.dptpss(SITES, 2, Y, s=X[:, :1]).info,
        drivers.dpred(SITES, 2, SITES, np.ones(16), ps=X[:, :1]).info,
        drivers.dsnsm(X, Y, SIGMA, 2).info,
        drivers.ddcom(X, SIGMA, 2).info,
        drivers.dgcv(Relinked(program).ddcom(X, SIGMA, 2), Y).info,
    ]


@pytest.mark.parametrize("stride", ["lda", "ldb"])
def test_short_leading_dimensions_are_refused(program, stride):
    assert codes(program, **{stride: 3}) == [3, 3, 3, 2, 2, 3]


def test_short_table_and_dcaux_are_refused(program):
    assert codes(program, ldtbl=99, ldcaux=9) == [3, 3, 0, 2, 2, 3]


@pytest.mark.parametrize("rows", [0, -5])
def test_no_rows(program, rows):
    assert codes(program, n=rows) == [1] * 6


def test_numbers_that_are_not_finite_are_refused(program):
    drivers, bad = Relinked(program), np.where(np.arange(12) == 5, np.nan, 1)
    assert drivers.dtpss(SITES, 2, Y * bad).info == 1
    assert drivers.dptpss(SITES * bad[:, None], 2, Y).info == 1
    assert drivers.dsnsm(X * bad[:, None], Y, SIGMA, 2).info == 1
    assert drivers.ddcom(X, SIGMA * np.nan, 2).info == 1


def test_raised_nnull_reaches_dgcv(program):
    drivers = Relinked(program)
    dec = drivers.ddcom(X, SIGMA, 0)
    assert (dec.info, dec.nnull) == (-3, 2)
    np.testing.assert_allclose(drivers.dgcv(dec, Y).coef, drivers.dsnsm(X, Y, SIGMA, 2).coef, rtol=1e-6)


def test_smallest_decomposition_fits_in_dcaux(program):
    drivers, x = Relinked(program), X[:, :1]
    fit = drivers.dgcv(drivers.ddcom(x, np.ones((1, 1)), 0), Y, lamlim=np.zeros(2), job=10)
    np.testing.assert_allclose(fit.coef, Y @ x / (np.sum(x**2) + 1))


def test_dgcv_refuses_what_ddcom_did_not_make(program):
    drivers = Relinked(program)
    failed = drivers.ddcom(X, SIGMA, 3)
    assert (failed.info, drivers.dgcv(failed, Y).info) == (11, 1)
    damaged = drivers.ddcom(X, SIGMA, 2)
    damaged.sgpvt[0] = 10**6
    assert drivers.dgcv(damaged, Y).info == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads an ELF symbol table")
def test_only_the_drivers_and_module_procedures_are_exported(netlib_prefix):
    table = subprocess.check_output(
        ["nm", "-D", "--defined-only", netlib_prefix / "lib/libstrewn-netlib.so"], text=True
    )
    plain = {name for line in table.splitlines() if not (name := line.split()[-1]).startswith("_")}
    assert plain == {"dtpss_", "dptpss_", "dpred_", "dsnsm_", "ddcom_", "dgcv_", "dset_"}
    assert not list(netlib_prefix.glob("include/strewn-netlib/strewn_*.mod"))
