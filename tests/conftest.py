import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def corpora():
    if not os.environ.get("GRAPHC_CORPORA"):
        pytest.skip("GRAPHC_CORPORA is not set, so the public corpora are not available")
    return Path(os.environ["GRAPHC_CORPORA"]).resolve()
