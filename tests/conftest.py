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
os.environ["NAPARI_CONFIG"] = ""  # neither read nor change the developer's settings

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


@pytest.fixture
def user(qapp, capfd):
    """Someone at a real window of 1366 × 768, whose console must stay clean."""
    from napari import Viewer
    from napari.utils.notifications import notification_manager
    from user import User

    notification_manager.records.clear()
    someone = User(Viewer(show=False))
    yield someone
    someone.viewer.close()
    assert [str(record.message) for record in notification_manager.records] == []
    assert capfd.readouterr().err == ""


@pytest.fixture
def viewer():
    """A viewer with no window."""
    from napari.components import ViewerModel

    return ViewerModel()


@pytest.fixture(scope="session")
def texture():
    """96 × 128 pixels with lengths 4 and 2 along 30°, of mean 100 and contrast 10."""
    from fields import gaussian_field

    pixels = (100 + 10 * gaussian_field((96, 128), (4, 2), 30)).astype("float32")
    pixels.flags.writeable = False
    return pixels
