#!/bin/sh
# Builds dist/ from the last commit, then runs the demo from each way of installing, outside the checkout.
set -eu
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

try() {
    echo "== installing $1"
    rm -rf "$scratch/venv"
    python -m venv "$scratch/venv"
    "$scratch/venv/bin/pip" install --quiet --no-compile "strewn[plot] @ $1"
    (cd "$scratch" && venv/bin/python "$checkout/examples/demo.py" pictures)
}

rm -rf dist
python -m build --outdir "$scratch/built" .
auditwheel repair --wheel-dir dist "$scratch"/built/*.whl
auditwheel show dist/*.whl
mv "$scratch"/built/*.tar.gz dist

try "file://$checkout/$(ls dist/*.whl)"
ldd "$scratch"/venv/lib/*/site-packages/strewn/_core*.so
try "file://$checkout/$(ls dist/*.tar.gz)"
try "git+file://localhost$checkout"
