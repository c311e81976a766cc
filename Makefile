# Every target sets up what it needs: a venv, and any missing system package.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PYTHON
export PATH := $(BIN):$(PATH)

BUILD := "$(BIN)/pip" install --quiet --no-build-isolation
SANITISED = PYTHONPATH="$(CURDIR)/build/checked-site" ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$(gfortran -print-file-name=libasan.so) libstdc++.so.6"
# Two processes with a BLAS thread each are twice as quick as one with two.
PYTEST = OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -q -n 2
FUZZ_CASES ?= 10000
TEST_PREFIX := $(CURDIR)/build/netlib-prefix

.PHONY: demo test docs lint check fuzz bench dist oldest newest compiler develop checked clean
.NOTPARALLEL:

demo: $(VENV)/.tools
	@echo "Building strewn; the first time takes a few minutes."
	$(BUILD) -Cbuild-dir=build/release ".[plot,io]"
	"$(BIN)/python" examples/demo.py output

test: develop
	$(MAKE) --no-print-directory netlib PREFIX="$(TEST_PREFIX)"
	STREWN_NETLIB_PREFIX="$(TEST_PREFIX)" $(PYTEST)

lint: develop
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/fortitude" check fortran

# The manual as a site, in build/docs. A warning is an error.
docs: $(VENV)/.tools
	$(BUILD) -Cbuild-dir=build/release ".[docs]"
	"$(BIN)/sphinx-build" --quiet --fresh-env --fail-on-warning docs build/docs

# The suite, and the netlib library, with bounds checks, poisoned uninitialised values and AddressSanitizer.
# The folders left out test Python alone, and would add minutes.
check: checked
	$(MAKE) --no-print-directory netlib PREFIX="$(TEST_PREFIX)-checked" NETLIB_BUILD=build/netlib-checked \
		NETLIB_OPTIONS="-Dchecked=true -Doptimization=1"
	STREWN_NETLIB_PREFIX="$(TEST_PREFIX)-checked" $(SANITISED) \
		$(PYTEST) --capture=sys -m "not example" $(addprefix --ignore=tests/,cli files manual tiled)

# FUZZ_CASES for each fuzzer, on the checked build.
fuzz: checked
	$(SANITISED) "$(BIN)/python" tests/fuzz/run.py --cases $(FUZZ_CASES)

# Rewrites the tables in docs/performance.md and docs/accuracy.md. Needs a quiet machine.
bench: develop
	"$(BIN)/pip" install --quiet ferreus-rbf
	"$(BIN)/python" benchmarks/run_all.py

# The sdist and a self-contained wheel in dist/; each, and a git URL, is then installed and tried.
dist: $(VENV)/.tools
	"$(BIN)/pip" install --quiet build auditwheel patchelf
	sh scripts/try_distributions.sh

# The suite on the oldest NumPy and SciPy that pyproject.toml admits.
oldest: $(VENV)/.tools
	sh scripts/try_oldest.sh

# The suite on the newest Python, NumPy and SciPy that can be had.
newest: compiler
	sh scripts/try_newest.sh

develop: $(VENV)/.tools
	@echo "Building strewn; the first time takes a few minutes."
	$(BUILD) -Cbuild-dir=build/release ".[dev]"

checked: develop
	$(BUILD) --no-deps --upgrade --target build/checked-site -Cbuild-dir=build/checked \
		-Csetup-args=-Dchecked=true -Csetup-args=-Doptimization=1 .

compiler:
	@sh scripts/ensure.sh compiler python

$(VENV)/.tools: pyproject.toml | compiler
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --upgrade pip meson-python meson ninja numpy
	touch $@

clean:
	rm -rf build dist output "$(VENV)"

-include netlib.mk
