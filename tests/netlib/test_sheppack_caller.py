import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from netlib.conftest import TRAPS
from shepard import recorded
from strewn import sheppack


@pytest.fixture(scope="module")
def run(compile_caller):
    """Runs cases in one process, and returns what each printed."""
    source = Path(__file__).with_name("sheppack_caller.f90")
    executables = {True: compile_caller(source, TRAPS), False: compile_caller(source)}

    def run_cases(cases, damage=0, traps=True):
        executable = executables[traps]
        text = "".join(case_text(name, case, damage) for name, case in cases.items())
        done = subprocess.run([executable], input=text, capture_output=True, text=True, check=True, timeout=60)
        assert not done.stderr
        blocks = [map(str.split, block.splitlines()) for block in done.stdout.split("case\n")[1:]]
        return {
            name: {key: np.array(numbers, float) for key, *numbers in block}
            for name, block in zip(cases, blocks, strict=True)
        }

    return run_cases


def case_text(name, case, damage):
    x = np.vstack([case[key] for key in "xyz" if key in case])
    points = np.vstack([case[key] for key in ("px", "py", "pz", "p", "xp") if key in case] or [np.empty((len(x), 0))])
    counts = [case.get("nq", case.get("nc", 0)), case.get("nw", 0), case.get("nr", 1)]
    head = [name.split("_")[0], *x.shape, points.shape[1], *counts, damage]
    numbers = np.concatenate([x.ravel("F"), case["f"], points.ravel("F")]).tolist()
    return "\n".join(" ".join(map(str, line)) for line in (head, numbers)) + "\n"


def check(case, printed):
    assert ("val" in printed) == ("val" in case)
    recorded.assert_matches(case, {key: flat.reshape(case[key].shape, order="F") for key, flat in printed.items()})


def test_every_recorded_case_in_one_process(run):
    cases = {name: recorded.load(name) for name in recorded.NAMES}
    for name, printed in run(cases).items():
        check(cases[name], printed)


@pytest.mark.parametrize("damage", [1, 2, 3, 4])
def test_corrupt_cells_change_nothing(run, damage):
    cases = {name: recorded.load(name) for name in ("qshep2_clusters", "qshep3_random", "cshep2_grid")}
    for name, printed in run(cases, damage).items():
        check(cases[name], printed)


def large_case(routine, d, n, crowded):
    """Lists of many nodes, points at and beside nodes and far away, and what Python gives for them all at once."""
    random = np.random.default_rng(n)
    x = random.random((d, n))
    if crowded:
        x[:, : n // 2] = 0.5 + 0.05 * x[:, : n // 2]
    f, beside = np.sin(4 * x[0]) * np.cos(3 * x[-1]) + x[0], x[:, -4:] + [0, 1e-15, 1e-9, 1e-5]
    p = np.hstack([random.uniform(-0.1, 1.1, (d, 60)), x[:, :20] + 1e-4, beside, np.full((d, 2), [9, -1e200])])
    case, nr = {"x": x, "f": f, "p": p}, round((n / 3) ** (1 / d))
    if routine == "lshep":
        value, ier = sheppack.lshepval(p, x, f, *sheppack.lshep(x, f)[:2])
        return case, {"val": value, "val_ier": ier}
    case |= {"nq": 25, "nw": 35, "nr": nr}
    if routine == "qshepm":
        rmax, _, state = sheppack.qshepm(x, f, 25, 35, nr)
        return case, {"val": sheppack.qsmval(p, x, f, nr, rmax, state)}
    evaluate, names = {
        "qshep2": (sheppack.qs2grd, "val grd_qx grd_qy grd_ier"),
        "qshep3": (sheppack.qs3grd, "val grd_qx grd_qy grd_qz grd_ier"),
        "cshep2": (sheppack.cs2hes, "val grd_cx grd_cy hes_cxx hes_cxy hes_cyy hes_ier"),
    }[routine]
    fit = getattr(sheppack, routine)(*x, f, 25, 35, nr)[:-1]
    return case, dict(zip(names.split(), evaluate(*p, *x, f, nr, *fit), strict=True))


@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize(
    ("routine", "d", "n", "damage"),
    [("qshep2", 2, 12_000, damage) for damage in range(5)]
    + [("cshep2", 2, 12_000, 0), ("qshep3", 3, 30_000, 0), ("qshepm", 1, 3000, 0), ("qshepm", 2, 12_000, 0)]
    + [("qshepm", 4, 3000, 0), *(("lshep", d, 1100, 0) for d in (1, 3, 4, 5, 6, 9))],
)
def test_one_point_a_call_agrees_with_many_at_once(run, routine, d, n, damage, crowded):
    case, expected = large_case(routine, d, n, crowded)
    printed = run({routine: case}, damage)[routine]
    for name, values in expected.items():
        tolerance = 1e-7 if name.startswith("hes") else 1e-10  # rounding is divided by the squared spacing
        np.testing.assert_allclose(printed[name], values, rtol=0, atol=tolerance * np.abs(values).max(), err_msg=name)


def test_the_cells_are_walked_in_four_dimensions(run):
    case, expected = large_case("qshepm", 4, 30_000, crowded=False)
    assert np.count_nonzero(expected["val"]) > 60
    np.testing.assert_allclose(run({"qshepm": case})["qshepm"]["val"], expected["val"], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("routine", "d"), [("qshep2", 2), ("cshep2", 2), ("qshep3", 3), ("lshep", 2), ("lshep", 5)])
def test_arrays_spoilt_at_random_stop_no_evaluator(run, routine, d):
    """`make check` runs this with bounds checks. Among so many nodes the cells are walked, not passed over."""
    case = large_case(routine, d, 600 if routine == "lshep" else 3000, crowded=False)[0]
    for seed in range(5, 5 + int(os.environ.get("STREWN_SPOILT_CASES", 12))):
        assert len(run({routine: case}, seed, traps=False)[routine]["val"]) == case["p"].shape[1]


def test_more_nodes_than_the_stack_lists_and_points_that_are_not_finite(compile_caller, tmp_path):
    """Every node reaches the point and holds the plane 1 + 2x."""
    (tmp_path / "wide.f90").write_text("""
        use sheppack
        use ieee_arithmetic
        integer, parameter :: n = 2000
        double precision :: p(2, n), x(n), y(n), f(n), r(n), a(5, n), v(6), at
        integer :: lcell(1, 1) = 1, ier(2), k
        call random_number(p)
        x = p(1, :); y = p(2, :); f = 1 + 2*x; r = 4; a = 0; a(4, :) = 2; at = 0.25
        do k = 1, 3
          call qs2grd(at, 0.5d0, n, x, y, f, 1, lcell, [(min(i + 1, n), i=1, n)], 0d0, 0d0, 1d0, 1d0, 2d0, r, a, &
                      v(1), v(2), v(3), ier(1))
          v(4) = lshepval([at, 0.5d0], 2, n, p, f, a(4:, :), r, ier(2))
          print *, v(:4), ier
          at = merge(ieee_value(at, ieee_quiet_nan), 0.25d0, k == 1)
          if (k == 2) f(7) = ieee_value(at, ieee_quiet_nan)
        end do
        end
    """)
    printed = np.array(subprocess.check_output([compile_caller(tmp_path / "wide.f90")]).split(), float)
    np.testing.assert_allclose(printed, [1.5, 2, 0, 1.5, 0, 0, *[np.nan] * 4, 2, 1, *[np.nan] * 4, 1, 1], atol=1e-12)


def test_nan_among_the_nodes_gives_code_one(run):
    cases = {name: recorded.load(name) for name in ("qshep2_random", "qshepm_m5", "lshep_m10", "ripple_m2")}
    for case in cases.values():
        case["x"][..., 3] = np.nan
    assert all(printed["ier"] == 1 for printed in run(cases, traps=False).values())


def test_each_module_can_be_used_alone(compile_caller, tmp_path):
    modules = ["REAL_PRECISION", "QSHEP2D_MOD", "QSHEP3D_MOD", "QSHEPMD_MOD", "CSHEP2D_MOD", "LINEAR_SHEPARD_MOD"]
    names = ["R8", "QS2GRD", "QS3GRD", "QSMVAL", "CS2HES", "RIPPLE"]
    lines = [f"USE {module}, ONLY: {name}" for module, name in zip(modules, names, strict=True)]
    lines += ["PRINT *, QSMVAL(1, 1, [0.0_R8], [0.0_R8], [5.0_R8], 1, 1.0_R8)", "END", ""]
    (tmp_path / "alone.f90").write_text("\n".join(lines))
    assert float(subprocess.check_output([compile_caller(tmp_path / "alone.f90")])) == 0  # nothing is fitted yet
