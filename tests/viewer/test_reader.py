import json

import dask.array as da
import napari
import npe2
import numpy as np
import pytest
from dicom_files import dicom, save, save_series
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from numpy.testing import assert_array_equal

import napari_texton as nt
from napari_texton.viewer.keys import CALIBRATION, MODEL, SETTINGS
from napari_texton.viewer.layer_data import layer_data
from napari_texton.viewer.reader import open_image

PLANE = np.random.default_rng(0).integers(100, 4000, (64, 72)).astype(np.uint16)


@pytest.fixture
def viewer():
    npe2.PluginManager.instance().discover()
    return ViewerModel()


def add(viewer, image):
    ((data, state, _),) = layer_data(image, "image")
    return viewer.add_image(data, **state)


def test_a_radiograph_arrives_calibrated_and_without_its_patient(viewer, tmp_path):
    elements = {"PhotometricInterpretation": "MONOCHROME1"}
    dataset = dicom(PLANE, ImagerPixelSpacing=[0.2, 0.1], **elements)
    path = save(tmp_path / "heel v1.2.DCM", dataset)
    (layer,) = viewer.open(path, plugin="napari-texton")
    assert_array_equal(layer.data, PLANE)
    assert (layer.name, layer.axis_labels) == ("heel v1.2", ("Y", "X"))
    assert (layer.scale.tolist(), str(layer.units[0])) == ([0.2, 0.1], "millimeter")
    assert layer.colormap.name == "gray_r"
    assert layer.contrast_limits == [PLANE.min(), PLANE.max()]
    assert "detector" in layer.metadata[CALIBRATION]["note"]
    assert "secret" not in repr(layer.as_layer_data_tuple()[1]).lower()
    assert viewer.canvas.overlays.scale_bar.visible


def test_only_formats_with_a_pixel_size_are_claimed(viewer):
    def claimed(name):
        readers = npe2.PluginManager.instance().iter_compatible_readers(name)
        return "napari-texton" in {reader.plugin_name for reader in readers}

    assert all(map(claimed, ["a.TIF", "a.dcm", "a.nii.gz", "a.nrrd", "a.texton"]))
    assert not any(map(claimed, ["a.png", "a.jpg", "a.npy"]))


def test_folders_and_stacks_of_files(viewer, tmp_path):
    folder = save_series(tmp_path / "ct 1.5", [4, 0, 2])
    (layer,) = viewer.open(folder, plugin="napari-texton")
    assert (layer.name, layer.scale.tolist()) == ("ct 1.5", [2, 0.5, 0.25])
    paths = [path.rename(path.with_suffix(".dcm")) for path in sorted(folder.iterdir())]
    (stack,) = viewer.open(paths, stack=True, plugin="napari-texton")
    assert stack.data[:, 0, 0].tolist() == [0, 2, 4]


def test_open_image_takes_what_napari_does_not_offer_us(viewer, tmp_path):
    nt.write(tmp_path / "a.png", nt.Image(np.stack([PLANE] * 3, -1), "YXC"))
    (picture,) = open_image(viewer, tmp_path / "a.png")
    assert picture.rgb
    assert picture.source.path == str(tmp_path / "a.png")
    assert not viewer.canvas.overlays.scale_bar.visible
    path = save(tmp_path / "IM1", dicom(PLANE, PixelSpacing=[1, 2]))
    assert open_image(viewer, path)[0].scale.tolist() == [1, 2]
    assert viewer.canvas.overlays.scale_bar.visible


def test_channels_and_time_leave_units_on(viewer):
    stack = np.stack([PLANE] * 2)
    add(viewer, nt.Image(stack, "ZYX", (2, 1, 1), "um"))
    add(viewer, nt.Image(stack, "TYX", (1, 1), "mm"))
    layer = add(viewer, nt.Image(np.moveaxis(stack, 0, -1), "YXC", (1, 2), "um"))
    assert (layer.axis_labels, layer.scale.tolist()) == (("C", "Y", "X"), [1, 1, 2])
    assert viewer.layers.units is not None


def test_an_unknown_step_is_not_a_millimetre(viewer):
    layer = add(viewer, nt.Image(np.stack([PLANE] * 2), "ZYX", (None, 2, 2), "mm"))
    assert list(map(str, layer.units)) == ["pixel", "millimeter", "millimeter"]


@pytest.mark.parametrize("value", [np.nan, 0.0, 1e30])
def test_flat_images_can_be_shown(viewer, value):
    low, high = add(viewer, nt.Image(np.full((4, 4), value), "YX")).contrast_limits
    assert low < high


def test_a_large_lazy_image_is_not_computed():
    computed = []

    def chunk(block):
        computed.append(block.shape)
        return block

    lazy = da.ones((9, 40000, 40000), chunks=(1, 1000, 1000))
    lazy = lazy.map_blocks(chunk, meta=lazy._meta)
    ((levels, state, _),) = layer_data(nt.Image(lazy, "ZYX"), "slide")
    assert len(computed) <= 4
    assert state["multiscale"]
    assert max(levels[-1].shape) <= 2048


def test_a_model_shows_its_kernel(viewer, tmp_path):
    model = nt.TextonModel.fit(PLANE.cumsum(axis=0), spacing=(0.2, 0.1), unit="mm")
    nt.save_model(tmp_path / "m.texton", model)
    (layer,) = viewer.open(tmp_path / "m.texton", plugin="napari-texton")
    assert_array_equal(layer.data, model.kernel)
    assert layer.metadata[SETTINGS] == {"kind": "model"}
    assert layer.metadata[MODEL].distance(model) == pytest.approx(0, abs=1e-6)
    assert layer.scale.tolist() == [0.2, 0.1]
    assert layer.contrast_limits[0] == -layer.contrast_limits[1]


def test_a_wavelet_model_shows_a_sample(viewer, tmp_path):
    nt.save_model(tmp_path / "m.texton", nt.WaveletModel.fit(PLANE))
    (layer,) = viewer.open(tmp_path / "m.texton", plugin="napari-texton")
    assert isinstance(layer.metadata[MODEL], nt.WaveletModel)
    assert layer.data.mean() == pytest.approx(PLANE.mean(), rel=0.02)


def test_a_script_gets_our_message(viewer, tmp_path):
    (tmp_path / "a.dcm").touch()
    with pytest.raises(ValueError, match=r"a\.dcm: It is empty"):
        viewer.open(tmp_path / "a.dcm", plugin="napari-texton")


def test_public_files(viewer, shared_data):
    folder = shared_data / "formats"
    for name, expected in json.loads((folder / "expected.json").read_bytes()).items():
        if name.startswith(("dicom", "nifti", "tiff")) and "CR1" not in name:
            (layer,) = viewer.open(folder / name, plugin="napari-texton")
            assert list(layer.data.shape) == expected["shape"], name
            assert layer.data.mean() == pytest.approx(expected["mean"], abs=1e-4), name
            sizes = expected.get("spacing_mm") or expected.get("spacing_mm_in_plane")
            for at, size in enumerate(reversed(sizes or []), 1):
                found = (layer.scale[-at] * layer.units[-at]).m_as("mm")
                assert found == pytest.approx(size, rel=1e-5), name
            viewer.layers.clear()


@pytest.mark.window
def test_a_dropped_file_in_a_window(qtbot, tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(notification_manager, "dispatch", shown.append)
    nt.write(tmp_path / "good.texton", nt.Image(PLANE, "YX", 0.1, "mm"))
    (tmp_path / "bad.texton").write_bytes((tmp_path / "good.texton").read_bytes()[:999])
    window = napari.Viewer(show=False)
    try:
        for name in ("bad.texton", "good.texton"):
            window.window._qt_viewer._qt_open([str(tmp_path / name)], stack=False)
        assert [layer.name for layer in window.layers] == ["good"]
        assert window.canvas.overlays.scale_bar.visible
    finally:
        window.close()
    (message,) = shown
    assert "bad.texton: It is damaged" in message.message
