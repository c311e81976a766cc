"""The first cases of each fuzzer, which make their own assertions. `make fuzz` runs many more."""

import pytest
from fuzz.run import FUZZERS, run_cases


@pytest.mark.parametrize("name", FUZZERS)
def test_first_cases(name):
    run_cases(name, range(100))


@pytest.mark.parametrize("seed", [1628, 7297], ids=["smoothing that overflows", "sites that collapse"])
def test_standard_errors_of_a_tampered_model_are_refused(seed):
    run_cases("archive", [seed])
