import os
from pathlib import Path

import pytest
from hypothesis import settings
from strewn._base import native as _native

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party data, which the project does not ship."""
    folder = os.environ.get("STREWN_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs third-party data: STREWN_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(params=_native.VECTOR_LEVELS)
def vector_variant(request):
    """Runs a test once on each variant of the vector loops that this processor has."""
    before = _native.vector_variant()
    try:
        if _native.select_vector_variant(request.param) != request.param:
            pytest.skip(f"this processor cannot run {request.param}")
        yield request.param
    finally:
        _native.select_vector_variant(before)
