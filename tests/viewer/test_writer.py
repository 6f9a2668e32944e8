import npe2
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal

import napari_texton as nt
from napari_texton.viewer.keys import SETTINGS

PLUGIN = "napari-texton"


@pytest.fixture
def path(tmp_path):
    npe2.PluginManager.instance().discover()
    return str(tmp_path / "a.tif")


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int64", "float16", "float64"])
@pytest.mark.parametrize(
    ("shape", "rgb"),
    [
        ((5, 6), False),
        ((5, 6, 3), True),
        ((5, 6, 3), False),
        ((3, 5, 6), False),
        ((1, 5, 1), False),
        ((2, 3, 5, 6, 4), True),
        ((2, 3, 4, 5, 6), False),
        ((2, 1, 2, 3, 5, 6), False),
    ],
)
def test_any_reader_gets_the_same_array(path, shape, rgb, dtype):
    data = np.random.default_rng(0).uniform(0, 2, shape).round(1).astype(dtype)
    Image(data, rgb=rgb).save(path, plugin=PLUGIN)
    assert_array_equal(tifffile.imread(path), data, strict=True)


@pytest.mark.parametrize("labels", ["ZCYX", "CZYX"])
def test_the_pixel_size_is_exact(path, labels):
    scale = [0.002 if axis == "Z" else 1 for axis in labels[:2]] + [1 / 3, 0.1]
    placing = {"scale": scale, "units": ["mm", "mm", "um", "um"]}
    layer = Image(np.ones((2, 3, 5, 6)), axis_labels=tuple(labels), **placing)
    layer.save(path, plugin=PLUGIN)
    image = nt.read(path)
    assert (image.axes, image.spacing, image.unit) == (labels, (2, 1 / 3, 0.1), "µm")
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_imagej or tiff.is_ome


def test_an_opened_file_is_saved_as_it_was(path):
    image = nt.Image(np.ones((2, 5, 6)), "ZYX", (None, 2, 3), "mm", inverted=True)
    nt.write(path, image)
    ViewerModel().open(path, plugin=PLUGIN)[0].save(path, plugin=PLUGIN)
    assert (nt.read(path).spacing, nt.read(path).inverted) == (image.spacing, True)


def test_multiscale_gives_its_finest_level(path):
    data = np.arange(64.0).reshape(8, 8)
    Image([data, data[::2, ::2]]).save(path, plugin=PLUGIN)
    assert_array_equal(nt.read(path).data, data)
    assert nt.read(path).spacing is None


def test_labels_return_as_labels(path):
    data = np.arange(60, dtype=np.uint8).reshape(2, 5, 6)
    Labels(data, scale=(3, 2, 1), units="mm").save(path, plugin=PLUGIN)
    (layer,) = ViewerModel().open(path, plugin=PLUGIN)
    assert isinstance(layer, Labels)
    assert_array_equal(layer.data, data, strict=True)
    assert layer.scale.tolist() == [3, 2, 1]


def test_napari_does_not_swallow_the_reason(path):
    layer = Image(np.eye(3), metadata={SETTINGS: {"odd": object()}})
    with pytest.raises(OSError, match="cannot be saved"):
        layer.save(path.replace(".tif", ".texton"))
