"""Whole programs that use what lies around the routines: traps, kinds, helpers and QSHEPM's module."""

import os
import platform
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from netlib.conftest import TRAPS
from numpy.testing import assert_allclose

CALLERS = Path(__file__).with_name("callers")


@pytest.fixture
def output_of(compile_caller):
    return lambda name, *flags: subprocess.check_output([compile_caller(CALLERS / name, *flags)], text=True)


def numbers(text):
    return np.array(re.findall(r"-?\d[\d.E+-]*", text), float)


@pytest.mark.parametrize("flags", [(), (TRAPS,)])
def test_no_call_raises_a_flag(output_of, flags):
    assert [line[20:].split() for line in output_of("traps.f90", *flags).splitlines()] == [
        ["zero", "F", "overflow", "F"]
    ] * 9


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors may not trap")
def test_the_callers_traps_outlast_a_fit(compile_caller, tmp_path):
    source = (CALLERS / "qshepmdata.f90").read_text().replace("print *, ier, rmax;", "print *, rmax/ier;")
    (tmp_path / "divides.f90").write_text(source)
    done = subprocess.run([compile_caller(tmp_path / "divides.f90", TRAPS)], capture_output=True)
    assert done.returncode == -signal.SIGFPE


@pytest.mark.parametrize(("name", "printed"), [("own_r8.f90", 8), ("own_real_precision.f90", 1)])
def test_a_caller_may_have_its_own_r8(output_of, name, printed):
    assert float(output_of(name)) == printed


def test_qshepmdata_holds_what_the_originals_does(output_of):
    codes, a, cell, rsq, lists, scratch, value = map(numbers, output_of("qshepmdata.f90").splitlines())
    assert [each.tolist() for each in (codes, a[:2], cell, lists, scratch)] == [
        [0, 5],
        [6, 3],
        [3, 0],
        [1, 4, 2, 3, 3, 5, 6, 6],
        [1, 5, 9],
    ]
    squares = [-0.701346801347, -0.720419498648, 1.332355816227, 0.195402298851, -0.643274853801, -0.641173641174]
    slopes = [1.675084175084, 0.228275962874, 1.087487781036, 1.614942528736, 0.307017543860, -1.625541125541]
    assert_allclose(a[2:14], squares + slopes, rtol=0, atol=1e-11)
    assert_allclose(rsq, [20.25, 12.25, 6.25, 9, 12.25, 25])
    assert_allclose(value, 0.0374307240803728, rtol=1e-12)


def test_another_process_restores_the_fit_of_qshepm(compile_caller, tmp_path):
    program = compile_caller(CALLERS / "restored_fit.f90", TRAPS)
    fitted, restored = (subprocess.check_output([program], cwd=tmp_path, text=True) for _ in range(2))
    assert fitted == restored
    assert_allclose(numbers(restored), [0.2 * 0.7 + 3 * 0.4**2 - 0.5, 0, 0, 0], rtol=1e-9)


def test_dset_and_the_blas_link(output_of):
    assert numbers(output_of("helpers.f")).tolist() == [2.5, 2, 2.5, 4, 2.5, 6, 19.5]


def test_a_caller_may_have_its_own_dset(compile_caller, tmp_path):
    own = "      SUBROUTINE DSET(N, A, V, INC)\n      DOUBLE PRECISION A, V(*)\n      V(1) = 7\n      END\n"
    (tmp_path / "own.f").write_text((CALLERS / "helpers.f").read_text() + own)
    assert numbers(subprocess.check_output([compile_caller(tmp_path / "own.f")], text=True))[:3].tolist() == [7, 2, 3]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="replaces glibc's malloc")
@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="AddressSanitizer has its own malloc")
def test_evaluators_do_not_allocate(output_of):
    fitting, evaluating = numbers(output_of("allocations.f90"))
    assert fitting > 0 == evaluating
