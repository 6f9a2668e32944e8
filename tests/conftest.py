import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

HAS_DISPLAY = sys.platform != "linux" or any(
    os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY")
)
if not HAS_DISPLAY:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"

settings.register_profile(
    "seeded", derandomize=True, max_examples=40, deadline=None, database=None
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    offscreen = os.environ.get("QT_QPA_PLATFORM") == "offscreen"
    if item.get_closest_marker("window") and offscreen:
        pytest.skip("needs a display")


@pytest.fixture(scope="session")
def shared_data():
    """Public test files, kept beside the checkout because they are not ours."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test files are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def heel(shared_data):
    """The trabecular region of a real calcaneum, 256 × 256 in uint8."""
    import numpy as np
    from PIL import Image

    with Image.open(shared_data / "radiographs" / "foot_lateral.jpg") as picture:
        return np.asarray(picture)[830:1086, 2150:2406, 0].copy()
