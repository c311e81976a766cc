"""The first cases of each fuzzer, which make their own assertions. `make fuzz` runs many more."""

import pytest
from fuzz.run import FUZZERS, run_cases


@pytest.mark.parametrize("name", FUZZERS)
def test_first_cases(name):
    run_cases(name, range(100))
