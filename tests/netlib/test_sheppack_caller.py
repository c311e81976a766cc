import subprocess
from pathlib import Path

import numpy as np
import pytest
from shepard import recorded


@pytest.fixture(scope="module")
def run(compile_caller):
    """Runs cases in one process, and returns what each printed."""
    executable = compile_caller(Path(__file__).with_name("sheppack_caller.f90"))

    def run_cases(cases, damage=0):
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


def test_nan_among_the_nodes_gives_code_one(run):
    cases = {name: recorded.load(name) for name in ("qshep2_random", "qshepm_m5", "lshep_m10", "ripple_m2")}
    for case in cases.values():
        case["x"][..., 3] = np.nan
    assert all(printed["ier"] == 1 for printed in run(cases).values())


def test_each_module_can_be_used_alone(compile_caller, tmp_path):
    modules = ["REAL_PRECISION", "QSHEP2D_MOD", "QSHEP3D_MOD", "QSHEPMD_MOD", "CSHEP2D_MOD", "LINEAR_SHEPARD_MOD"]
    names = ["R8", "QS2GRD", "QS3GRD", "QSMVAL", "CS2HES", "RIPPLE"]
    lines = [f"USE {module}, ONLY: {name}" for module, name in zip(modules, names, strict=True)]
    lines += ["PRINT *, QSMVAL(1, 1, [0.0_R8], [0.0_R8], [5.0_R8], 1, 1.0_R8)", "END", ""]
    (tmp_path / "alone.f90").write_text("\n".join(lines))
    assert float(subprocess.check_output([compile_caller(tmp_path / "alone.f90")])) == 0  # nothing is fitted yet
