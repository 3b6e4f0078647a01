import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from support import SAMPLE, SAMPLE_VALVES

import wdsrel

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sample():
    return wdsrel.load(SAMPLE, valves=SAMPLE_VALVES)


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def write(content, name="file.inp"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
