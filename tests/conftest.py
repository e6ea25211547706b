import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_addoption(parser):
    parser.addoption("--pluto", metavar="URI", help="run the acceptance tests on this real Pluto")
    parser.addoption("--frequency", type=float, help="where --pluto may transmit, in Hz")


@pytest.fixture
def recordings():
    """The folder of real recordings, which are not ours to ship."""
    folder = SHARED / "recordings"
    if not folder.is_dir():
        pytest.skip("the real recordings are not beside this checkout, in ../shared/recordings")
    return folder
