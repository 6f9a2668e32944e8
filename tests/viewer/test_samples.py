import hashlib
import http.server
import threading
from functools import partial

import imagecodecs
import npe2
import numpy as np
import pytest

from napari_texton.viewer import samples


@pytest.mark.parametrize("key", ["trabecular_2d", "trabecular_3d", "cells"])
def test_built_in_samples_are_calibrated_and_named_as_synthetic(viewer, key):
    npe2.PluginManager.instance().discover()
    (layer,) = viewer.open_sample("napari-texton", key)
    assert "synthetic" in layer.name
    assert str(layer.units[-1]) != "pixel"
    assert (layer.ndim, layer.rgb) == (2 + key.endswith("3d"), key == "cells")


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that a server on loopback gives in place of the real radiograph."""
    server = http.server.HTTPServer(
        ("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("NAPARI_TEXTON_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(
        samples, "CALCANEUM_URL", f"http://127.0.0.1:{server.server_port}/foot.jpg"
    )
    content = imagecodecs.jpeg_encode(np.eye(9, dtype=np.uint8))
    (tmp_path / "foot.jpg").write_bytes(content)
    monkeypatch.setattr(
        samples, "CALCANEUM_SHA256", hashlib.sha256(content).hexdigest()
    )
    yield tmp_path / "foot.jpg"
    server.shutdown()
    server.server_close()


def test_the_radiograph_is_downloaded_once(served):
    assert samples.calcaneum()[0][0].shape == (9, 9)
    served.unlink()
    assert samples.calcaneum()[0][0].shape == (9, 9)


def test_a_failed_download_says_why_and_what_to_do(served):
    served.write_bytes(b"a proxy's login page")
    with pytest.raises(OSError, match=r"checksum.*try again, or save"):
        samples.calcaneum()
    served.unlink()
    with pytest.raises(OSError, match=r"404.*try again, or save"):
        samples.calcaneum()
    assert not list((served.parent / "cache").iterdir())


def test_the_pinned_hash_is_that_of_the_real_file(shared_data):
    content = (shared_data / "radiographs/foot_lateral.jpg").read_bytes()
    assert hashlib.sha256(content).hexdigest() == samples.CALCANEUM_SHA256
