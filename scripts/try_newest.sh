#!/bin/sh
# Runs the suite on the newest Python for which NumPy, SciPy and the extras have wheels, and the newest of those.
# Pythons are looked for on the PATH, in pyenv and, if micromamba is installed, on conda-forge.
set -eu
PYTHON=${PYTHON:-python3}
here=$PWD/build/newest
# What builds and runs strewn[all]. Anything left out here would be built from its source on a Python too new for it.
declared=$(sed -n '/^requires =/p; /^dependencies =/p; /^\[project.optional-dependencies\]/,/^all =/p' pyproject.toml |
    grep -o '"[^"]*"' | tr -d '"' | grep -v '^strewn')
needs="$declared ninja pytest pytest-xdist hypothesis scikit-learn geopandas"

interpreter() {
    for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$1".*/bin/python; do
        if "$candidate" -c 'import ensurepip' 2>/dev/null; then echo "$candidate"; return; fi
    done
    micromamba create --quiet --yes --prefix "$here/conda" --channel conda-forge "python=$1" >/dev/null 2>&1 &&
        echo "$here/conda/bin/python"
}

# A minor version comes each October, and 3.13 came in 2024.
minor=$(($(date +%Y) - 2011))
oldest=$("$PYTHON" -c 'import sys; print(sys.version_info.minor)')
while :; do
    rm -rf "$here"
    # shellcheck disable=SC2086
    if python=$(interpreter "3.$minor") && "$python" -m venv "$here/venv" &&
        (set -f; "$here/venv/bin/pip" install --quiet --only-binary :all: $needs); then break; fi
    echo "Python 3.$minor, or a wheel for it, cannot be had."
    [ "$minor" -gt "$oldest" ] || exit 1
    minor=$((minor - 1))
done

PATH=$here/venv/bin:$PATH
pip install --quiet --no-build-isolation ".[all]"
python -c 'import sys, numpy, scipy; print("Python", sys.version.split()[0], "NumPy", numpy.__version__, "SciPy", scipy.__version__)'
OPENBLAS_NUM_THREADS=1 pytest -q -n 2
