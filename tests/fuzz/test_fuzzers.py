"""The first cases of each fuzzer, which make their own assertions. `make fuzz` runs many more."""

import pytest
from fuzz.run import FUZZERS, run_cases


@pytest.mark.parametrize("name", FUZZERS)
def test_first_cases(name):
    run_cases(name, range(100))


def test_a_saved_model_whose_smoothing_is_not_a_number():
    run_cases("archive", [1628])
