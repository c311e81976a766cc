import shlex
import shutil
from typing import NamedTuple

import numpy as np
import pytest
from samples import DATA
from strewn._cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def strewn_command(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder with cobar.csv, and slope.csv: the plane x + 10y on a plot in UTM metres."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "cobar.csv", tmp_path)
    sites = np.random.default_rng(0).random((40, 2)) * [60, 30]
    table = np.column_stack([sites + [5e5, 6e6], sites @ [1, 10]])
    np.savetxt("slope.csv", table, delimiter=",", header="east,north,height (m)", comments="")

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run
