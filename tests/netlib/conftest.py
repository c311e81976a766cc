import os
import shlex
import subprocess
from pathlib import Path

import pytest

TRAPS = "-ffpe-trap=zero,overflow,invalid"


@pytest.fixture(scope="session")
def netlib_prefix():
    """Where `make netlib` installed the library."""
    prefix = os.environ.get("STREWN_NETLIB_PREFIX")
    if not prefix:
        pytest.skip("needs the library from `make netlib`: STREWN_NETLIB_PREFIX is not set")
    return Path(prefix).resolve()


@pytest.fixture(scope="session")
def compile_caller(netlib_prefix, tmp_path_factory):
    """Turns a Fortran source file into an executable, with only the flags that pkg-config gives a user."""
    flags = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", "strewn-netlib"],
        env={**os.environ, "PKG_CONFIG_PATH": str(netlib_prefix / "lib" / "pkgconfig")},
        text=True,
    )

    def compile_source(path, *options):
        source = Path(path).resolve()
        executable = tmp_path_factory.mktemp("caller") / source.stem
        command = [os.environ.get("FC", "gfortran"), *options, source, "-o", executable, *shlex.split(flags)]
        built = subprocess.run(command, cwd=executable.parent, capture_output=True, text=True)
        assert built.returncode == 0, built.stderr
        return executable

    return compile_source
