#!/bin/sh
# Runs the suite on the lower bounds in pyproject.toml, with whatever extras go with them.
set -eu
oldest=$(sed -n 's/^dependencies = \[\(.*\)\]/\1/p' pyproject.toml | sed 's/>=\([0-9.]*\)/==\1.0/g; s/[",]//g')
rm -rf build/oldest
pip wheel --quiet --no-deps --no-build-isolation -Cbuild-dir=build/release --wheel-dir build/oldest .
python -m venv build/oldest/venv
# Recent pyarrow needs NumPy 2 without declaring it.
# shellcheck disable=SC2086
build/oldest/venv/bin/pip install --quiet $oldest "$(ls build/oldest/*.whl)[all]" "pyarrow<21" pytest hypothesis scikit-learn geopandas
build/oldest/venv/bin/pytest -q
