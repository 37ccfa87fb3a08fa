import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of files that other tools wrote."""
    folder = os.environ.get("TOMOSTUDY_SAMPLES")
    if not folder:
        pytest.skip("TOMOSTUDY_SAMPLES is not set, so there are no outside sample files")
    return Path(folder)
