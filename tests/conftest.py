import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real data sets and peers' outputs, which the project does not ship."""
    folder = os.environ.get("ALCMODEL_REFERENCE_DATA")
    if not folder:
        pytest.skip("ALCMODEL_REFERENCE_DATA is not set, so there is no real data to test on")
    return Path(folder)
